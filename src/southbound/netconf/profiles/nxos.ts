import { element } from "../../../xml/element.js";
import type { Profile } from "./profile.js";

const DEVICE = "http://cisco.com/ns/yang/cisco-nx-os-device";

export const nxos: Profile = {
  name: "nxos",
  hello: /[?&]module=Cisco-NX-OS-device(&|$)/,
  sshFallback: { subsystem: "xmlagent" },
  save: element(DEVICE, "copy_running_config_src", [element(DEVICE, "startup-config")]),
  protectedPaths: [
    "System/userext-items",
    "System/mgmt-items",
    "System/fm-items/netconf-items",
    "System/fm-items/ssh-items",
    "System/comm-items/ssh-items",
    "System/inst-items/Inst-list[management]",
    "System/ipv4-items/inst-items/dom-items/Dom-list[management]",
    "System/ipv6-items/inst-items/dom-items/Dom-list[management]",
    "system/aaa",
  ],
  secretLeaves: ["pwd"],
};
