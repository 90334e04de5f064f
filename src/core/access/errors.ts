/** Errors that tell a user nothing of what they may not read. */
import { RpcFailure, type RpcError } from "../../data/rpc-error.js";
import { keyOfStep } from "../../data/tree.js";
import { formatPath, type InstancePath } from "../../yang/instance-path.js";
import type { Rights } from "./rights.js";
import { WRITES } from "./rules.js";

/** It is the same whatever the change was, and whether or not something unreadable exists at the path. */
export function writeDenied(top: Rights, path: InstancePath): RpcError {
  const shown = reachablePart(top, path);
  const place = shown.length === 0 ? "" : ` ${shown.length < path.length ? "in" : "to"} ${formatPath(shown)}`;
  const message = `access is denied: this user may not make this change${place}`;
  return { type: "application", tag: "access-denied", path: shown.length > 0 ? shown : undefined, message };
}

export function discreet(failure: RpcFailure, top: Rights): RpcFailure {
  const errors = failure.errors.map((error) => discreetError(error, top));
  // The number of errors would also reveal something about the unreadable data.
  const replaced = errors.filter((error, index) => error !== failure.errors[index]);
  const repeats = new Set(replaced.filter(({ message }, index) => message === replaced[index - 1]?.message));
  return new RpcFailure(errors.filter((error) => !repeats.has(error)));
}

function discreetError(error: RpcError, top: Rights): RpcError {
  const { path = [], tag, appTag, missingNode } = error;
  const shown = reachablePart(top, path);
  if (shown.length === path.length) return appTag === "data-not-unique" ? withoutRival(error, top) : error;

  const rights = top.along(path);
  const isAboutRequest = appTag === undefined || tag === "invalid-value";
  // A user who may write a node but not read it, such as a password, must still be told why the value is invalid.
  const isWritable = WRITES.some((access) => rights.allows(access));
  if (isWritable && (isAboutRequest || (missingNode && shown.length === path.length - 1))) return error;
  if (isAboutRequest) return writeDenied(top, path);
  return {
    type: "application",
    tag: "operation-failed",
    path: shown.length > 0 ? shown : undefined,
    message: `a constraint is broken in ${formatPath(shown)}, by data that this user may not read`,
  };
}

function withoutRival(error: RpcError, top: Rights): RpcError {
  const { path = [] } = error;
  const entry = path.at(-1);
  if (!entry || readsEveryEntry(top.along(path.slice(0, -1)), entry.node)) return error;
  return {
    ...error,
    message: `${formatPath(path)} has a value that must be unique, but another entry has it`,
  };
}

export function readsEveryEntry(parent: Rights, list: InstancePath[number]["node"]): boolean {
  const instances = parent.instancesOf(list);
  const { common, named } = instances;
  return common.isReadable && named !== undefined && [...named].every((key) => instances.of(key).isReadable);
}

/** A path that goes on into an operation is about the user's own request. */
function reachablePart(top: Rights, path: InstancePath): InstancePath {
  let rights = top;
  for (const [index, step] of path.entries()) {
    if (!("slot" in step.node)) break;
    rights = rights.child(step.node, keyOfStep(step));
    if (!rights.isReachable) return path.slice(0, index);
  }
  return path;
}
