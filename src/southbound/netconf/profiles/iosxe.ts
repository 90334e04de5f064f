import { element } from "../../../xml/element.js";
import type { Profile } from "./profile.js";

export const iosxe: Profile = {
  name: "iosxe",
  // From 17.x, the hello leaves out the native modules, which are in YANG 1.1.
  hello: /^http:\/\/cisco\.com\/(ns\/yang\/Cisco-IOS-XE-|yang\/cisco-ia\b)/,
  // Once the candidate is enabled, running is no longer writable.
  candidate: "preferred",
  // Its own session holds the lock after a write, and while it takes in a change from the CLI.
  lockPatienceMs: 30_000,
  save: element("http://cisco.com/yang/cisco-ia", "save-config"),
  meansSuccess: ({ children }) =>
    children.some(({ name, text }) => name === "result" && /\bsuccess/i.test(text)),
  protectedPaths: [
    "native/username",
    "native/user-name",
    "native/aaa",
    "native/enable",
    "native/line",
    "native/login",
    "native/tacacs",
    "native/tacacs-server",
    "native/radius",
    "native/radius-server",
    "native/ip/ssh",
    "native/crypto/key",
    "native/crypto/pki",
    "native/ip/default-gateway",
    "native/ip/route/vrf[Mgmt-vrf|Mgmt-intf]",
    "native/vrf/definition[Mgmt-vrf|Mgmt-intf]",
    "native/interface/GigabitEthernet[0|0/0]",
    "netconf-yang",
    "yang-interfaces-cfg-data",
    "system/aaa",
    "system/ssh-server",
  ],
  addedLeaves: ["secret/type", "secret/encryption"],
};
