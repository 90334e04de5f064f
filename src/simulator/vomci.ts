/** Simulated vOMCI functions and proxies on a Kafka broker. */
import { setTimeout as sleep } from "node:timers/promises";
import { kindOf, loadCodec, OBJECT_TYPE, type Codec, type Message, type Request } from "../protocol/tr451.js";
import { reasonOf, silentLogger, type Logger } from "../support/log.js";
import { remembered } from "../support/maps.js";
import { kafka, parseBrokers, type Bus, type OpenBus } from "../transport/kafka.js";
import { SimulatedFunction, type Answer } from "./vomci-function.js";

/** Those of OB-BAA's examples. */
export const DEFAULT_TOPICS = ["vomci1", "vomci-proxy"];

const TIMEOUT_MS = 10_000;
const REDIAL_MS = 1_000;

export interface VomciOptions {
  /** HOST:PORT, or several with commas. */
  readonly kafkaBroker: string;
  /** For each PREFIX, it reads PREFIX-request, and writes PREFIX-response and PREFIX-notification. */
  readonly topics?: readonly string[];
  /** Behaves as BBF's function 6.0.0 does, where that is odd. */
  readonly quirks?: boolean;
  /** Hears each request first. A string that it returns is the reason for refusing it. */
  readonly onRequest?: (request: VomciRequest) => string | undefined;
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

/** It plays every function that is addressed on its topics. */
export class VomciSimulator {
  private readonly functions = new Map<
    string,
    { readonly prefix: string; readonly played: SimulatedFunction }
  >();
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
    const { kafkaBroker, topics = DEFAULT_TOPICS, openBus = kafka(undefined, TIMEOUT_MS) } = this.options;
    const subscription = {
      brokers: parseBrokers(kafkaBroker),
      clientId: "trunkline-sim",
      group: "trunkline-sim",
      topics: topics.map((prefix) => `${prefix}-request`),
    };
    const onRecord = (value: Buffer, topic: string): void => {
      this.serve(value, topic.replace(/-request$/, "")).catch((error: unknown) => {
        this.log.warn(`a request was not answered: ${reasonOf(error)}`);
      });
    };
    this.bus = await openBus(subscription, onRecord, this.stopping.signal);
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
    const { quirks = false, onRequest } = this.options;
    const { header = {}, body: { request } = {} } = this.codec.decode(value);
    if (!request) return;
    const { recipientName: recipient = "", objectType = OBJECT_TYPE.onu, objectName = "" } = header;
    const { played } = remembered(this.functions, recipient, () => ({
      prefix,
      played: new SimulatedFunction(quirks),
    }));
    const onu = objectType === OBJECT_TYPE.onu ? objectName : undefined;
    const refusal = onRequest?.({ recipient, onu, kind: kindOf(request), payload: payloadOf(request) });
    const { outcome, notification } = refusal ? played.refuse(request, refusal) : played.answer(request, onu);

    const notify = async (): Promise<void> =>
      notification && this.notify(recipient, notification.onu, notification.content);
    if (quirks) await notify();
    if (outcome !== "silence") {
      const reply = replyTo(
        { ...header, objectType: quirks ? OBJECT_TYPE.onu : objectType },
        request,
        outcome,
      );
      await this.bus?.send(`${prefix}-response`, objectName, this.codec.encode(reply));
    }
    if (!quirks) await notify();
  }
}

export const startVomciSimulator = (options: VomciOptions): Promise<VomciSimulator> =>
  VomciSimulator.start(options);

function replyTo(
  asked: Message["header"],
  request: Request,
  outcome: Exclude<Answer["outcome"], "silence">,
): Message {
  const header = { ...asked, senderName: asked?.recipientName, recipientName: asked?.senderName };
  return outcome === "header" ? { header } : { header, body: { response: { [kindOf(request)]: outcome } } };
}

function payloadOf({ getData, replaceConfig, updateConfig, rpc, action }: Request): string {
  const delta = (updateConfig?.instance ?? updateConfig?.replica)?.deltaConfig;
  return (
    (getData?.filter?.[0] ?? replaceConfig?.configInst ?? delta ?? (rpc ?? action)?.inputData)?.toString() ??
    ""
  );
}
