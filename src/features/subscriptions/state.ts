/** RFC 8639 §3: /streams, /filters and /subscriptions. */
import type { Core } from "../../core/core.js";
import { eventFilter } from "../../core/events/event-filter.js";
import { branchAt, build, entriesAt, nodeAt, nodesAlong, textAt } from "../../data/plain.js";
import { RpcFailure } from "../../data/rpc-error.js";
import { stepTo, type Branch } from "../../data/tree.js";
import type { DeviceManager } from "../../fleet/management/manager.js";
import { SUBSCRIBED_NOTIFICATIONS } from "../../protocol/namespaces.js";
import { element } from "../../xml/element.js";
import type { ListNode } from "../../yang/schema.js";
import { SN } from "./errors.js";
import { filterIn, NAMED_FILTERS, type Target } from "./filters.js";
import type { Publisher } from "./publisher.js";
import { copied } from "./terms.js";

const FILTERS = `${SN}:filters`;
const KILL = element(SUBSCRIBED_NOTIFICATIONS, "kill-subscription");

export function serveStreams({ events }: Core, management: DeviceManager): void {
  management.addState(`${SN}:streams`, () => {
    const log = events.replayTimes;
    const replay = log && {
      "replay-support": "",
      "replay-log-creation-time": log.created,
      "replay-log-aged-time": log.aged,
    };
    return { stream: events.streams.map(({ name, description }) => ({ name, description, ...replay })) };
  });
}

export function serveSubscriptions(
  core: Core,
  management: DeviceManager,
  { subscriptions }: Publisher,
): void {
  const { access, backend } = core;
  const list = nodeAt(backend.schema.root, `${SN}:subscriptions/subscription`) as ListNode;
  management.addState(`${SN}:subscriptions`, () => ({
    subscription: Array.from(subscriptions.values(), (each) =>
      copied(each.parameters, build(list, each.describe())),
    ),
  }));
  // A filter may name devices that another user must not know of.
  access.showOnlyIf(list, (rights, entry) => {
    const owner = subscriptions.get(Number(textAt(entry as Branch, "id")))?.owner;
    return (
      (owner && access.rightsOf(owner)) === rights ||
      access.placeAt(rights).into(KILL, "rpc").rights.allows("exec")
    );
  });
}

export function serveFilters(core: Core, publisher: Publisher): void {
  core.commits.validators.push(({ own }) => {
    if (!own || branchAt(own.before, FILTERS) === branchAt(own.after, FILTERS)) return;
    for (const target of ["stream", "datastore"] as const) assertUsable(own.after, target, core);
  });
  core.commits.listeners.push(({ own }) => {
    if (own && branchAt(own.before, FILTERS) !== branchAt(own.after, FILTERS))
      publisher.filtersChanged(own.before, own.after);
  });
}

function assertUsable(running: Branch, target: Target, core: Core): void {
  const { list } = NAMED_FILTERS[target];
  for (const [name, entry] of entriesAt(running, list) ?? []) {
    try {
      const filter = filterIn(entry, target, core);
      if (filter && target === "stream") eventFilter(filter);
    } catch (thrown) {
      const path = nodesAlong(running.schema, list).map((node) =>
        stepTo(node, node.kind === "list" ? name : undefined),
      );
      throw thrown instanceof RpcFailure ? thrown.under(path) : thrown;
    }
  }
}
