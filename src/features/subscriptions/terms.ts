/** What a subscription asks for, read from the parameters of establish-subscription. */
import type { Core } from "../../core/core.js";
import { eventFilter, type EventFilter } from "../../core/events/event-filter.js";
import { instantOf } from "../../core/events/event.js";
import { BranchDraft } from "../../data/draft.js";
import { branchAt, childNamed, findChild, textAt, textsAt } from "../../data/plain.js";
import { refusal, RpcFailure } from "../../data/rpc-error.js";
import { Branch } from "../../data/tree.js";
import type { Filter } from "../../protocol/filter.js";
import { hint, subscriptionError } from "./errors.js";
import { filterHolder, filterIn, NAMED_FILTERS, type Target } from "./filters.js";
import { followsState } from "./on-change-filter.js";

/** In centiseconds, as are the parameters. All terms are in milliseconds. */
const LEAST_PERIOD = 10;
const DATASTORES = new Map<string, "running" | "candidate" | "operational">([
  ["ietf-datastores:running", "running"],
  ["ietf-datastores:intended", "running"],
  ["ietf-datastores:candidate", "candidate"],
  ["ietf-datastores:operational", "operational"],
]);

export interface StreamTerms {
  readonly kind: "stream";
  readonly stream: string;
  readonly filter: EventFilter | undefined;
  readonly start: number | undefined;
  readonly stop: number | undefined;
}

interface DatastoreTerms {
  readonly datastore: "running" | "candidate" | "operational";
  readonly filter: Filter | undefined;
  readonly stop: number | undefined;
}

export interface PeriodicTerms extends DatastoreTerms {
  readonly kind: "periodic";
  readonly period: number;
  readonly anchor: number | undefined;
}

export interface OnChangeTerms extends DatastoreTerms {
  readonly kind: "on-change";
  readonly dampening: number;
  readonly syncsOnStart: boolean;
  readonly excluded: readonly string[];
}

export type Terms = StreamTerms | PeriodicTerms | OnChangeTerms;

export function targetOf(parameters: Branch): Target {
  return textAt(parameters, "datastore") === undefined ? "stream" : "datastore";
}

/** Throws the RFCs' error for what the server cannot do. `rpc` names the error-info. */
export function termsOf(parameters: Branch, core: Core, rpc: string): Terms {
  const target = targetOf(parameters);
  const holder = filterHolder(parameters, target, core.backend.running);
  const checked = <T>(use: (filter: Filter) => T): T | undefined => {
    try {
      if (!holder) throw invalid("the filter is not in /filters");
      const filter = filterIn(holder, target, core);
      return filter && use(filter);
    } catch (error) {
      if (!(error instanceof RpcFailure)) throw error;
      const { message } = error;
      throw subscriptionError(
        "filter-unsupported",
        message,
        hint(rpc, target, "filter-failure-hint", message),
      );
    }
  };
  const stop = timeAt(parameters, "stop-time");
  const [periodic, onChange] = [branchAt(parameters, "periodic"), branchAt(parameters, "on-change")];
  if (target === "stream") {
    if (periodic ?? onChange) throw invalid("periodic and on-change apply to a datastore, not to a stream");
    return { kind: "stream", ...streamIn(parameters, core), filter: checked(eventFilter), stop };
  }

  const name = textAt(parameters, "datastore") ?? "";
  const datastore = DATASTORES.get(name);
  if (!datastore)
    throw subscriptionError("datastore-not-subscribable", `this server has no datastore ${name}`);
  const common = { datastore, filter: checked((filter) => filter), stop };
  if (periodic) {
    const period = Number(textAt(periodic, "period"));
    if (period < LEAST_PERIOD)
      throw subscriptionError(
        "period-unsupported",
        `the least period is ${LEAST_PERIOD} centiseconds`,
        hint(rpc, target, "period-hint", String(LEAST_PERIOD)),
      );
    return { kind: "periodic", ...common, period: period * 10, anchor: timeAt(periodic, "anchor-time") };
  }
  if (!onChange) throw invalid("a subscription to a datastore needs periodic or on-change");
  if (
    datastore === "candidate" ||
    (datastore === "operational" && !followsState(common.filter, core.backend.schema.root))
  )
    throw subscriptionError(
      "on-change-unsupported",
      "on-change follows running, and in operational the management data with each device-state; use periodic",
    );
  return {
    kind: "on-change",
    ...common,
    dampening: Number(textAt(onChange, "dampening-period")) * 10,
    syncsOnStart: textAt(onChange, "sync-on-start") === "true",
    excluded: textsAt(onChange, "excluded-change"),
  };
}

/** RFC 8639 §2.4.2: for a request that sets the stop time. */
export function assertStopsLater(terms: Terms): void {
  const start = terms.kind === "stream" ? terms.start : undefined;
  if (terms.stop !== undefined && terms.stop <= (start ?? Date.now()))
    throw invalid(`stop-time must be ${start === undefined ? "in the future" : "after replay-start-time"}`);
}

/** RFC 8641 §4.4.2: what modify-subscription leaves out stays as it is. */
export function modified(parameters: Branch, changes: Branch): Branch {
  const target = targetOf(parameters);
  const has = (branch: Branch, name: string) => branch.get(childNamed(branch.schema, name)) !== undefined;
  if (
    targetOf(changes) !== target ||
    (target === "datastore" && textAt(changes, "datastore") !== textAt(parameters, "datastore")) ||
    ["periodic", "on-change"].some((trigger) => has(changes, trigger) && !has(parameters, trigger))
  )
    throw invalid("a subscription keeps its stream or datastore, and stays periodic or on-change");
  const filters = [NAMED_FILTERS[target].reference, `${target}-subtree-filter`, `${target}-xpath-filter`];
  const replaced = filters.some((name) => has(changes, name)) ? filters : [];
  const kept = replaced.reduce(
    (each, name) => each.with(childNamed(each.schema, name), undefined),
    parameters,
  );
  return copied(changes, kept);
}

/** The rpcs, /subscriptions and subscription-modified have the same parameters, as different schema nodes. */
export function copied(from: Branch, into: Branch): Branch {
  const draft = new BranchDraft(into);
  for (const [{ name }, key, instance] of from.instances()) {
    const node = findChild(into.schema, name);
    if (node?.kind === "container")
      draft.set(node, key, copied(instance as Branch, into.get(node) ?? new Branch(node)));
    else if (node) draft.set(node, key, instance);
  }
  return draft.done();
}

function streamIn(parameters: Branch, { events }: Core): Pick<StreamTerms, "stream" | "start"> {
  const stream = textAt(parameters, "stream") ?? "";
  const names = events.streams.map(({ name }) => name);
  if (!names.includes(stream)) throw invalid(`there is no stream "${stream}"; there are ${names.join(", ")}`);
  const start = timeAt(parameters, "replay-start-time");
  if (start !== undefined && !events.replayTimes)
    throw subscriptionError("replay-unsupported", "this server keeps no events for replay");
  if (start !== undefined && start > Date.now()) throw invalid("replay-start-time is in the future");
  return { stream, start };
}

function timeAt(parameters: Branch, name: string): number | undefined {
  const text = textAt(parameters, name);
  const instant = text === undefined ? undefined : instantOf(text);
  if (text !== undefined && instant === undefined) throw invalid(`${name} "${text}" is no valid time`);
  return instant;
}

function invalid(message: string): RpcFailure {
  return refusal("invalid-value", message);
}
