/** What `rpc` must know of a request before it is sent: whether it writes, and which options it takes. */
import { NETCONF, NOTIFICATION, YANG } from "../../data/namespaces.js";
import { MONITORING, NMDA, TRUNKLINE } from "../../protocol/namespaces.js";
import { childOf, textOf, type XmlElement } from "../../xml/element.js";

const READS: Readonly<Record<string, readonly string[]>> = {
  [NETCONF]: ["get", "get-config", "validate", "close-session"],
  [NMDA]: ["get-data"],
  [MONITORING]: ["get-schema"],
  [NOTIFICATION]: ["create-subscription"],
  [TRUNKLINE]: (
    "history blame backup check-drift check-adapter get-live-config " +
    "select-devices read-path describe-path find export audit-templates list-tokens"
  ).split(" "),
};

/** Of module trunkline. */
const WRITES = (
  "rollback revert restore apply edit-path edit-template " +
  "import-devices edit-devices rename-device edit-credential edit-grant"
).split(" ");

export function changesNothing(request: XmlElement): boolean {
  const named = is(request, YANG, "action") ? actionOnEntry(request) : request;
  return READS[named?.namespace ?? ""]?.includes(named?.name ?? "") ?? false;
}

/** They only prepare or end other requests, so a dry run passes over them. */
export function isPreparation(request: XmlElement): boolean {
  return is(request, NETCONF, "lock", "unlock", "discard-changes");
}

/** Whether it takes `dry-run`, `comment` and `require-delivery`. */
export function takesWriteOptions(request: XmlElement): boolean {
  return (
    is(request, NETCONF, "edit-config", "commit", "copy-config") ||
    is(request, NMDA, "edit-data") ||
    is(request, TRUNKLINE, ...WRITES)
  );
}

export function changesRunning(request: XmlElement): boolean {
  if (childOf(request, "dry-run") || textOf(request, "test-option") === "test-only") return false;
  return takesWriteOptions(request) && (targetOf(request) ?? "running") === "running";
}

function targetOf(request: XmlElement): string | undefined {
  return childOf(request, "target")?.children[0]?.name ?? textOf(request, "datastore")?.replace(/^.*:/, "");
}

/** What stands beside the key in network-manager/managed-devices/device. */
function actionOnEntry({ children: [manager] }: XmlElement): XmlElement | undefined {
  return manager?.children[0]?.children[0]?.children.find(({ name }) => name !== "name");
}

function is({ namespace, name }: XmlElement, wanted: string, ...names: string[]): boolean {
  return namespace === wanted && names.includes(name);
}
