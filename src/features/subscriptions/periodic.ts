import type { Core } from "../../core/core.js";
import { isRefusedWith } from "../../data/rpc-error.js";
import { YP } from "./errors.js";
import { pushUpdate } from "./notifications.js";
import type { Polls } from "./polls.js";
import type { DynamicSubscription } from "./subscription.js";
import type { PeriodicTerms } from "./terms.js";

/** RFC 8641 §3.1. An update is read only when the one before has been taken, so nothing queues. */
export async function sendPeriodically(
  subscription: DynamicSubscription<PeriodicTerms>,
  core: Core,
  polls: Polls,
): Promise<void> {
  // §4.2: without an anchor time, the first update is the anchor.
  const started = Date.now();
  const next = () => {
    const { anchor = started, period } = subscription.terms;
    return anchor + (Math.floor((Date.now() - anchor) / period) + 1) * period;
  };
  let due = subscription.terms.anchor === undefined ? started : next();
  subscription.onModified = () => {
    due = next();
    subscription.wake();
  };
  while (subscription.isRunning()) {
    if (Date.now() < due) {
      await subscription.wait(due);
      continue;
    }
    const { terms } = subscription;
    const { datastore, filter, period } = terms;
    let contents;
    try {
      contents = await core.read(subscription.owner, datastore, { filter }, (source) =>
        polls.sharing(source, period),
      );
    } catch (error) {
      if (isRefusedWith(error, "access-denied"))
        return subscription.terminate(`${YP}:datastore-not-subscribable`);
    }
    // §4.4.2: nothing is sent by the old terms once they have been modified.
    if (subscription.terms !== terms) continue;
    const ready = Date.now();
    await subscription.send(pushUpdate(subscription.id, contents, core.backend.schema));
    if (Date.now() - ready > period) await subscription.announceGap();
    due = next();
  }
}
