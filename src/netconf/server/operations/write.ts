import { diff } from "../../../data/diff.js";
import { patch } from "../../../data/patch.js";
import { RpcFailure, type RpcError } from "../../../data/rpc-error.js";
import { draftRevisions } from "../../../core/revision.js";
import { datastoreIn, invalidParameter, Parameters } from "../../../protocol/parameters.js";
import { OK } from "../../../protocol/rpc.js";
import { writeDenied } from "../../../core/access/errors.js";
import { readableDifferences } from "../../../core/access/reading.js";
import type { Rights } from "../../../core/access/rights.js";
import type { PlanStep, TreeChange } from "../../../core/backend.js";
import type { Handler } from "./context.js";
import { dryRunParameter, dryRunReply, isDryRun } from "./dry-run.js";
import { defaultsMode, WITH_DEFAULTS } from "./read.js";

/** RFC 6241 §8.4.5.1. */
const DEFAULT_CONFIRM_TIMEOUT_SECONDS = 600;

/** RFC 6241 §7.2. Running is always validated, and "stop-on-error" leaves nothing behind either. */
export const editConfig: Handler = async (operation, caller, { backend, datastores, access }) => {
  const parameters = new Parameters(operation, [
    "target",
    "default-operation",
    "test-option",
    "error-option",
    "config",
    ...dryRunParameter(backend),
  ]);
  const dryRun = isDryRun(parameters);
  const target = parameters.choice("target", ["running", "candidate"]).name;
  const testOnly = parameters.oneOf("test-option", ["test-then-set", "set", "test-only"]) === "test-only";
  const continues =
    parameters.oneOf("error-option", ["stop-on-error", "continue-on-error", "rollback-on-error"]) ===
    "continue-on-error";

  // A transaction may apply its edit twice, and so meet an error twice.
  const skipped = new Map<string, RpcError>();
  const plan = backend.plan({
    config: parameters.required("config").children,
    operation: defaultOperation(parameters),
    onError: continues
      ? (error) => skipped.set(JSON.stringify([error.message, error.path?.map(({ keys }) => keys)]), error)
      : undefined,
  });
  let changes: TreeChange[];
  try {
    changes = await datastores.write(target, plan, caller, testOnly || dryRun);
  } catch (thrown) {
    throw thrown instanceof RpcFailure && skipped.size > 0
      ? new RpcFailure([...skipped.values(), ...thrown.errors])
      : thrown;
  }
  if (skipped.size > 0) throw new RpcFailure([...skipped.values()]);
  return dryRun ? dryRunReply("edit-config", changes, backend, access.rightsOf(caller)) : OK;
};

export function defaultOperation(parameters: Parameters) {
  return parameters.oneOf("default-operation", ["merge", "replace", "none"]) ?? "merge";
}

/** RFC 6241 §7.3. */
export const copyConfig: Handler = async (operation, caller, { backend, datastores, access }) => {
  const parameters = new Parameters(operation, ["target", "source", WITH_DEFAULTS]);
  const target = parameters.choice("target", datastores.names).name;
  const source = parameters.choice("source", [...datastores.names, "config"]);
  // RFC 6243 §4.5.1: it has no effect on a copy into a datastore.
  defaultsMode(parameters);
  if (source.name === target)
    throw invalidParameter("source", `<${target}>`, "another datastore than the target");
  if (source.name === "running" && target === "candidate") await datastores.discardChanges(caller);
  else if (source.name === "config")
    await datastores.write(target, backend.plan({ config: source.children, operation: "replace" }), caller);
  else {
    // RFC 8341 §3.2.6: saving running takes no rights to the data. Any other copy is of what the user may read.
    const plan = await datastores.planFrom(source.name);
    const rights = access.rightsOf(caller);
    const isSave = source.name === "running" && target === "startup";
    await datastores.write(
      target,
      isSave ? unchecked(plan) : rights ? plan.map((step) => readableStep(step, rights)) : plan,
      caller,
    );
  }
  return OK;
};

function unchecked(plan: readonly PlanStep[]): PlanStep[] {
  return plan.map((step) => ({ ...step, needsNoRights: true }));
}

/** What the user may not read stays as the target has it. */
function readableStep({ mountPoint, revision }: PlanStep, top: Rights): PlanStep {
  return {
    mountPoint,
    *revision(tree) {
      const differences = yield* diff(tree, yield* draftRevisions(tree, [revision]));
      return yield* patch(tree, yield* readableDifferences(differences, top.along(mountPoint)));
    },
  };
}

/** RFC 6241 §7.4: running cannot be deleted, and the model offers no other target than startup. */
export const deleteConfig: Handler = async (operation, caller, { backend, datastores }) => {
  const { name } = new Parameters(operation, ["target"]).choice("target", datastores.names);
  if (name !== "startup") throw invalidParameter("target", `<${name}>`, "a datastore that can be deleted");
  await datastores.write(name, unchecked(backend.plan({ config: [], operation: "replace" })), caller);
  return OK;
};

/** RFC 6241 §8.6.4.1. Running and startup take nothing that is invalid. */
export const validate: Handler = async (operation, caller, { backend, datastores, access }) => {
  const source = new Parameters(operation, ["source"]).choice("source", [
    ...datastores.names,
    "config",
    "datastore",
  ]);
  const name =
    source.name === "datastore" ? datastoreIn(source, [...datastores.names, "intended"]) : source.name;
  if (name === "candidate") await datastores.write(name, [], caller, true);
  if (name === "config") {
    // It takes no rights, but must not tell whether there is an unreadable device of some name.
    const rights = access.rightsOf(caller);
    const plan = backend.plan({ config: source.children, operation: "replace" });
    const hidden = plan.find(({ mountPoint }) => rights?.along(mountPoint).isReachable === false);
    if (rights && hidden) throw new RpcFailure(writeDenied(rights, hidden.mountPoint));
    await datastores.write("running", unchecked(plan), caller, true);
  }
  return OK;
};

export const commit: Handler = async (operation, caller, { backend, datastores, access }) => {
  const parameters = new Parameters(operation, [
    "confirmed",
    "confirm-timeout",
    "persist",
    "persist-id",
    ...dryRunParameter(backend),
  ]);
  const timeoutSeconds = parameters.positive("confirm-timeout") ?? DEFAULT_CONFIRM_TIMEOUT_SECONDS;
  const confirmed = parameters.optional("confirmed") && {
    timeoutSeconds,
    persist: parameters.text("persist"),
  };
  if (isDryRun(parameters)) {
    const changes = await datastores.write("running", await datastores.planFrom("candidate"), caller, true);
    return dryRunReply("commit", changes, backend, access.rightsOf(caller));
  }
  await datastores.commit({ confirmed, persistId: parameters.text("persist-id") }, caller);
  return OK;
};

export const cancelCommit: Handler = async (operation, caller, { datastores }) => {
  await datastores.cancelCommit(new Parameters(operation, ["persist-id"]).text("persist-id"), caller);
  return OK;
};

export const discardChanges: Handler = async (operation, caller, { datastores }) => {
  Parameters.expectNone(operation);
  await datastores.discardChanges(caller);
  return OK;
};
