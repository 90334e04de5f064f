import type { Change } from "../../data/diff.js";
import { JsonObject, type JsonValue } from "../../data/json.js";
import { findChild, type Plain } from "../../data/plain.js";
import { refusal, RpcFailure } from "../../data/rpc-error.js";
import type { Branch } from "../../data/tree.js";
import { LinkError } from "../../netconf/client/client.js";
import { reasonOf } from "../../support/log.js";
import { within } from "../../support/time.js";
import type { XmlElement } from "../../xml/element.js";
import type { DataNode, Schema } from "../../yang/schema.js";
import { MediatedLink, unlessItRefuses } from "./mediated-link.js";
import { OnuAlarms } from "./onu-alarms.js";
import { onuConfigurationOf, onuDeltaOf, subInterfacesIn } from "./onu-delta.js";
import type { OnuRegistry } from "./onu-registry.js";
import {
  ALARMS,
  answerable,
  HARDWARE,
  INTERFACES_STATE,
  softwareImagesIn,
  standardised,
  subtreesIn,
} from "./onu-state.js";
import { bytesOf, elementsIn, filterOf, jsonIn, membersOf } from "./payloads.js";
import { RequestTimedOut, type FunctionNotification, type FunctionSession } from "./session.js";

/** An unanswered read holds up the ONU's edits, and BBF's function never answers some, so two in a row start a pause. */
const UNANSWERED_READ_PAUSE_MS = 600_000;

const only = (name: string, content = new JsonObject([])): JsonObject => new JsonObject([[name, content]]);
const ALARM_LIST = only(ALARMS, only("alarm-list"));

export interface OnuHooks {
  readonly registry: OnuRegistry;
  /** Tells the functions of its chain where the ONU is. */
  announce(): Promise<void>;
  /** Creates the ONU again. Tells whether the function had forgotten it. */
  create(): Promise<boolean>;
  /** Makes the function forget all that it knows of the ONU. */
  recreate(): Promise<void>;
  replaced(): void;
  warn(fault: string | undefined): void;
}

/** An ONU, through its vOMCI function. */
export class OnuLink extends MediatedLink {
  private readonly alarms = new OnuAlarms();
  /** The reads that got no reply, by the subtrees that they asked for. */
  private readonly unanswered = new Map<string, { readonly fault: string; readonly until: number }>();
  /** The function has reported the ONU as unaligned, and has been sent no configuration since. */
  private isUnaligned = false;
  private resolveAlignment: ((isAligned: boolean) => void) | undefined;

  constructor(
    session: FunctionSession,
    schema: Schema,
    private readonly onu: string,
    private readonly hooks: OnuHooks,
  ) {
    super(session, schema, { onu, isTarget: true });
  }

  /**
   * Announces the ONU and waits briefly for onu-alignment-result, which may arrive before the replies, or
   * never.
   */
  async announce(): Promise<void> {
    if (this.isClosed) return;
    const alignment = new Promise<boolean>((resolve) => (this.resolveAlignment = resolve));
    await this.hooks.announce();
    const isAligned = await within(this.session.scope.timeoutMs / 4, Promise.race([alignment, this.closed]));
    this.resolveAlignment = undefined;
    // "aligned" says that the ONU has what the function sent it, which may be half a configuration.
    this.isInSync = isAligned === true && !this.isUnaligned && !this.hooks.registry.isIncomplete(this.onu);
  }

  handleAlignmentResult(isAligned: boolean): void {
    this.isUnaligned = !isAligned;
    if (this.resolveAlignment) this.resolveAlignment(isAligned);
    else if (!isAligned) this.fallOutOfStep();
  }

  override notify(notification: FunctionNotification): void {
    this.alarms.noteNotification(notification.content);
    super.notify(notification);
  }

  async rereadAlarms(): Promise<void> {
    for (const content of this.alarms.notificationsFor(await this.fetch(ALARM_LIST)))
      this.notify({ onu: this.onu, content, time: undefined });
  }

  /** Reads the ONU's software images, as content for onu-state-info. */
  async readHardware(): Promise<Plain> {
    const images = new Map(
      softwareImagesIn(await this.get(only(HARDWARE))).map((image) => [image.id, image]),
    );
    return images.size > 0 ? { "software-images": { "software-image": [...images.values()] } } : {};
  }

  /** A get-data needs a filter, and a function may refuse the whole of one that it knows only in part. */
  protected async readState(filter: readonly XmlElement[] | undefined): Promise<readonly XmlElement[]> {
    const { root } = this.schema;
    if (filter) return elementsIn(await this.get(filterOf(root, filter)), root);
    const subtrees = [only(HARDWARE), only(INTERFACES_STATE), ALARM_LIST].filter((each) =>
      membersOf(each).every(([name]) => findChild(root, name)),
    );
    const replies = await Promise.all(subtrees.map((each) => unlessItRefuses(this.get(each))));
    return elementsIn(new JsonObject([...new Map(replies.flatMap(membersOf))]), root);
  }

  /**
   * BBF's function resets an ONU only if it is unaligned, and otherwise adds the configuration to what is there
   * (omh_nbi/handlers/onu_activate.py). It also says "unaligned" of an ONU that merely did not answer.
   */
  protected async sendWhole(configuration: Branch, deletedFrom: readonly DataNode[]): Promise<void> {
    const { session, onu, hooks } = this;
    const json = onuConfigurationOf(configuration);
    const replace = async (isRecreated: boolean): Promise<void> => {
      if (isRecreated) await this.announceAgain(hooks.recreate());
      const request = { replaceConfig: { configInst: bytesOf(json) } };
      await session.subInterfaces
        .follow(onu, subInterfacesIn(json), () => this.ask(request))
        .finally(() => (this.isUnaligned = false));
    };
    const needsReset = session.isBbf && (!this.isUnaligned || deletedFrom.length > 0);
    await this.guard(hooks.registry.noteIncomplete(onu, true));
    try {
      await replace(needsReset);
    } catch (error) {
      if (!(error instanceof RpcFailure) || needsReset) throw error;
      if (await this.guard(hooks.create())) await this.announceAgain();
      else if (!session.isBbf) throw error;
      await replace(session.isBbf && !this.isUnaligned);
    }
    await this.guard(hooks.registry.noteIncomplete(onu, false));
    hooks.replaced();
  }

  protected async sendChange(change: Change): Promise<void> {
    const { onu } = this;
    const { isBbf, subInterfaces } = this.session;
    const update = onuDeltaOf(change);
    if (!update || (isBbf && !update.isAnswerable) || !subInterfaces.allows(onu, update, isBbf))
      return this.replace(change.after, []);
    const { current, delta, deleted, changed, created, createsUni } = update;
    const instance = { currentConfigInst: bytesOf(current), deltaConfig: bytesOf(delta) };
    const send = async (): Promise<void> => {
      await this.ask({ updateConfig: { instance } }).catch((error: unknown) => {
        this.isInSync = false;
        throw error;
      });
    };
    this.isUnaligned = false;
    const deletes = deleted.length + changed.length > 0;
    if (!deletes && !createsUni && created.length === 0) return send();
    const wasAlone = await subInterfaces.follow(onu, [...changed, ...created], send);
    if (isBbf && deletes && !wasAlone) await this.replace(change.after, []);
  }

  /**
   * A refusal here is not about the configuration, so it becomes a LinkError, which closes the link for a new
   * attempt.
   */
  private announceAgain(creation = Promise.resolve()): Promise<void> {
    const steps = creation.then(() => this.announce());
    return this.guard(steps.catch((error: unknown) => Promise.reject(new LinkError(reasonOf(error)))));
  }

  private async get(filter: JsonValue): Promise<JsonValue> {
    const data = await this.fetch(filter);
    this.alarms.noteData(data);
    return data;
  }

  private async fetch(filter: JsonValue): Promise<JsonValue> {
    const widened = answerable(filter);
    const subtrees = subtreesIn(widened).join(", ");
    const ask = (asked: JsonValue) =>
      this.session.ask({ getData: { filter: [bytesOf(asked)] } }, this.subject, () => {
        this.assertOpen();
        const { fault = "", until = 0 } = this.unanswered.get(subtrees) ?? {};
        if (Date.now() < until) throw refusal("operation-failed", fault);
      });
    const reply = ask(widened).catch((error: unknown) => {
      // Another function may refuse what was added for BBF's.
      if (error instanceof RpcFailure && !this.session.isBbf && widened !== filter) return ask(filter);
      throw error;
    });
    const { data } = await this.guard(reply.catch((error: unknown) => this.failRead(subtrees, error)));
    if (this.unanswered.delete(subtrees)) this.showUnanswered();
    return standardised(jsonIn(data));
  }

  /** A read that times out does not close the link. The heartbeat decides whether the function is gone. */
  private failRead(subtrees: string, error: unknown): never {
    if (!(error instanceof RequestTimedOut) || this.isClosed) throw error;
    const fault = `${subtrees} cannot be read: ${error.message}`;
    const until = this.unanswered.has(subtrees) ? Date.now() + UNANSWERED_READ_PAUSE_MS : 0;
    this.unanswered.set(subtrees, { fault, until });
    this.showUnanswered();
    throw refusal("operation-failed", fault);
  }

  private showUnanswered(): void {
    this.hooks.warn([...this.unanswered.values()].at(-1)?.fault);
  }
}
