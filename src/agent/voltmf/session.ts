/** Requests to one vOMCI function or proxy, and its notifications, for as long as it answers. */
import { LinkError } from "../../client/client.js";
import type { JsonValue } from "../../data/json.js";
import { RpcFailure, type RpcError } from "../../data/rpc-error.js";
import { readRpcError } from "../../protocol/errors.js";
import { NETCONF } from "../../protocol/namespaces.js";
import {
  kindOf,
  loadCodec,
  OBJECT_TYPE,
  type Codec,
  type Fault,
  type Message,
  type Outcome,
  type Request,
} from "../../protocol/tr451.js";
import { reasonOf, type Logger } from "../../support/log.js";
import { within } from "../../support/time.js";
import type { Bus, OpenBus } from "../../transport/kafka.js";
import { element } from "../../xml/element.js";
import type { OnuDirectory } from "../onu/directory.js";
import { backOff } from "../redial.js";
import { jsonIn } from "./payloads.js";
import { VOLTMF, type Endpoint } from "./settings.js";

/** Hellos to a function that is not there yet start at about this many doublings of the back-off. */
const FIRST_HELLO_BACK_OFF = 3;

/** Replies to an earlier run may still be on their way, so ids do not start from 1. */
let lastMessageId = Date.now() * 1000;

/** What all sessions share. */
export interface SessionScope {
  readonly openBus: OpenBus;
  readonly timeoutMs: number;
  readonly directory: OnuDirectory;
  readonly log: Logger;
}

export interface Notice {
  /** The name in the header, if that is an ONU's. */
  readonly onu: string | undefined;
  readonly content: JsonValue;
  readonly time: string | undefined;
}

/** The ONU that a request is about. It goes to the ONU itself, or else to the function. */
export interface Subject {
  readonly onu: string;
  readonly isTarget: boolean;
}

export class FunctionSession {
  onNotice: ((notice: Notice) => void) | undefined;
  /** By msg_id. A string says why there will be no reply. */
  private readonly waiting = new Map<string, (reply: Message | string) => void>();
  private bus!: Bus;
  private endedBy: string | undefined;
  private heartbeat: NodeJS.Timeout | undefined;

  private constructor(
    readonly name: string,
    readonly endpoint: Endpoint,
    readonly scope: SessionScope,
    private readonly codec: Codec,
  ) {}

  /** Says hello until the function answers, and meanwhile tells what it is waiting for. */
  static async open(
    name: string,
    endpoint: Endpoint,
    scope: SessionScope,
    signal: AbortSignal,
    onDelay: (reason: string) => void,
  ): Promise<FunctionSession> {
    const session = new FunctionSession(name, endpoint, scope, await loadCodec());
    session.bus = await scope.openBus(endpoint, (value) => session.receive(value), signal);
    void session.closed.then((reason) => session.close(reason));
    signal.addEventListener("abort", () => session.close("it is no longer wanted"));
    if (signal.aborted) session.close("it is no longer wanted");
    await session.greet(onDelay);
    session.keepWatch();
    return session;
  }

  get closed(): Promise<string> {
    return this.bus.closed;
  }

  /** Throws an RpcFailure if the function refuses, and a LinkError if it does not answer. */
  async ask(request: Request, subject?: Subject): Promise<Outcome> {
    const outcome = await this.offer(request, subject);
    if (outcome) return outcome;
    if (subject) this.scope.directory.count(subject.onu, "messages-errors");
    const seconds = this.scope.timeoutMs / 1000;
    throw new LinkError(`${this.name} did not answer ${nameOf(request)} within ${seconds} s`);
  }

  /** The same, but silence is no fault. */
  async offer(request: Request, subject?: Subject): Promise<Outcome | undefined> {
    const { directory } = this.scope;
    if (this.endedBy !== undefined) throw new LinkError(this.endedBy);
    if (subject) directory.count(subject.onu, "out-messages");
    const reply = await this.exchange(request, subject);
    if (typeof reply === "string") throw new LinkError(reply);
    if (!reply) return undefined;
    if (subject) directory.count(subject.onu, "in-messages");
    // BBF's function 6.0.0 answers a get or an update that failed with a header alone.
    const outcome: Outcome | undefined = Object.values(reply.body?.response ?? {})[0];
    if (outcome && !outcome.status?.code) return outcome;
    if (subject) directory.count(subject.onu, "messages-errors");
    const faults = outcome?.status?.errors ?? [{}];
    throw new RpcFailure(faults.map((fault) => errorOf(fault, `${this.name} refused ${nameOf(request)}`)));
  }

  close(reason: string): void {
    this.endedBy ??= reason;
    clearTimeout(this.heartbeat);
    for (const settle of this.waiting.values()) settle(reason);
    this.bus.close(reason);
  }

  private async exchange(
    request: Request,
    subject: Subject | undefined,
  ): Promise<Message | string | undefined> {
    const { name, endpoint, scope } = this;
    const msgId = String(++lastMessageId);
    const object = subject?.isTarget
      ? { objectName: subject.onu }
      : { objectType: OBJECT_TYPE[endpoint.role], objectName: name };
    const header = { msgId, senderName: VOLTMF, recipientName: name, ...object };
    const reply = new Promise<Message | string>((resolve) => {
      this.waiting.set(msgId, resolve);
      this.bus
        .send(endpoint.requestTopic, subject?.onu ?? name, this.codec.encode({ header, body: { request } }))
        .catch((error: unknown) => resolve(`Kafka did not take ${nameOf(request)}: ${reasonOf(error)}`));
    });
    return within(scope.timeoutMs, reply).finally(() => this.waiting.delete(msgId));
  }

  private hello(): Promise<Outcome> {
    return this.ask({ hello: { serviceEndpointName: this.endpoint.localName } });
  }

  /** A function that starts later does not hear earlier hellos, so they overlap. */
  private async greet(onDelay: (reason: string) => void): Promise<void> {
    const since = Date.now();
    let wake = (): void => undefined;
    const state = { isAnswered: false };
    onDelay(`${this.name} has not answered hello on the Kafka topic ${this.endpoint.requestTopic}`);
    for (let tries = FIRST_HELLO_BACK_OFF; !state.isAnswered; tries++) {
      if (this.endedBy !== undefined) throw new LinkError(this.endedBy);
      this.hello().then(
        () => {
          state.isAnswered = true;
          wake();
        },
        (error: unknown) => {
          if (this.endedBy !== undefined) wake();
          else if (!state.isAnswered) onDelay(reasonOf(error));
        },
      );
      await within(backOff(tries, Date.now() - since), new Promise<void>((resolve) => (wake = resolve)));
    }
  }

  /** A broker does not tell when a function has gone. */
  private keepWatch(): void {
    if (this.endedBy !== undefined) return;
    const check = (): Promise<void> =>
      this.hello().then(
        () => this.keepWatch(),
        (error: unknown) => (error instanceof RpcFailure ? this.keepWatch() : this.close(reasonOf(error))),
      );
    this.heartbeat = setTimeout(() => void check(), this.scope.timeoutMs / 2);
  }

  /** BBF's function 6.0.0 gives most replies the wrong object_type, and every notification the msg_id "1". */
  private receive(value: Buffer): void {
    try {
      const message = this.codec.decode(value);
      const { header, body } = message;
      if (body?.request) return;
      if (!body?.notification) return this.waiting.get(header?.msgId ?? "")?.(message);
      const { data, eventTimestamp = "" } = body.notification;
      this.onNotice?.({
        onu: header?.objectName === this.name ? undefined : header?.objectName,
        content: jsonIn(data),
        time: /^\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-]\d\d:\d\d)$/.test(eventTimestamp) ? eventTimestamp : undefined,
      });
    } catch (error) {
      this.scope.log.warn({ function: this.name }, `a Kafka record was left out: ${reasonOf(error)}`);
    }
  }
}

function nameOf(request: Request): string {
  return kindOf(request).replace(/[A-Z]/, (capital) => `-${capital.toLowerCase()}`);
}

function errorOf({ tag, appTag, path, message }: Fault, summary: string): RpcError {
  const leaves = {
    "error-tag": tag ?? "",
    "error-app-tag": appTag ?? "",
    "error-message": `${summary}${message ? `: ${message}` : ""}${path ? ` (at ${path})` : ""}`,
  };
  const children = Object.entries(leaves).map(([name, text]) => element(NETCONF, name, text));
  return readRpcError(element(NETCONF, "rpc-error", children));
}
