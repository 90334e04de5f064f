/** CESNET's Netopeer2, over sysrepo. */
import type { XmlElement } from "../../xml/element.js";
import { standard } from "./default.js";
import { isBase, ownerOf, refuseConfigWithoutNamespace, type Profile } from "./profile.js";

const ENDPOINT = "netconf-server/listen/endpoints/endpoint/ssh";

export const netopeer2: Profile = {
  name: "netopeer2",
  capabilities: [
    "base:1.0",
    "base:1.1",
    "writable-running:1.0",
    "candidate:1.0",
    "confirmed-commit:1.1",
    "rollback-on-error:1.0",
    "validate:1.1",
    "startup:1.0",
    "xpath:1.0",
    "with-defaults:1.0?basic-mode=explicit&also-supported=report-all,report-all-tagged,trim,explicit",
    "notification:1.0",
    "interleave:1.0",
  ],
  library: "nmda",
  // It has no capability of its own. Of these, the hello names only the first, which is in YANG 1.0.
  modules: ["sysrepo-plugind", "sysrepo", "libnetconf2-netconf-server"],
  sharedModules: ["trunkline-router"],
  // Its listeners, users and keys are configuration (Netopeer2's README.md).
  access: {
    userName: `${ENDPOINT}/ssh-server-parameters/client-authentication/users/user/name`,
    needs: [
      `${ENDPOINT}/tcp-server-parameters/local-bind/local-address`,
      "keystore/asymmetric-keys/asymmetric-key/name",
    ],
  },
  // An application refuses from its change callback, which <validate> does not run (unverified).
  mtu: {
    path: standard.mtu.path,
    refusedAt: "commit",
    refusal: (mtu) =>
      [`${ownerOf(mtu)} cannot take an MTU of ${mtu.text}.`, "User callback failed."].map((message) => ({
        type: "application",
        tag: "operation-failed",
        message,
      })),
  },
  answer({ operation, carryOut }) {
    // As version 2.4.5 does.
    refuseConfigWithoutNamespace(operation);
    return carryOut(isBase(operation, "edit-config") ? withoutBareOperations(operation) : operation);
  },
};

/** An `operation` without a namespace is ignored, so the node is merged (sysrepo issue 3104). */
function withoutBareOperations(node: XmlElement): XmlElement {
  return {
    ...node,
    attributes: node.attributes.filter(({ name, namespace }) => name !== "operation" || namespace !== ""),
    children: node.children.map(withoutBareOperations),
  };
}
