import { writeDenied } from "../../../core/access/errors.js";
import { readableDifferences } from "../../../core/access/reading.js";
import type { Rights } from "../../../core/access/rights.js";
import type { CopyStep } from "../../../core/plan.js";
import type { TreeChange } from "../../../core/undo.js";
import { diff } from "../../../data/diff.js";
import { patch } from "../../../data/patch.js";
import { RpcFailure, type RpcError } from "../../../data/rpc-error.js";
import { NETCONF } from "../../../protocol/namespaces.js";
import { datastoreIn, invalidParameter, Parameters } from "../../../protocol/parameters.js";
import { OK } from "../../../protocol/rpc.js";
import { paced, type Work } from "../../../support/work.js";
import { element } from "../../../xml/element.js";
import type { Handler } from "./context.js";
import { defaultsMode, WITH_DEFAULTS } from "./read.js";
import { dryRunReply, writeOptionsIn, writeParameters } from "./write-options.js";

/** RFC 6241 §8.4.5.1. */
const DEFAULT_CONFIRM_TIMEOUT_SECONDS = 600;
/** Bounds the errors of continue-on-error. Each takes far more time and memory than the element that causes it. */
const MAX_SKIPPED = 10_000;

/** RFC 6241 §7.2. Running is always validated, and "stop-on-error" leaves nothing behind either. */
export const editConfig: Handler = async (operation, principal, { core }) => {
  const parameters = new Parameters(operation, [
    "target",
    "default-operation",
    "test-option",
    "error-option",
    "config",
    ...writeParameters(core),
  ]);
  const options = writeOptionsIn(parameters);
  const target = parameters.choice("target", ["running", "candidate"]).name;
  const testOnly = parameters.oneOf("test-option", ["test-then-set", "set", "test-only"]) === "test-only";
  const continues =
    parameters.oneOf("error-option", ["stop-on-error", "continue-on-error", "rollback-on-error"]) ===
    "continue-on-error";

  const skipped = new SkippedNodes();
  const plan = core.plan(principal, {
    config: parameters.required("config").children,
    operation: defaultOperation(parameters),
    onError: continues ? (error) => skipped.add(error) : undefined,
  });
  let changes: readonly TreeChange[];
  try {
    changes = await core.edit(principal, target, plan, testOnly ? { ...options, testOnly } : options);
  } catch (thrown) {
    throw thrown instanceof RpcFailure && skipped.errors.length > 0
      ? new RpcFailure([...skipped.errors, ...thrown.errors])
      : thrown;
  }
  if (skipped.errors.length > 0) throw new RpcFailure(skipped.errors);
  return options.testOnly ? dryRunReply(changes, principal, core) : OK;
};

/** The errors of an edit with continue-on-error. */
class SkippedNodes {
  /** A transaction may apply its edit twice, and so meet an error twice. */
  private readonly distinct = new Map<string, RpcError>();
  private count = 0;

  get errors(): RpcError[] {
    return [...this.distinct.values()];
  }

  add(error: RpcError): void {
    if (++this.count > MAX_SKIPPED) {
      const message = `more than ${MAX_SKIPPED} nodes of the edit fail, so it is not continued`;
      throw new RpcFailure({ type: "application", tag: "too-big", message });
    }
    this.distinct.set(JSON.stringify([error.message, error.path?.map(({ keys }) => keys)]), error);
  }
}

export function defaultOperation(parameters: Parameters) {
  return parameters.oneOf("default-operation", ["merge", "replace", "none"]) ?? "merge";
}

/** RFC 6241 §7.3. */
export const copyConfig: Handler = async (operation, principal, { core }) => {
  const parameters = new Parameters(operation, ["target", "source", WITH_DEFAULTS, ...writeParameters(core)]);
  const options = writeOptionsIn(parameters);
  const target = parameters.choice("target", core.datastores.names).name;
  const source = parameters.choice("source", [...core.datastores.names, "config"]);
  // RFC 6243 §4.5.1: it has no effect on a copy into a datastore.
  defaultsMode(parameters);
  if (source.name === target)
    throw invalidParameter("source", `<${target}>`, "another datastore than the target");
  let changes: readonly TreeChange[] = [];
  if (source.name === "running" && target === "candidate") {
    // It changes no data that rights could be checked on, so it needs the right to do the same by name.
    const discard = element(NETCONF, "discard-changes");
    if (!options.testOnly)
      await core.access.run(discard, principal, () => core.datastores.discardChanges(principal));
  } else if (source.name === "config")
    changes = await core.edit(
      principal,
      target,
      core.plan(principal, { config: source.children, operation: "replace" }),
      options,
    );
  else {
    // RFC 8341 §3.2.6: saving running needs no rights to the data. Any other copy covers only what the user may
    // read.
    const isSave = source.name === "running" && target === "startup";
    const rights = isSave ? undefined : core.access.rightsOf(principal);
    const steps = await core.datastores.stepsToCopy(source.name, target, principal);
    const plan = rights
      ? await Promise.all(steps.map((step) => paced(readableStep(step, rights), principal.budget)))
      : steps;
    const kept = source.name === "candidate" && core.datastores.candidateOf(principal).optionsWith(options);
    changes = await core.edit(principal, target, plan, { ...options, ...kept, needsNoRights: isSave });
  }
  return options.testOnly ? dryRunReply(changes, principal, core) : OK;
};

/** The nodes that the user may not read keep the values that they have in the target. */
function* readableStep({ mountPoint, revision: { from, to } }: CopyStep, top: Rights): Work<CopyStep> {
  const differences = yield* readableDifferences(yield* diff(from, to), top.along(mountPoint));
  return { mountPoint, revision: { from, to: yield* patch(from, differences) } };
}

/** RFC 6241 §7.4: running cannot be deleted, and the model offers no other target than startup. */
export const deleteConfig: Handler = async (operation, principal, { core }) => {
  const { name } = new Parameters(operation, ["target"]).choice("target", core.datastores.names);
  if (name !== "startup") throw invalidParameter("target", `<${name}>`, "a datastore that can be deleted");
  await core.edit(principal, name, core.plan(principal, { config: [], operation: "replace" }), {
    needsNoRights: true,
  });
  return OK;
};

/** RFC 6241 §8.6.4.1. Running and startup take nothing that is invalid. */
export const validate: Handler = async (operation, principal, { core }) => {
  const source = new Parameters(operation, ["source"]).choice("source", [
    ...core.datastores.names,
    "config",
    "datastore",
  ]);
  const name =
    source.name === "datastore" ? datastoreIn(source, [...core.datastores.names, "intended"]) : source.name;
  if (name === "candidate") await core.edit(principal, name, [], { testOnly: true });
  if (name === "config") {
    // Validation needs no write rights, but must not reveal whether an unreadable device of some name exists.
    const rights = core.access.rightsOf(principal);
    const plan = core.plan(principal, { config: source.children, operation: "replace" });
    const hidden = plan.find(({ mountPoint }) => rights?.along(mountPoint).isReachable === false);
    if (rights && hidden) throw new RpcFailure(writeDenied(rights, hidden.mountPoint));
    await core.edit(principal, "running", plan, { testOnly: true, needsNoRights: true });
  }
  return OK;
};

export const commit: Handler = async (operation, principal, { core }) => {
  const parameters = new Parameters(operation, [
    "confirmed",
    "confirm-timeout",
    "persist",
    "persist-id",
    ...writeParameters(core),
  ]);
  const timeoutSeconds = parameters.positive("confirm-timeout") ?? DEFAULT_CONFIRM_TIMEOUT_SECONDS;
  const confirmed = parameters.optional("confirmed") && {
    timeoutSeconds,
    persist: parameters.text("persist"),
  };
  const { testOnly, ...given } = writeOptionsIn(parameters);
  if (testOnly) {
    const candidate = core.datastores.candidateOf(principal);
    const options = { ...candidate.optionsWith(given), testOnly };
    return dryRunReply(
      await core.edit(principal, "running", await candidate.plan(), options),
      principal,
      core,
    );
  }
  await core.datastores.commit({ ...given, confirmed, persistId: parameters.text("persist-id") }, principal);
  return OK;
};

export const cancelCommit: Handler = async (operation, principal, { core }) => {
  await core.datastores.cancelCommit(new Parameters(operation, ["persist-id"]).text("persist-id"), principal);
  return OK;
};

export const discardChanges: Handler = async (operation, principal, { core }) => {
  Parameters.expectNone(operation);
  await core.datastores.discardChanges(principal);
  return OK;
};
