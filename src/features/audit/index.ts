/** The log of who did what. It names nodes and never quotes their values; docs/operations.md has the fields. */
import { mentionOf, nameOn } from "../../aggregator/names.js";
import type { Answer } from "../../core/activity.js";
import type { Core } from "../../core/core.js";
import type { Step } from "../../core/plan.js";
import { SERVER, type Principal } from "../../core/principal.js";
import type { RpcError } from "../../data/rpc-error.js";
import { hasSecretKey, isMasked } from "../../data/secrets.js";
import type { DeviceInventory } from "../../fleet/inventory.js";
import { isProtocolOperation } from "../../netconf/server/operations/index.js";
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { flatMapped } from "../../support/arrays.js";
import { clipped, type Logger } from "../../support/log.js";
import { textOf, type XmlElement } from "../../xml/element.js";
import type { InstancePath } from "../../yang/instance-path.js";
import { dataChild, type ParentNode } from "../../yang/schema.js";
import type { HistoryLog, RecordedCommit, TreeDetails } from "../history/index.js";

/** Every edit waits for its line to be written. The history has the rest. */
const MAX_LISTED = 10;
/** These change nothing, or nothing but through a commit. */
const UNAUDITED = [
  "blame",
  "revert",
  "rename-device",
  "history",
  "check-drift",
  "rollback",
  "adopt-drift",
  "get-live-config",
  "check-adapter",
  "list-tokens",
];
/** The parameters of our own operations that say what was acted on, and are no secrets. */
const TELLING_INPUTS = ["adapter-archive", "fingerprint", "enabled", "delete-additions", "session-id"];

interface Services {
  readonly core: Core;
  readonly inventory: DeviceInventory;
  readonly history: HistoryLog;
}

export function installAudit({ core: { activity, log }, inventory, history }: Services): void {
  history.listeners.push((commit, details, principal) => auditCommit(log, commit, details, principal));
  activity
    .on("sessionStarted", (session) => log.info(fieldsOf(session), "session started"))
    .on("sessionEnded", (session, reason) => log.info({ ...fieldsOf(session), reason }, "session ended"))
    .on("relayed", (step, principal) => auditRelay(log, step, principal))
    .on("answered", (answer) => {
      const { principal, operation, errors } = answer;
      const error = errors.find(({ tag }) => tag === "access-denied") ?? errors[0];
      if (error) logRefusal(log, inventory, answer, error);
      else if (operation) auditOperation(log, inventory, operation, principal);
    });
}

function auditCommit(
  log: Logger,
  { number, devices, comment }: RecordedCommit,
  details: readonly TreeDetails[],
  principal: Principal,
): void {
  if (!log.isLevelEnabled("info")) return;
  const changes = flatMapped(details.slice(0, MAX_LISTED + 1), ({ device, lines }) =>
    lines
      .slice(0, MAX_LISTED + 1)
      .map(({ operation, path }) => `${operation} ${device ? `${mentionOf(device)}:` : ""}${path}`),
  );
  log.info(
    {
      audit: "commit",
      commit: number,
      comment: comment && clipped(comment),
      ...(principal !== SERVER && fieldsOf(principal)),
      device: devices.length === 1 ? shownName(devices[0]) : undefined,
      devices: devices.slice(0, MAX_LISTED).map(shownName),
      deviceCount: devices.length,
      ...listed(changes),
    },
    "running was changed",
  );
}

function auditRelay(log: Logger, { mountPoint, revision }: Step, principal: Principal): void {
  const changes = "config" in revision ? revision.config.map(({ name }) => `edit /${name}`) : [];
  log.info(
    { audit: "relay", ...fieldsOf(principal), device: shownName(nameOn(mountPoint)), ...listed(changes) },
    "an edit was passed on",
  );
}

/** Nobody can tell whether a device's rpc changes something, so each counts as a change. */
function auditOperation(
  log: Logger,
  inventory: DeviceInventory,
  operation: XmlElement,
  principal: Principal,
): void {
  if (isProtocolOperation(operation) && operation.name !== "kill-session") return;
  const { element, name, device, isOwn } = targetOf(inventory, operation);
  // A backup or a restore in parts is thousands of requests.
  const isUnaudited = UNAUDITED.includes(element.name) || textOf(element, "part", TRUNKLINE) === "next";
  if (element.namespace === TRUNKLINE && isUnaudited) return;
  const input = element.children
    .filter((child) => isOwn && TELLING_INPUTS.includes(child.name))
    .map((child) => [child.name, clipped(child.text.trim())] as const);
  log.info(
    {
      audit: "operation",
      ...fieldsOf(principal),
      operation: name,
      device: shownName(device),
      input: input.length > 0 ? Object.fromEntries(input) : undefined,
    },
    "an operation was carried out",
  );
}

function logRefusal(
  log: Logger,
  inventory: DeviceInventory,
  { principal, operation }: Answer,
  error: RpcError,
): void {
  const { tag, path, message } = error;
  const target = operation && targetOf(inventory, operation);
  const fields = {
    ...fieldsOf(principal),
    operation: target?.name,
    device: shownName(nameOn(path ?? []) ?? target?.device),
    tag,
    // The error for a message that cannot be parsed may quote any part of that message.
    reason:
      operation &&
      clipped(isAboutSecret(error) ? "it is about a secret, so only the reply says why" : message),
  };
  if (tag === "access-denied") log.warn({ audit: "denied", ...fields }, "access was denied");
  else log.info(fields, "a request was refused");
}

/** The message may quote the keys of a list that is secret as a whole. The user who sent it may know them. */
function isAboutSecret({ path = [] }: RpcError): boolean {
  return path.some(({ node }) => (node.kind === "list" && isMasked(node)) || hasSecretKey(node));
}

interface Target {
  readonly element: XmlElement;
  readonly name: string;
  readonly device: string | undefined;
  /** It is not for a device to carry out. */
  readonly isOwn: boolean;
}

/** An rpc itself, or the action inside its ancestors (RFC 7950 §7.15.2). */
function targetOf(inventory: DeviceInventory, operation: XmlElement): Target {
  let element = (operation.name === "action" && operation.children[0]) || operation;
  let parent: ParentNode | undefined = element === operation ? undefined : inventory.schema.root;
  let [path, isOwn]: [InstancePath, boolean] = [[], true];
  while (parent) {
    const node = dataChild(parent, element.namespace, element.name);
    if (node?.kind !== "container" && node?.kind !== "list") break;
    const keys: readonly string[] = node.kind === "list" ? node.keys.map(({ name }) => name) : [];
    const holder = element;
    if (isOwn) path = [...path, { node, keys: keys.map((key) => textOf(holder, key) ?? "") }];
    const inner = element.children.find(({ name }) => !keys.includes(name));
    if (!inner) break;
    const device: string | undefined = isOwn && node.name === "root" ? nameOn(path) : undefined;
    parent = device === undefined ? node : inventory.schemaIfCompiled(device)?.root;
    [element, isOwn] = [inner, isOwn && device === undefined];
  }
  return { element, name: clipped(nameOfAction(element)), device: nameOn(path), isOwn };
}

/** bbf-obbaa-pma-device-config is under every `root`, yet in no device's schema. */
function nameOfAction({ name, children: [action] }: XmlElement): string {
  if (name !== "pma-device-config" || !action) return name;
  return action.children.some((child) => child.name === "force") ? `${action.name} force` : action.name;
}

function fieldsOf({ sessionId, username, remoteAddress, endpoint, request }: Principal) {
  return {
    session: sessionId,
    user: username,
    address: remoteAddress,
    endpoint: shownName(endpoint?.name),
    ...request,
  };
}

function shownName(device: string | undefined): string | undefined {
  return device && clipped(mentionOf(device));
}

function listed(changes: readonly string[]) {
  return {
    changes: changes.slice(0, MAX_LISTED).map((change) => clipped(change)),
    truncated: changes.length > MAX_LISTED || undefined,
  };
}
