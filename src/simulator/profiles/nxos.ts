/** Cisco NX-OS. The secrets and the words of errors are unverified. */
import { OK } from "../../protocol/rpc.js";
import { element } from "../../xml/element.js";
import {
  isBase,
  ownerOf,
  parameterOf,
  randomText,
  withParameter,
  withSecrets,
  type Profile,
} from "./profile.js";

const DEVICE = "http://cisco.com/ns/yang/cisco-nx-os-device";
const USER = "System/userext-items/user-items/User-list";
const REPORT_ALL = element(
  "urn:ietf:params:xml:ns:yang:ietf-netconf-with-defaults",
  "with-defaults",
  "report-all",
);

export const nxos: Profile = {
  name: "nxos",
  // As in Cisco's published hello of 10.6(3), which has no library and no ietf-netconf-notifications.
  capabilities: [
    "base:1.0",
    "base:1.1",
    "writable-running:1.0",
    "rollback-on-error:1.0",
    "candidate:1.0",
    "validate:1.1",
    "confirmed-commit:1.1",
    "notification:1.0",
    "interleave:1.0",
    "with-defaults:1.0?basic-mode=report-all",
  ],
  advertise: (all) => all.map((uri) => uri.replace(/\?(module=[^&]*)&(revision=[^&]*)/, "?$2&$1")),
  modules: ["Cisco-NX-OS-device"],
  lacksChangeEvents: true,
  // ncclient's nexus.py.
  subsystemAlias: "xmlagent",
  access: {
    userName: `${USER}/name`,
    needs: [
      "System/fm-items/netconf-items/adminSt",
      "System/ipv4-items/inst-items/dom-items/Dom-list/if-items/If-list/addr-items/Addr-list/addr",
    ],
  },
  mtu: {
    path: "System/intf-items/phys-items/PhysIf-list/mtu",
    refusedAt: "validate",
    refusal: (mtu) => ({
      type: "protocol",
      tag: "operation-failed",
      message: `ERROR: MTU ${mtu.text} is not supported on ${ownerOf(mtu)}\n`,
    }),
  },
  async answer({ operation, backend, carryOut }) {
    if (isBase(operation, "get", "get-config") && !parameterOf(operation, "with-defaults"))
      return carryOut(withParameter(operation, REPORT_ALL));
    // With no startup datastore, this rpc of Cisco-NX-OS-device is the way to save.
    const isCopy = operation.namespace === DEVICE && operation.name === "copy_running_config_src";
    if (!isCopy || !parameterOf(operation, "startup-config")) return carryOut();
    await backend.save();
    return OK;
  },
  rewrite(tree) {
    const users = withSecrets(tree, `${USER}/pwd`, /^\$5\$/, () => `$5$${randomText(3)}$${randomText(21)}`);
    const key = "System/userext-items/radiusext-items/key";
    return withSecrets(users, key, /^JDYk/, () => `JDYk${randomText(20)}`);
  },
};
