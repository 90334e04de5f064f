import type { Profile } from "./profile.js";

const MANAGEMENT_PORTS =
  "[MgmtEth0/RP0/CPU0/0|MgmtEth0/RP1/CPU0/0|MgmtEth0/RSP0/CPU0/0|MgmtEth0/RSP1/CPU0/0]";

/** The native, unified and OpenConfig models show the same settings, so each has its paths here. */
export const iosxr: Profile = {
  name: "iosxr",
  hello: /^http:\/\/cisco\.com\/ns\/yang\/Cisco-IOS-XR-/,
  candidate: "only",
  commitPatience: 15,
  protectedPaths: [
    "aaa",
    "ssh",
    "netconf-yang",
    "netconf-yang/agent/ssh",
    "tty",
    "line",
    "system/aaa",
    `interfaces/interface${MANAGEMENT_PORTS}`,
    `interface-configurations/interface-configuration${MANAGEMENT_PORTS}`,
  ],
};
