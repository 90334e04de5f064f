/** RFC 8650: a subscription that is established by one request, and read at its `uri` by another. */
import { randomUUID } from "node:crypto";
import type { Encoding, Receiver } from "../../core/events/receiver.js";
import type { Principal, WebRequest } from "../../core/principal.js";
import { childNamed, textAt } from "../../data/plain.js";
import { refusal } from "../../data/rpc-error.js";
import type { Branch } from "../../data/tree.js";
import { SN } from "./errors.js";
import type { Publisher } from "./publisher.js";
import type { DynamicSubscription } from "./subscription.js";

/** How long a subscription waits for the GET of its `uri`. */
const UNREAD_MS = 60_000;

/** A subscription, as the request that reads it sees it. */
export interface ReadableSubscription {
  readonly encoding: Encoding;
  /** Throws if another request reads it. Call the result to start the notifications. */
  connect(receiver: Receiver, admitted: Principal): Promise<() => void>;
  end(): void;
}

export class RestconfSubscriptions {
  /** By the last segment of the `uri`. */
  private readonly subscriptions = new Map<string, DynamicSubscription>();

  constructor(private readonly publisher: Publisher) {}

  establish(input: Branch, principal: Principal, { origin, encoding }: WebRequest): DynamicSubscription {
    // RFC 8639 §2.4.2: the encoding is that of the request, unless it names one.
    const identity = textAt(input, "encoding") ?? `${SN}:encode-${encoding}`;
    const parameters = input.with(childNamed(input.schema, "encoding"), identity);
    const subscription = this.publisher.establish(parameters, principal);
    // §9: it must not be easy to guess.
    const name = randomUUID();
    subscription.uri = `${origin}/restconf/subscriptions/${name}`;
    this.subscriptions.set(name, subscription);
    const timer = setTimeout(() => {
      if (!subscription.receiver) subscription.end();
    }, UNREAD_MS);
    void subscription.ended.then(() => {
      clearTimeout(timer);
      this.subscriptions.delete(name);
    });
    return subscription;
  }

  /** Undefined for all but its owner. */
  find(name: string, principal: Principal): ReadableSubscription | undefined {
    const subscription = this.publisher.own(this.subscriptions.get(name)?.id ?? 0, principal);
    if (!subscription) return undefined;
    return {
      encoding: textAt(subscription.parameters, "encoding") === `${SN}:encode-xml` ? "xml" : "json",
      connect: (receiver, admitted) => {
        // §3.4.
        if (subscription.receiver) throw refusal("in-use", "another request is reading this subscription");
        return this.publisher.connect(subscription, receiver, admitted);
      },
      end: () => subscription.end(),
    };
  }
}
