/** Cisco IOS XE, without the candidate datastore, which is off until it is enabled. */
import { lockDenied } from "../../core/locks.js";
import type { Branch } from "../../data/tree.js";
import { element } from "../../xml/element.js";
import { updatedAt, valuesAt, withLeaf } from "../paths.js";
import { isBase, ownerOf, randomText, refuseConfigWithoutNamespace, type Profile } from "./profile.js";

const CISCO_IA = "http://cisco.com/yang/cisco-ia";
/** The device's own session locks running just after a write (terraform-provider-iosxe issue 201). */
const SYNC = { milliseconds: 300, sessionId: 18 };

export const iosxe: Profile = {
  name: "iosxe",
  // After Cisco's published hello of 17.15.1, which has the white space, and no Cisco-IOS-XE module.
  capabilities: [
    "base:1.0",
    "base:1.1",
    "writable-running:1.0",
    "rollback-on-error:1.0",
    "validate:1.0",
    "validate:1.1",
    "xpath:1.0",
    "notification:1.0",
    "interleave:1.0",
    "with-defaults:1.0?basic-mode=explicit&also-supported=report-all-tagged,report-all",
    "http://tail-f.com/ns/netconf/actions/1.0",
    "\n        urn:ietf:params:netconf:capability:notification:1.1\n      ",
  ],
  library: "nmda",
  modules: ["cisco-ia"],
  access: {
    userName: "native/username/name",
    needs: ["native/line/vty/first", "native/interface/GigabitEthernet/ip/address/primary/address"],
  },
  // The form is that of the replies which its users have published.
  mtu: {
    path: "native/interface/GigabitEthernet/mtu",
    refusedAt: "commit",
    refusal: (mtu) => ({
      type: "application",
      tag: "invalid-value",
      message: "inconsistent value: Device refused one or more commands",
      info: [
        element(CISCO_IA, "severity", "error_cli"),
        element(CISCO_IA, "detail", [
          element(CISCO_IA, "bad-cli", [
            element(CISCO_IA, "bad-command", ` mtu ${mtu.text}`),
            element(CISCO_IA, "parser-context", `interface GigabitEthernet${ownerOf(mtu)}`),
          ]),
        ]),
      ],
    }),
  },
  async answer({ operation, session, backend, locks, carryOut }) {
    const isSyncing = Date.now() - backend.changedAt < SYNC.milliseconds;
    if (operation.namespace === CISCO_IA && operation.name === "is-syncing")
      return (out) => out.leaf("result", isSyncing ? "Sync in progress" : "No sync in progress", CISCO_IA);
    // Its model gives the rpc an output, so there is no <ok/>.
    if (operation.namespace === CISCO_IA && operation.name === "save-config") {
      await backend.save();
      return (out) => out.leaf("result", "Save running-config successful", CISCO_IA);
    }
    // ncclient's iosxe.py adds the namespace for this reason.
    refuseConfigWithoutNamespace(operation);
    if (
      isSyncing &&
      isBase(operation, "lock", "edit-config", "copy-config") &&
      locks.heldBy(session).length === 0
    )
      throw lockDenied(
        SYNC.sessionId,
        `the configuration database is locked by session ${SYNC.sessionId} yang_mgmt_infra`,
      );
    return carryOut();
  },
  rewrite: (tree) =>
    hashed(hashed(tree, "native/enable/secret", "type"), "native/username/secret", "encryption"),
};

/** A secret of type 0 is in clear, and comes back as type 9 (unverified). */
function hashed(tree: Branch, path: string, typeLeaf: string): Branch {
  return updatedAt(tree, path, (secret) =>
    valuesAt(secret, "secret").every((value) => /^\$[189]\$/.test(value))
      ? secret
      : withLeaf(withLeaf(secret, typeLeaf, "9"), "secret", `$9$${randomText(7)}$${randomText(21)}`),
  );
}
