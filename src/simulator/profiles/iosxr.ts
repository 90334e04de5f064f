/** Cisco IOS XR. The datastores, the time of errors and the secrets are unverified. */
import { ownerOf, randomText, withSecrets, type Profile } from "./profile.js";

const USER = "aaa/usernames/username";

export const iosxr: Profile = {
  name: "iosxr",
  capabilities: [
    "base:1.1",
    "candidate:1.0",
    "rollback-on-error:1.0",
    "validate:1.1",
    "confirmed-commit:1.1",
    "notification:1.0",
    "interleave:1.0",
  ],
  library: "nmda",
  modules: ["Cisco-IOS-XR-man-netconf-cfg"],
  // Cisco's published hello of 25.2.15 lacks ietf-netconf-notifications.
  lacksChangeEvents: true,
  access: {
    userName: `${USER}/name`,
    needs: [
      "netconf-yang/agent/ssh/enable",
      "ssh/server/netconf-vrf-table/vrf/enable",
      "interfaces/interface/ipv4/addresses/address/address",
    ],
  },
  mtu: {
    path: "interfaces/interface/mtu",
    refusedAt: "commit",
    refusal: (mtu) => ({
      type: "application",
      tag: "operation-failed",
      path: mtu.path,
      message: `'ifmgr' detected the 'warning' condition 'The MTU is too large for ${ownerOf(mtu)}'`,
    }),
  },
  hasPrivateCandidate: () => true,
  savesItself: () => true,
  rewrite(tree) {
    const users = withSecrets(
      tree,
      `${USER}/secret/secret10`,
      /^\$6\$/,
      () => `$6$${randomText(8)}$${randomText(43)}`,
    );
    const keys = "key/chains/chain/keys/key/key-string/password";
    return withSecrets(users, keys, /^\d\d([\dA-F]{2})+$/, () => `08${randomText(12)}`);
  },
  // A refused lock has this type, and no message (NAPALM issue 1424).
  reword: (error) => (error.tag === "lock-denied" ? { ...error, type: "application", message: "" } : error),
  reply: ({ text, errors }) => (errors.length > 0 ? text.replace(/<error-message[^>]*\/>/g, "") : text),
};
