/** Simulated vOMCI functions and proxies on a Kafka broker. */
import { setTimeout as sleep } from "node:timers/promises";
import {
  kindOf,
  loadCodec,
  OBJECT_TYPE,
  type Codec,
  type Message,
  type Outcome,
  type Request,
} from "../protocol/tr451.js";
import { reasonOf, silentLogger, type Logger } from "../support/log.js";
import { remembered } from "../support/maps.js";
import { kafka, parseBrokers, type Bus, type OpenBus } from "../transport/kafka/kafka.js";
import type { KafkaSecurity } from "../transport/kafka/security.js";
import { SimulatedFunction, type Answer } from "./vomci-function.js";

/** Those of OB-BAA's examples. */
export const DEFAULT_TOPICS = ["vomci1", "vomci-proxy"];

const TIMEOUT_MS = 10_000;
const REDIAL_MS = 1_000;
const OMCI_MS = 10;

export interface VomciOptions extends KafkaSecurity {
  /** HOST:PORT, or several with commas. */
  readonly kafkaBroker: string;
  /** For each PREFIX, it reads PREFIX-request, and writes PREFIX-response and PREFIX-notification. */
  readonly topics?: readonly string[];
  /** Behaves as BBF's function 6.0.0 does, where that is odd. */
  readonly quirks?: boolean;
  /** Hears each request first. A string that it returns is the reason for refusing it. */
  readonly onRequest?: (request: VomciRequest) => string | undefined;
  /** With `quirks`: the OMCI work of a request lasts until this resolves, if it gives a promise. */
  readonly onWork?: (request: VomciRequest) => Promise<unknown> | undefined;
  /** Stands in for Kafka. */
  readonly openBus?: OpenBus;
  readonly log?: Logger;
}

export interface VomciRequest {
  readonly recipient: string;
  /** Undefined for a request to the function itself. */
  readonly onu: string | undefined;
  readonly kind: keyof Request;
  /** The JSON that it carries. Of an update, that is the delta. */
  readonly payload: string;
}

interface PendingRequest {
  readonly header: NonNullable<Message["header"]>;
  readonly request: Request;
}

/** It plays every function that is addressed on its topics. */
export class VomciSimulator {
  private readonly functions = new Map<
    string,
    { readonly prefix: string; readonly played: SimulatedFunction }
  >();
  /** With `quirks`: the one request that a function holds for an ONU, by the names of both. */
  private readonly pending = new Map<string, PendingRequest>();
  private readonly stopping = new AbortController();
  private readonly log: Logger;
  private bus: Bus | undefined;

  private constructor(
    private readonly options: VomciOptions,
    private readonly codec: Codec,
  ) {
    this.log = options.log ?? silentLogger;
  }

  static async start(options: VomciOptions): Promise<VomciSimulator> {
    const simulator = new VomciSimulator(options, await loadCodec());
    await simulator.connect();
    return simulator;
  }

  /** Undefined until it has been sent something. */
  functionNamed(name: string): SimulatedFunction | undefined {
    return this.functions.get(name)?.played;
  }

  /** Sends a notification about an ONU, given as RFC 7951 has it. */
  async notify(name: string, onu: string, content: object): Promise<void> {
    const prefix = this.functions.get(name)?.prefix;
    if (prefix === undefined) throw new Error(`no request has come for a function ${name}`);
    const notification = {
      eventTimestamp: new Date().toISOString(),
      data: Buffer.from(JSON.stringify(content)),
    };
    const header = { msgId: "1", senderName: name, recipientName: "vOLTMF", objectName: onu };
    await this.bus?.send(
      `${prefix}-notification`,
      onu,
      this.codec.encode({ header, body: { notification } }),
    );
  }

  stop(): Promise<void> {
    this.stopping.abort();
    this.bus?.close("the simulator is stopping");
    return Promise.resolve();
  }

  private async connect(): Promise<void> {
    const {
      kafkaBroker,
      tls,
      sasl,
      topics = DEFAULT_TOPICS,
      openBus = kafka(undefined, TIMEOUT_MS),
    } = this.options;
    const subscription = {
      brokers: parseBrokers(kafkaBroker),
      clientId: "trunkline-sim",
      group: "trunkline-sim",
      topics: topics.map((prefix) => `${prefix}-request`),
      tls,
      sasl,
    };
    const onRecord = (value: Buffer, topic: string): void => {
      this.serve(value, topic.replace(/-request$/, "")).catch((error: unknown) => {
        this.log.warn(`a request was not answered: ${reasonOf(error)}`);
      });
    };
    this.bus = await openBus(subscription, onRecord, this.stopping.signal, (reason) => this.log.warn(reason));
    void this.bus.closed.then((reason) => this.reconnect(reason));
  }

  private async reconnect(reason: string): Promise<void> {
    const { signal } = this.stopping;
    if (signal.aborted) return;
    this.log.warn(reason);
    try {
      await sleep(REDIAL_MS, undefined, { signal });
      await this.connect();
    } catch (error) {
      void this.reconnect(reasonOf(error));
    }
  }

  private async serve(value: Buffer, prefix: string): Promise<void> {
    const { quirks = false, onRequest, onWork } = this.options;
    const { header = {}, body: { request } = {} } = this.codec.decode(value);
    if (!request) return;
    const { recipientName: recipient = "", objectType = OBJECT_TYPE.onu, objectName = "" } = header;
    const isAddressed = header.msgId && header.senderName && recipient && objectName;
    if (quirks && (!isAddressed || objectType > OBJECT_TYPE.proxy)) return;
    const { played } = remembered(this.functions, recipient, () => ({
      prefix,
      played: new SimulatedFunction(quirks),
    }));
    const onu = objectType === OBJECT_TYPE.onu ? objectName : undefined;
    const heard = { recipient, onu, kind: kindOf(request), payload: payloadOf(request) };
    const refusal = onRequest?.(heard);
    const answer: Answer = refusal
      ? { outcome: played.refusal(request, refusal) }
      : played.answer(request, onu);
    const { outcome, holds, work, notification } = answer;
    const slot = JSON.stringify([recipient, holds]);
    if (holds !== undefined && outcome === "silence") this.pending.set(slot, { header, request });
    else this.pending.delete(slot);

    const notify = async (): Promise<void> =>
      notification && this.notify(recipient, notification.onu, notification.content);
    if (quirks) await notify();
    if (outcome !== "silence") await this.reply(prefix, { header, request }, outcome);
    if (!quirks) await notify();
    if (!work) return;

    await (onWork?.(heard) ?? sleep(OMCI_MS));
    const result = work();
    const asked = this.pending.get(slot);
    this.pending.delete(slot);
    if (asked) await this.reply(prefix, asked, result);
  }

  private async reply(prefix: string, asked: PendingRequest, outcome: Outcome | "header"): Promise<void> {
    const { senderName, recipientName, objectType, objectName = "" } = asked.header;
    const header = {
      ...asked.header,
      senderName: recipientName,
      recipientName: senderName,
      objectType: this.options.quirks && !asked.request.hello ? OBJECT_TYPE.onu : objectType,
    };
    const body = outcome === "header" ? undefined : { response: { [kindOf(asked.request)]: outcome } };
    await this.bus?.send(`${prefix}-response`, objectName, this.codec.encode({ header, body }));
  }
}

export const startVomciSimulator = (options: VomciOptions): Promise<VomciSimulator> =>
  VomciSimulator.start(options);

function payloadOf({ getData, replaceConfig, updateConfig, rpc, action }: Request): string {
  const delta = (updateConfig?.instance ?? updateConfig?.replica)?.deltaConfig;
  return (
    (getData?.filter?.[0] ?? replaceConfig?.configInst ?? delta ?? (rpc ?? action)?.inputData)?.toString() ??
    ""
  );
}
