/** Apart from the profiles, so that the command line can list them without loading the simulator. */
export const PROFILE_NAMES = [
  "junos",
  "iosxe",
  "iosxr",
  "nxos",
  "sros",
  "huawei",
  "netopeer2",
  "default",
] as const;

export type ProfileName = (typeof PROFILE_NAMES)[number];
