/**
 * Devices and network functions are handled alike, each under one name that is unique among them all.
 * A device's is its own. A function's starts with a character that no YANG string has (RFC 7950 §9.4).
 */
import type { InstancePath } from "../yang/instance-path.js";

const FUNCTION_MARK = "\x1f";

/** Each is also the name of its list. */
export const KINDS = ["device", "network-function"] as const;
export type Kind = (typeof KINDS)[number];

export const DEVICES = "network-manager/managed-devices/device";
export const FUNCTIONS = "network-manager/network-functions/network-function";
export const LISTS: Readonly<Record<Kind, string>> = { device: DEVICES, "network-function": FUNCTIONS };

/** `title` is the key of its entry in its list. */
export function nameOf(kind: Kind, title: string): string {
  return kind === "device" ? title : FUNCTION_MARK + title;
}

export function kindOf(name: string): Kind {
  return name.startsWith(FUNCTION_MARK) ? "network-function" : "device";
}

export function titleOf(name: string): string {
  return kindOf(name) === "device" ? name : name.slice(FUNCTION_MARK.length);
}

/** The device or function into whose entry a path of the management data leads. */
export function nameOn([top, , entry]: InstancePath): string | undefined {
  const title = entry?.keys?.[0];
  if (title === undefined || top?.node.name !== "network-manager") return undefined;
  const kind = KINDS.find((each) => each === entry?.node.name);
  return kind && nameOf(kind, title);
}

/** For errors and logs. A device is called by its name, after `devicePrefix`. */
export function mentionOf(name: string, devicePrefix = ""): string {
  return kindOf(name) === "device" ? devicePrefix + name : `network function ${titleOf(name)}`;
}

/** The `owner` of the device's rows in the storage. */
export function ownerOf(name: string): string {
  return kindOf(name) === "device" ? `device/${name}` : `function/${titleOf(name)}`;
}

export function nameOfOwner(owner: string): string {
  return nameOf(
    owner.startsWith("function/") ? "network-function" : "device",
    owner.slice(owner.indexOf("/") + 1),
  );
}
