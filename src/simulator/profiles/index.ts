import { standard } from "./default.js";
import { huawei } from "./huawei.js";
import { iosxe } from "./iosxe.js";
import { iosxr } from "./iosxr.js";
import { junos } from "./junos.js";
import { PROFILE_NAMES } from "./names.js";
import { netopeer2 } from "./netopeer2.js";
import { nxos } from "./nxos.js";
import type { Profile } from "./profile.js";
import { sros } from "./sros.js";

export function profileNamed(name: string): Profile {
  const profile = [junos, iosxe, iosxr, nxos, sros, huawei, netopeer2, standard].find(
    (each) => each.name === name,
  );
  if (!profile) throw new Error(`there is no profile "${name}"; choose one of ${PROFILE_NAMES.join(", ")}`);
  return profile;
}
