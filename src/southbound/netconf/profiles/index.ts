import type { ManagedDevice } from "../../../aggregator/devices.js";
import { textAt } from "../../../data/plain.js";
import { standard } from "./default.js";
import { huawei } from "./huawei.js";
import { iosxe } from "./iosxe.js";
import { iosxr } from "./iosxr.js";
import { junos } from "./junos.js";
import { netopeer2 } from "./netopeer2.js";
import { nxos } from "./nxos.js";
import type { Profile } from "./profile.js";
import { sros } from "./sros.js";

export type { Profile };

export const PROFILES: readonly Profile[] = [junos, iosxe, iosxr, nxos, sros, huawei, netopeer2, standard];

/** The one that a device's entry names. */
export function configuredProfileOf({
  kind,
  management,
}: Pick<ManagedDevice, "kind" | "management">): Profile | undefined {
  const name = kind === "device" ? textAt(management, "device-connection/trunkline:profile") : undefined;
  return PROFILES.find((profile) => profile.name === name);
}

export function profileFor(capabilities: readonly string[]): Profile {
  return PROFILES.find(({ hello }) => hello && capabilities.some((uri) => hello.test(uri))) ?? standard;
}
