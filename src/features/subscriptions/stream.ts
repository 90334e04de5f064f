import type { Core } from "../../core/core.js";
import type { Principal } from "../../core/principal.js";
import type { XmlElement } from "../../xml/element.js";
import { SN } from "./errors.js";
import type { DynamicSubscription } from "./subscription.js";
import type { StreamTerms } from "./terms.js";

/** RFC 8639 §2.1. Collects a stream's events from now on, and gives the function that sends them. */
export async function followStream(
  subscription: DynamicSubscription<StreamTerms>,
  core: Core,
  admitted: Principal,
): Promise<() => Promise<void>> {
  const filter = (content: XmlElement): boolean => {
    try {
      if (subscription.terms.filter?.(content) ?? true) return true;
    } catch {
      subscription.terminate(`${SN}:filter-unavailable`);
    }
    subscription.excludedEvents++;
    return false;
  };
  // Without a filter, an event need not be parsed.
  const termsNow = () => ({ ...subscription.terms, filter: subscription.terms.filter && filter });
  const events = await core.subscribe(admitted, termsNow(), {
    send: (event) => subscription.send(event),
    mark: async (name) => (name === "replayComplete" ? subscription.announce("replay-completed") : undefined),
    drop(why) {
      core.log.warn({ user: admitted.username }, `ending subscription ${subscription.id}: ${why}`);
      void subscription.announce("subscription-suspended", { reason: `${SN}:unsupportable-volume` });
      subscription.terminate(`${SN}:suspension-timeout`);
    },
    ended: subscription.ended,
  });
  subscription.onModified = () => events.modify(termsNow());
  return () => events.run();
}
