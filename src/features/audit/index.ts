/** The log of who did what. It names nodes and never quotes their values; docs/operations.md has the fields. */
import { mentionOf, nameOn } from "../../aggregator/names.js";
import type { RpcError } from "../../data/rpc-error.js";
import { TRUNKLINE } from "../../protocol/namespaces.js";
import type { Answer } from "../../core/activity.js";
import type { Caller, PlanStep } from "../../core/backend.js";
import { handlerFor } from "../../netconf/server/operations/index.js";
import { flatMapped } from "../../support/arrays.js";
import { clipped, type Logger } from "../../support/log.js";
import { textOf, type XmlElement } from "../../xml/element.js";
import type { InstancePath } from "../../yang/instance-path.js";
import { dataChild, type ParentNode } from "../../yang/schema.js";
import type { ManagerContext } from "../../app/context.js";
import type { Commit, TreeDetails } from "../history/log.js";

/** Every edit waits for its line to be written. The history has the rest. */
const MAX_LISTED = 10;
/** These change nothing, or nothing but through a commit. */
const UNAUDITED = ["history", "check-drift", "rollback", "adopt-drift", "get-live-config", "check-adapter"];
/** The parameters of our own operations that say what was acted on, and are no secrets. */
const TELLING_INPUTS = ["adapter-archive", "fingerprint", "enabled", "delete-additions", "session-id"];

export function installAudit(context: ManagerContext): void {
  const { log } = context;
  context.server.activity
    .on("sessionStarted", (session) => log.info(fieldsOf(session), "session started"))
    .on("sessionEnded", (session, reason) => log.info({ ...fieldsOf(session), reason }, "session ended"))
    .on("relayed", (step, caller) => auditRelay(log, step, caller))
    .on("answered", (answer) => {
      const { caller, operation, errors } = answer;
      const error = errors.find(({ tag }) => tag === "access-denied") ?? errors[0];
      if (error) logRefusal(context, answer, error);
      else if (operation) auditOperation(context, operation, caller);
    });
}

export function auditCommit(
  log: Logger,
  { number, devices }: Commit,
  details: readonly TreeDetails[],
  caller: Caller | undefined,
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
      ...(caller && fieldsOf(caller)),
      device: devices.length === 1 ? shownName(devices[0]) : undefined,
      devices: devices.slice(0, MAX_LISTED).map(shownName),
      deviceCount: devices.length,
      ...listed(changes),
    },
    "running was changed",
  );
}

function auditRelay(log: Logger, { mountPoint, revision }: PlanStep, caller: Caller): void {
  const changes = typeof revision === "function" ? [] : revision.config.map(({ name }) => `edit /${name}`);
  log.info(
    { audit: "relay", ...fieldsOf(caller), device: shownName(nameOn(mountPoint)), ...listed(changes) },
    "an edit was passed on",
  );
}

/** Nobody can tell whether a device's rpc changes something, so each counts as a change. */
function auditOperation(context: ManagerContext, operation: XmlElement, caller: Caller): void {
  if (handlerFor(operation) && operation.name !== "kill-session") return;
  const { element, name, device, isOwn } = targetOf(context, operation);
  if (element.namespace === TRUNKLINE && UNAUDITED.includes(element.name)) return;
  const input = element.children
    .filter((child) => isOwn && TELLING_INPUTS.includes(child.name))
    .map((child) => [child.name, clipped(child.text.trim())] as const);
  context.log.info(
    {
      audit: "operation",
      ...fieldsOf(caller),
      operation: name,
      device: shownName(device),
      input: input.length > 0 ? Object.fromEntries(input) : undefined,
    },
    "an operation was carried out",
  );
}

function logRefusal(context: ManagerContext, { caller, operation }: Answer, error: RpcError): void {
  const { tag, path, message } = error;
  const target = operation && targetOf(context, operation);
  const fields = {
    ...fieldsOf(caller),
    operation: target?.name,
    device: shownName(nameOn(path ?? []) ?? target?.device),
    tag,
    // The complaint about a message that cannot be parsed may quote any part of it.
    reason: operation && clipped(message),
  };
  if (tag === "access-denied") context.log.warn({ audit: "denied", ...fields }, "access was denied");
  else context.log.info(fields, "a request was refused");
}

interface Target {
  readonly element: XmlElement;
  readonly name: string;
  readonly device: string | undefined;
  /** It is not for a device to carry out. */
  readonly isOwn: boolean;
}

/** An rpc itself, or the action inside its ancestors (RFC 7950 §7.15.2). */
function targetOf({ schema, server, dispatcher }: ManagerContext, operation: XmlElement): Target {
  let element = (operation.name === "action" && operation.children[0]) || operation;
  let parent: ParentNode | undefined = element === operation ? undefined : schema.root;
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
    parent = device === undefined ? node : server.access.schemaAt(dispatcher.mount.pathTo(device))?.root;
    [element, isOwn] = [inner, isOwn && device === undefined];
  }
  return { element, name: clipped(nameOfAction(element)), device: nameOn(path), isOwn };
}

/** bbf-obbaa-pma-device-config is under every `root`, yet in no device's schema. */
function nameOfAction({ name, children: [action] }: XmlElement): string {
  if (name !== "pma-device-config" || !action) return name;
  return action.children.some((child) => child.name === "force") ? `${action.name} force` : action.name;
}

function fieldsOf({ sessionId, username, remoteAddress, request }: Caller) {
  return { session: sessionId, user: username, address: remoteAddress, ...request };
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
