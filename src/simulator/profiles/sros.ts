/**
 * Nokia SR OS, in model-driven mode. The rules for locks and edits are from its System Management Guide 22.7.
 * The secrets and the words of errors are unverified.
 */
import { refusal } from "../../data/rpc-error.js";
import { NETCONF } from "../../protocol/namespaces.js";
import { attributeOf, type XmlElement } from "../../xml/element.js";
import { valuesAt } from "../paths.js";
import { isBase, ownerOf, randomText, withSecrets, type Profile } from "./profile.js";

const SECURITY = "configure/system/security";
const USER = `${SECURITY}/user-params/local-user/user`;
const SERVICE = "configure/system/management-interface/netconf";

export const sros: Profile = {
  name: "sros",
  capabilities: [
    "base:1.0",
    "base:1.1",
    "candidate:1.0",
    "confirmed-commit:1.1",
    "rollback-on-error:1.0",
    "notification:1.0",
    "interleave:1.0",
    "validate:1.0",
    "validate:1.1",
    "startup:1.0",
    "with-defaults:1.0?basic-mode=explicit&also-supported=report-all",
    "urn:nokia.com:sros:ns:yang:sr:major-release-25",
  ],
  library: "modules-state",
  access: {
    userName: `${USER}/user-name`,
    needs: [`${SERVICE}/listen/admin-state`, "configure/router/interface/ipv4/primary/address"],
  },
  mtu: {
    path: "configure/port/ethernet/mtu",
    refusedAt: "validate",
    refusal: (mtu) => ({
      type: "application",
      tag: "operation-failed",
      path: mtu.path,
      message: `Inconsistent value - port ${ownerOf(mtu)} does not support this MTU`,
    }),
  },
  // ncclient's sros.py.
  hasPrivateCandidate: (capabilities) => capabilities.includes("urn:nokia.com:nc:pc"),
  savesItself: (running) => valuesAt(running, `${SERVICE}/auto-config-save`).includes("true"),
  answer({ operation, session, locks, carryOut }) {
    // A lock on either datastore bars any lock on both, and the writes of other sessions to both.
    for (const datastore of ["running", "candidate"] as const) {
      if (isBase(operation, "lock")) locks.assertFree(datastore);
      if (isBase(operation, "edit-config", "commit", "discard-changes"))
        locks.assertWritable(datastore, session);
    }
    if (isBase(operation, "edit-config")) refuseMergeInRemoval(operation, false);
    return carryOut();
  },
  rewrite(tree) {
    const users = withSecrets(tree, `${USER}/password`, /^\$2y\$/, () => `$2y$10$${randomText(26)}`);
    const radius = `${SECURITY}/aaa/remote-servers/radius/server/secret`;
    return withSecrets(users, radius, / hash2$/, () => `${randomText(18)} hash2`);
  },
  reword: (error) => ({ ...error, message: `\n    MINOR: MGMT_CORE: ${error.message}\n` }),
};

function refuseMergeInRemoval(node: XmlElement, isRemoved: boolean): void {
  const operation = attributeOf(node, "operation", NETCONF);
  if (isRemoved && operation === "merge")
    throw refusal("operation-failed", `<${node.name}> cannot be merged inside a node that is removed`);
  for (const child of node.children)
    refuseMergeInRemoval(child, isRemoved || operation === "remove" || operation === "delete");
}
