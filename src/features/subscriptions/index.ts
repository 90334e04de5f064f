/** Dynamic subscriptions to event streams (RFC 8639) and to datastores (RFC 8641). */
import type { Core } from "../../core/core.js";
import type { Principal } from "../../core/principal.js";
import { textAt } from "../../data/plain.js";
import { refusal } from "../../data/rpc-error.js";
import type { Branch } from "../../data/tree.js";
import type { Fleet } from "../../fleet/fleet.js";
import type { DeviceManager } from "../../fleet/management/manager.js";
import type { NetconfServer } from "../../netconf/server/server.js";
import type { Cleanup } from "../../support/cleanup.js";
import { Changes } from "./changes.js";
import { SN, subscriptionError, YP } from "./errors.js";
import { establishInSession } from "./netconf.js";
import { Publisher } from "./publisher.js";
import { RestconfSubscriptions } from "./restconf.js";
import { serveFilters, serveStreams, serveSubscriptions } from "./state.js";
import type { DynamicSubscription } from "./subscription.js";

export type { RestconfSubscriptions };

interface Services {
  readonly core: Core;
  readonly management: DeviceManager;
  readonly netconf: NetconfServer;
  readonly fleet: Fleet;
  readonly cleanup: Cleanup;
}

export function installSubscriptions({
  core,
  management,
  netconf,
  fleet,
  cleanup,
}: Services): RestconfSubscriptions {
  const publisher = new Publisher(core, new Changes(core, fleet, management.states));
  const restconf = new RestconfSubscriptions(publisher);
  cleanup.add(() => publisher.subscriptions.forEach((each) => each.end()));
  serveStreams(core, management);
  serveSubscriptions(core, management, publisher);
  serveFilters(core, publisher);

  const { operations } = management;
  const own = (parameters: Branch, principal: Principal, error?: "no-such-subscription-resync") =>
    publisher.own(idIn(parameters), principal) ?? noSuchSubscription(parameters, error);

  operations.add(`${SN}:establish-subscription`, async ({ parameters }, principal) => {
    const session = netconf.sessions.get(principal.sessionId);
    const subscription = session
      ? await establishInSession(publisher, parameters, principal, session)
      : principal.web && restconf.establish(parameters, principal, principal.web);
    if (!subscription)
      throw refusal(
        "operation-not-supported",
        "a subscription needs a NETCONF session or RESTCONF",
        "protocol",
      );
    const { id, uri } = subscription;
    return { id, uri, "replay-start-time-revision": revisedStart(subscription, core) };
  });
  operations.add(`${SN}:modify-subscription`, ({ parameters }, principal) => {
    publisher.modify(own(parameters, principal), parameters);
    return undefined;
  });
  operations.add(`${SN}:delete-subscription`, ({ parameters }, principal) => {
    own(parameters, principal).end();
    return undefined;
  });
  operations.add(`${SN}:kill-subscription`, ({ parameters }) => {
    const subscription = publisher.subscriptions.get(idIn(parameters)) ?? noSuchSubscription(parameters);
    subscription.terminate(`${SN}:no-such-subscription`);
    return undefined;
  });
  operations.add(`${YP}:resync-subscription`, ({ parameters }, principal) => {
    const { terms, onResync } = own(parameters, principal, "no-such-subscription-resync");
    if (terms.kind !== "on-change")
      throw subscriptionError("on-change-sync-unsupported", "only an on-change subscription has a resync");
    const session = netconf.sessions.get(principal.sessionId);
    if (session && onResync) session.afterReply(onResync);
    else onResync?.();
    return undefined;
  });
  return restconf;
}

function idIn(parameters: Branch): number {
  return Number(textAt(parameters, "id"));
}

function noSuchSubscription(parameters: Branch, error?: "no-such-subscription-resync"): never {
  throw subscriptionError(
    error ?? "no-such-subscription",
    `there is no subscription ${idIn(parameters)}, or it is another's`,
  );
}

/** RFC 8639 §2.4.2.1: where the log begins, if the replay was to start before that. */
function revisedStart({ terms }: DynamicSubscription, { events: { replayTimes } }: Core): string | undefined {
  const earliest = replayTimes?.aged ?? replayTimes?.created;
  const start = terms.kind === "stream" ? terms.start : undefined;
  return start !== undefined && earliest && start < Date.parse(earliest) ? earliest : undefined;
}
