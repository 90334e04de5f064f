/** Huawei's VRP. Only the capabilities of its own and the NUL byte have a source: ncclient's huawei.py. */
import { ownerOf, randomText, withSecrets, type Profile } from "./profile.js";

const USER = "aaa/lam/users/user";
const OWN = ["action", "active", "discard-commit", "exchange", "execute-cli"];

export const huawei: Profile = {
  name: "huawei",
  capabilities: [
    "base:1.0",
    "base:1.1",
    "writable-running:1.0",
    "candidate:1.0",
    "confirmed-commit:1.0",
    "confirmed-commit:1.1",
    "rollback-on-error:1.0",
    "validate:1.0",
    "validate:1.1",
    "startup:1.0",
    "notification:1.0",
    "interleave:1.0",
    "with-defaults:1.0?basic-mode=explicit&also-supported=report-all,trim",
    ...OWN.map((name) => `http://www.huawei.com/netconf/capability/${name}/1.0`),
  ],
  library: "modules-state",
  access: {
    userName: `${USER}/name`,
    needs: ["sshs/server-enable/snetconf-ipv4-enable", "ifm/interfaces/interface/ipv4/addresses/address/ip"],
  },
  blocks: { after: 3, minutes: 5 },
  mtu: {
    path: "ifm/interfaces/interface/mtu",
    refusedAt: "edit",
    refusal: (mtu) => ({
      type: "application",
      tag: "operation-failed",
      path: mtu.path,
      message: `The MTU of ${ownerOf(mtu)} is out of range.`,
    }),
  },
  rewrite: (tree) =>
    [`${USER}/password`, "ntp/authentications/authentication/key-value"].reduce(
      (result, path) => withSecrets(result, path, /^%\^%#.*%\^%#$/, () => `%^%#${randomText(20)}%^%#`),
      tree,
    ),
  // None goes in front, where ncclient 0.6 cannot read past it.
  reply: ({ text }) => `${text}\0`,
};
