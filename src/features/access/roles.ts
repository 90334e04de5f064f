/** The rules that each role stands for. */
import { WRITES, type Access, type RuleStep, type UnrankedRule } from "../../core/access/rules.js";
import {
  ALARMS,
  BASE_NOTIFICATIONS,
  MANAGER,
  MONITORING,
  NETCONF,
  NMDA,
  NOTIFICATION,
  SUBSCRIBED_NOTIFICATIONS,
  TRUNKLINE,
  YANG_LIBRARY,
  YANG_PUSH,
} from "../../protocol/namespaces.js";
import { element } from "../../xml/element.js";

/** By name. Undefined for all, even those that are deleted or yet to come. */
export type Devices = ReadonlySet<string> | undefined;

type Path = readonly RuleStep[];

/** Paths of names with "/" between them, with spaces between the paths. */
function paths(namespace: string, text: string, above: Path = []): Path[] {
  return text
    .split(" ")
    .map((path) => [...above, ...path.split("/").map((name) => element(namespace, name))]);
}

function entryOf(keys: Devices): Path {
  const above = ["network-manager", "managed-devices"].map((name) => element(MANAGER, name));
  return [...above, { ...element(MANAGER, "device"), keys }];
}

function permit(accesses: readonly Access[], ...lists: Path[][]): UnrankedRule[] {
  const rule = { permits: true, accesses: new Set(accesses), module: undefined };
  return lists.flat().map((path) => ({ ...rule, path, skipsSecrets: accesses.includes("read") }));
}

export function viewerRules(devices: Devices): UnrankedRule[] {
  const entry = entryOf(devices);
  return [
    ...permit(
      ["read"],
      [entry],
      paths(TRUNKLINE, "templates"),
      // These tell of devices, and each shows a user only the part about those that the user may read.
      paths(MANAGER, "network-manager/device-adapters"),
      paths("urn:bbf:yang:obbaa:module-library-check", "in-use-library-modules"),
      paths(ALARMS, "alarms/alarm-list alarm-notification"),
      paths(BASE_NOTIFICATIONS, "netconf-config-change"),
      // What a client needs to learn the server's model.
      paths(YANG_LIBRARY, "yang-library modules-state yang-library-update yang-library-change"),
      paths("urn:ietf:params:xml:ns:yang:ietf-yang-schema-mount", "schema-mounts"),
      paths(MONITORING, "netconf-state/capabilities netconf-state/schemas"),
      paths("urn:ietf:params:xml:ns:netmod:notification", "netconf/streams"),
      paths("urn:ietf:params:xml:ns:yang:ietf-restconf-monitoring", "restconf-state"),
      // Of the subscriptions, a user is shown only their own.
      paths(SUBSCRIBED_NOTIFICATIONS, "streams subscriptions"),
    ),
    ...permit(
      ["exec"],
      paths(NETCONF, "get get-config"),
      paths(NMDA, "get-data"),
      paths(MONITORING, "get-schema"),
      paths(NOTIFICATION, "create-subscription"),
      paths(SUBSCRIBED_NOTIFICATIONS, "establish-subscription modify-subscription delete-subscription"),
      paths(YANG_PUSH, "resync-subscription"),
      paths(TRUNKLINE, "history select-devices read-path describe-path find blame export audit-templates"),
      paths(TRUNKLINE, "search-schema my-rights"),
      paths(TRUNKLINE, "check-drift", entry),
      // Each checks whose tokens they are.
      paths(TRUNKLINE, "create-token list-tokens revoke-token"),
    ),
  ];
}

/** These operations affect all that a session sees: the fleet, or on a device's own endpoint, that device. */
export const DATASTORE_RULES = permit(
  ["exec"],
  paths(NETCONF, "lock unlock validate commit cancel-commit discard-changes copy-config"),
);

/** They come on top of a viewer's. An rpc that commits needs the rights for what it changes. */
export function operatorRules(devices: Devices): UnrankedRule[] {
  const entry = entryOf(devices);
  const root = [...entry, element(MANAGER, "root")];
  // A device would answer these with its secrets, or change behind the store's back.
  const protocol = permit(["exec"], paths(NETCONF, "*", root), paths(NMDA, "*", root));
  return [
    ...protocol.map((rule) => ({ ...rule, permits: false })),
    ...permit(
      WRITES,
      [root],
      paths(TRUNKLINE, "description labels admin-state on-drift", entry),
      paths(TRUNKLINE, "templates"),
    ),
    ...permit(
      ["exec"],
      [root],
      paths(TRUNKLINE, "repair-drift adopt-drift reconnect", entry),
      paths(NETCONF, "edit-config"),
      paths(NMDA, "edit-data"),
      paths(TRUNKLINE, "rollback revert apply edit-path edit-devices import-devices edit-template"),
    ),
    ...(devices ? [] : DATASTORE_RULES),
  ];
}
