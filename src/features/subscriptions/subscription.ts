import type { Core } from "../../core/core.js";
import type { StreamEvent } from "../../core/events/event.js";
import type { OwnNotification, Receiver } from "../../core/events/receiver.js";
import { LONGEST_TIMER_MS } from "../../core/events/subscription.js";
import type { Principal } from "../../core/principal.js";
import { build, type Plain } from "../../data/plain.js";
import type { Branch } from "../../data/tree.js";
import { SN } from "./errors.js";
import { stateNotification } from "./notifications.js";
import { copied, type Terms } from "./terms.js";

/** One dynamic subscription (RFC 8639 §2.4): its terms, its state and its receiver. */
export class DynamicSubscription<Own extends Terms = Terms> {
  /** Resolves when it has ended, for whatever reason. */
  readonly ended: Promise<void>;
  /** RFC 8650: where its notifications are read. */
  uri: string | undefined;
  receiver: Receiver | undefined;
  isSuspended = false;
  excludedEvents = 0;
  /** Set by what produces its notifications. */
  onModified: (() => void) | undefined;
  onResync: (() => void) | undefined;
  private sentEvents = 0;
  private hasEnded = false;
  private resolveEnded: (() => void) | undefined;
  private endWait: (() => void) | undefined;

  constructor(
    readonly id: number,
    public owner: Principal,
    /** As the input of establish-subscription. */
    public parameters: Branch,
    public terms: Own,
    private readonly core: Core,
  ) {
    this.ended = new Promise((resolve) => (this.resolveEnded = resolve));
  }

  /** Whether updates of a datastore are still due. */
  isRunning(): boolean {
    return !this.hasEnded && Date.now() < (this.terms.stop ?? Infinity);
  }

  async send(notification: StreamEvent | OwnNotification): Promise<void> {
    if (this.hasEnded) return;
    this.sentEvents++;
    await this.receiver?.send(notification);
  }

  /** RFC 8639 §2.7: no filter and no access rule applies to a state notification. */
  async announce(name: string, content: Plain = {}): Promise<void> {
    if (this.hasEnded) return;
    const node = this.core.backend.schema.root.notifications.find(
      (each) => each.name === name && each.module.name === SN,
    );
    if (!node) throw new Error(`the schema has no notification ${name}`);
    const own = build(node, { id: this.id, ...content });
    await this.receiver?.send(
      stateNotification(name === "subscription-modified" ? copied(this.parameters, own) : own),
    );
  }

  /** Tells a receiver that has caught up that it has missed updates. */
  async announceGap(): Promise<void> {
    await this.announce("subscription-suspended", { reason: `${SN}:unsupportable-volume` });
    await this.announce("subscription-resumed");
  }

  /** Resolves at that time, or before it at the stop time or when `wake` is called. */
  async wait(until = Infinity): Promise<void> {
    const ms = Math.min(until, this.terms.stop ?? Infinity) - Date.now();
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      this.endWait = resolve;
      timer = setTimeout(resolve, Math.min(ms, LONGEST_TIMER_MS));
    });
    clearTimeout(timer);
  }

  wake(): void {
    this.endWait?.();
  }

  /** Ends it, and tells the receiver why. */
  terminate(reason: string): void {
    void this.announce("subscription-terminated", { reason });
    this.end();
  }

  end(): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    this.resolveEnded?.();
    this.wake();
    this.receiver?.close();
  }

  /** Its entry in /subscriptions, without the parameters. */
  describe(): Plain {
    const { username, sessionId } = this.owner;
    const receiver = {
      name: sessionId > 0 ? `${username}, session ${sessionId}` : username,
      "sent-event-records": this.sentEvents,
      "excluded-event-records": this.excludedEvents,
      state: this.receiver && !this.isSuspended ? "active" : "suspended",
    };
    return { id: this.id, uri: this.uri, receivers: { receiver } };
  }
}
