import { MANAGER, TRUNKLINE, YANG } from "../../protocol/namespaces.js";
import { childOf, element, type XmlElement } from "../../xml/element.js";

/** Parameters by name. `true` is a leaf of type empty, strings a leaf-list; `false` and undefined are left out. */
export type Input = Readonly<
  Record<string, string | number | boolean | readonly XmlElement[] | readonly string[] | undefined>
>;

export function operation(namespace: string, name: string, input: Input = {}): XmlElement {
  const parameters = Object.entries(input).flatMap(([parameter, value]) => {
    if (value === undefined || value === false) return [];
    if (typeof value !== "object") return element(namespace, parameter, value === true ? "" : String(value));
    return isLeafList(value)
      ? value.map((each) => element(namespace, parameter, each))
      : element(namespace, parameter, value);
  });
  return element(namespace, name, parameters);
}

function isLeafList(value: readonly XmlElement[] | readonly string[]): value is readonly string[] {
  return typeof value[0] === "string";
}

export function inEntry(device: string, content: XmlElement): XmlElement {
  return inEntries([device], content);
}

export function inEntries(devices: readonly string[], ...content: XmlElement[]): XmlElement {
  const entries = devices.map((name) =>
    element(MANAGER, "device", [element(MANAGER, "name", name), ...content]),
  );
  return operation(MANAGER, "network-manager", { "managed-devices": entries });
}

/** An action of module trunkline on a device's entry. */
export function deviceAction(device: string, name: string, input?: Input): XmlElement {
  return element(YANG, "action", [inEntry(device, operation(TRUNKLINE, name, input))]);
}

export function descend(from: XmlElement | undefined, ...names: string[]): XmlElement | undefined {
  return names.reduce((parent, name) => parent && childOf(parent, name, MANAGER), from);
}
