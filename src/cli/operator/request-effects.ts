/** What `rpc` must know of a request before it is sent: whether it writes, and how to preview it. */
import { NETCONF, NOTIFICATION, YANG } from "../../data/namespaces.js";
import { MONITORING, NMDA, TRUNKLINE } from "../../protocol/namespaces.js";
import { childOf, element, textOf, type XmlElement } from "../../xml/element.js";
import { operation } from "./requests.js";

const READS: Readonly<Record<string, readonly string[]>> = {
  [NETCONF]: ["get", "get-config", "validate", "close-session"],
  [NMDA]: ["get-data"],
  [MONITORING]: ["get-schema"],
  [NOTIFICATION]: ["create-subscription"],
  [TRUNKLINE]: ["history", "backup", "check-drift", "check-adapter", "get-live-config"],
};

export function changesNothing(request: XmlElement): boolean {
  const named = is(request, YANG, "action") ? actionOnEntry(request) : request;
  return READS[named?.namespace ?? ""]?.includes(named?.name ?? "") ?? false;
}

/** They only prepare or end other requests, so a dry run passes over them. */
export function isPreparation(request: XmlElement): boolean {
  return is(request, NETCONF, "lock", "unlock", "discard-changes");
}

function returnsToEarlierState(request: XmlElement): boolean {
  return is(request, TRUNKLINE, "rollback", "revert", "rename-device", "restore");
}

/** The request, or one of the same effect, that takes `dry-run`. Undefined if there is none. */
export function previewable(request: XmlElement): XmlElement | undefined {
  if (returnsToEarlierState(request) || is(request, NETCONF, "edit-config", "commit")) return request;
  const target = targetOf(request);
  if (target !== "running" && target !== "candidate") return undefined;
  const edit = (mode: string | undefined, config: XmlElement | undefined) =>
    config &&
    operation(NETCONF, "edit-config", {
      target: [element(NETCONF, target)],
      "default-operation": mode,
      config: config.children,
    });
  if (is(request, NMDA, "edit-data"))
    return edit(textOf(request, "default-operation"), childOf(request, "config"));
  const source = is(request, NETCONF, "copy-config") ? childOf(request, "source")?.children[0] : undefined;
  if (source?.name === "candidate" && target === "running") return operation(NETCONF, "commit");
  return source?.name === "config" ? edit("replace", source) : undefined;
}

/** Whether it may delete from running. A plain merge is not worth the time of a preview. */
export function mayDelete(request: XmlElement): boolean {
  if (childOf(request, "dry-run") || textOf(request, "test-option") === "test-only") return false;
  if (returnsToEarlierState(request) || request.name === "commit") return true;
  const deletes = ({ attributes, children }: XmlElement): boolean =>
    attributes.some(({ name, value }) => name === "operation" && /delete|remove|replace/.test(value)) ||
    children.some(deletes);
  return (
    targetOf(request) === "running" &&
    (textOf(request, "default-operation") === "replace" || deletes(request))
  );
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
