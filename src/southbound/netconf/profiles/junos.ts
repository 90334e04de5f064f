import { elementsNamed } from "../../../netconf/client/replies.js";
import { NETCONF } from "../../../protocol/namespaces.js";
import { element } from "../../../xml/element.js";
import type { Profile } from "./profile.js";

/** That of Junos's own XML API, which is not that of its YANG. */
const XNM = "http://xml.juniper.net/xnm/1.1/xnm";
const SUCCESSES = ["commit-success", "commit-check-success", "load-success"];

export const junos: Profile = {
  name: "junos",
  hello: /^http:\/\/xml\.juniper\.net\/netconf\/junos\//,
  sshFallback: { command: "xml-mode netconf need-trailer" },
  candidate: "only",
  commitPatience: 15,

  // As in the replies that py-junos-eznc keeps for its tests.
  errorsIn: (reply) =>
    elementsNamed("error", reply)
      .filter(({ namespace }) => namespace === XNM)
      .map((error) => elementsNamed("message", error)[0]?.text.trim() ?? "Junos reported an error"),
  meansSuccess: (reply) => SUCCESSES.some((name) => elementsNamed(name, reply).length > 0),
  // Some releases leave <routing-engine> open in the reply to a commit, as ncclient's junos.py notes.
  mend: (text) =>
    /<\/[\w:]*routing-engine>/.test(text)
      ? text
      : text.replace(
          /<([\w:]*routing-engine)\b.*?(?=<[\w:]*ok\/>|<\/[\w:]*(?:commit-results|rpc-reply)>)/s,
          "$&</$1>",
        ),

  probe: ["configuration", "system", "services"].reduceRight(
    (inner, name) => element("", name, [inner]),
    element("", "netconf"),
  ),
  faultIn: (data) =>
    data.some(({ name, namespace }) => name === "configuration" && ["", NETCONF, XNM].includes(namespace))
      ? "Junos does not answer in the form of its YANG; on the device, commit " +
        '"set system services netconf rfc-compliant" and "set system services netconf yang-compliant", then reconnect'
      : undefined,

  protectedPaths: [
    "configuration/system/login",
    "configuration/system/root-authentication",
    "configuration/system/authentication-order",
    "configuration/system/radius-server",
    "configuration/system/tacplus-server",
    "configuration/system/management-instance",
    "configuration/system/backup-router",
    "configuration/system/services",
    "configuration/system/services/ssh",
    "configuration/system/services/netconf/ssh",
    "configuration/system/services/netconf/rfc-compliant",
    "configuration/system/services/netconf/yang-compliant",
    "configuration/interfaces/interface[fxp0|em0|me0|vme|re0:mgmt-0|re1:mgmt-0]",
    "configuration/routing-instances/instance[mgmt_junos]",
    "configuration/groups[re0|re1|global]",
    "configuration/apply-groups[re0|re1|global]",
  ],
  secretLeaves: ["ascii-text", "hexadecimal", "simple-password"],
  addedLeaves: ["user/uid"],
};
