/** Users and access rules for tests. */
import { system } from "./lab.js";
import { MANAGER } from "./netconf.js";

export const NACM = "urn:ietf:params:xml:ns:yang:ietf-netconf-acm";

const PREFIXES = `xmlns:nm="${MANAGER}" xmlns:if="urn:ietf:params:xml:ns:yang:ietf-interfaces"
  xmlns:sys="urn:ietf:params:xml:ns:yang:ietf-system" xmlns:tl="urn:trunkline:yang:trunkline"`;

/** Each one's password is their name. */
export const users = (...names) =>
  system(
    `<authentication>${names.map((name) => `<user><name>${name}</name><password>$0$${name}</password></user>`).join("")}</authentication>`,
  );

export const GUEST = { username: "guest", password: "guest" };

/** A `target` is a path, with the prefixes nm, if, sys and tl, or else the leaves that say what the rule is about. */
const rule = (action) => (accesses, target) =>
  `${target.startsWith("/") ? `<path ${PREFIXES}>${target}</path>` : target}
   <access-operations>${accesses}</access-operations><action>${action}</action>`;
export const permit = rule("permit");
export const deny = rule("deny");

/** All of /nacm, with these rules for the user "guest". */
export const nacm = (rules, switches = "") =>
  `<nacm xmlns="${NACM}" nc:operation="replace">${switches}
     <groups><group><name>guests</name><user-name>guest</user-name></group></groups>
     <rule-list><name>guests</name><group>guests</group>
       ${rules.map((each, index) => `<rule><name>r${index}</name>${each}</rule>`).join("")}
     </rule-list></nacm>`;

export const READ_DENY = "<read-default>deny</read-default>";
export const WRITE_PERMIT = "<write-default>permit</write-default>";
