import type { Core } from "../../core/core.js";
import type { Receiver } from "../../core/events/receiver.js";
import { identityOf, type Principal } from "../../core/principal.js";
import { unlessRefused } from "../../data/rpc-error.js";
import type { Branch } from "../../data/tree.js";
import type { Changes } from "./changes.js";
import { SN, subscriptionError } from "./errors.js";
import { filterHolder } from "./filters.js";
import { OnChange } from "./on-change.js";
import { sendPeriodically } from "./periodic.js";
import { Polls } from "./polls.js";
import { followStream } from "./stream.js";
import { DynamicSubscription } from "./subscription.js";
import { assertStopsLater, modified, targetOf, termsOf, type Terms } from "./terms.js";

const MAX_SUBSCRIPTIONS = 4096;
const MAX_FOR_A_USER = 256;
/** RFC 8639 §6: the lower half of the ids is for configured subscriptions. */
const FIRST_ID = 2 ** 31;

/** RFC 8639 §1.2: the dynamic subscriptions of one server. */
export class Publisher {
  readonly subscriptions = new Map<number, DynamicSubscription>();
  private readonly polls: Polls;
  private established = 0;

  constructor(
    private readonly core: Core,
    private readonly changes: Changes,
  ) {
    this.polls = new Polls(core);
  }

  /** It sends nothing until it is given a receiver. */
  establish(
    parameters: Branch,
    { username, groups, sessionId, remoteAddress }: Principal,
  ): DynamicSubscription {
    const terms = termsOf(parameters, this.core, "establish-subscription");
    assertStopsLater(terms);
    const own = [...this.subscriptions.values()].filter(({ owner }) => owner.username === username);
    if (this.subscriptions.size >= MAX_SUBSCRIPTIONS || own.length >= MAX_FOR_A_USER)
      throw subscriptionError(
        "insufficient-resources",
        `a user may have ${MAX_FOR_A_USER} subscriptions, and all users together ${MAX_SUBSCRIPTIONS}`,
      );
    const id = FIRST_ID + (this.established++ % FIRST_ID);
    const owner = { username, groups, sessionId, remoteAddress };
    const subscription = new DynamicSubscription(id, owner, parameters, terms, this.core);
    this.subscriptions.set(id, subscription);
    void subscription.ended.then(() => this.subscriptions.delete(id));
    return subscription;
  }

  /** Events and changes count from now on. Call the result to start sending them. */
  async connect(
    subscription: DynamicSubscription,
    receiver: Receiver,
    admitted: Principal,
  ): Promise<() => void> {
    subscription.receiver = receiver;
    // Over RESTCONF the reader logs in anew, perhaps with a token that has other groups.
    subscription.owner = { ...subscription.owner, groups: admitted.groups };
    const run = await this.senderFor(subscription, admitted);
    return () =>
      void run().then(
        () => subscription.end(),
        (error: unknown) => {
          this.core.log.error({ err: error }, `subscription ${subscription.id} failed`);
          subscription.terminate(`${SN}:no-such-subscription`);
        },
      );
  }

  /** RFC 8639 §2.4.3, §2.4.4: to any other session or user, a subscription does not exist. */
  own(id: number, principal: Principal): DynamicSubscription | undefined {
    const subscription = this.subscriptions.get(id);
    return subscription && identityOf(subscription.owner) === identityOf(principal)
      ? subscription
      : undefined;
  }

  /** If it throws, the subscription stays as it was. */
  modify(subscription: DynamicSubscription, changes: Branch): void {
    const parameters = modified(subscription.parameters, changes);
    const terms = termsOf(parameters, this.core, "modify-subscription");
    if (terms.stop !== subscription.terms.stop) assertStopsLater(terms);
    [subscription.parameters, subscription.terms] = [parameters, terms];
    // RFC 8650 §3.4: over RESTCONF, the reply does not mark the place among the notifications.
    if (subscription.uri) void subscription.announce("subscription-modified", { uri: subscription.uri });
    subscription.onModified?.();
  }

  /** RFC 8639 §2.7.2, §2.7.3: a subscription follows the filter that it names, and ends with it. */
  filtersChanged(before: Branch, after: Branch): void {
    for (const subscription of this.subscriptions.values()) {
      const { parameters, uri } = subscription;
      const target = targetOf(parameters);
      if (filterHolder(parameters, target, before) === filterHolder(parameters, target, after)) continue;
      const terms = unlessRefused(() => termsOf(parameters, this.core, "modify-subscription"));
      if (!terms) {
        subscription.terminate(`${SN}:filter-unavailable`);
        continue;
      }
      subscription.terms = terms;
      void subscription.announce("subscription-modified", { uri });
      subscription.onModified?.();
    }
  }

  private async senderFor(
    subscription: DynamicSubscription,
    admitted: Principal,
  ): Promise<() => Promise<void>> {
    const { core, polls, changes } = this;
    if (isOfKind(subscription, "stream")) return followStream(subscription, core, admitted);
    if (isOfKind(subscription, "periodic")) return () => sendPeriodically(subscription, core, polls);
    const onChange = new OnChange(subscription as OfKind<"on-change">, core, changes);
    return () => onChange.run();
  }
}

type OfKind<Kind> = DynamicSubscription<Terms & { kind: Kind }>;

function isOfKind<Kind extends Terms["kind"]>(each: DynamicSubscription, kind: Kind): each is OfKind<Kind> {
  return each.terms.kind === kind;
}
