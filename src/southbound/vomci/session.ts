/** Requests to one vOMCI function or proxy, and its notifications, for as long as it answers. */
import type { JsonValue } from "../../data/json.js";
import { RpcFailure, type RpcError } from "../../data/rpc-error.js";
import { backOff } from "../../fleet/dialling/redial.js";
import { LinkError } from "../../netconf/client/client.js";
import { readRpcError } from "../../protocol/errors.js";
import { NETCONF } from "../../protocol/namespaces.js";
import {
  BBF_VENDOR,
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
import { NamedMutexes } from "../../support/mutex.js";
import { within } from "../../support/time.js";
import type { Bus, OpenBus } from "../../transport/kafka/kafka.js";
import { element } from "../../xml/element.js";
import type { OnuDirectory } from "./directory.js";
import { jsonIn } from "./payloads.js";
import { VOLTMF, type Endpoint } from "./settings.js";
import { SubInterfaceMemory } from "./sub-interfaces.js";

/** The back-off step at which retries of the first hello start. */
const FIRST_HELLO_BACK_OFF = 3;

/** How long a function is assumed to work on a request about an ONU at most, as a multiple of the timeout. */
const MAX_TIMEOUTS_PER_REQUEST = 3;
/** How long the warning about unreadable Kafka records is shown. */
const LOSS_SHOWN_MS = 600_000;

/** Replies to an earlier run may still be on their way, so ids do not start from 1. */
let lastMessageId = Date.now() * 1000;

/** What all sessions share. */
export interface SessionScope {
  readonly openBus: OpenBus;
  readonly timeoutMs: number;
  readonly directory: OnuDirectory;
  readonly log: Logger;
}

export interface FunctionNotification {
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

export interface SessionObserver {
  /** Says why the function has not answered yet. */
  onDelay(reason: string): void;
  /** Says why records were lost, or with undefined, that none were for a while. */
  onLoss(fault: string | undefined): void;
}

/** A request that got no reply in time. It may or may not have been carried out. */
export class RequestTimedOut extends LinkError {}

export class FunctionSession {
  /** Its hello names the Broadband Forum, so it is taken to have the faults of that function's 6.0.0. */
  isBbf = false;
  readonly subInterfaces = new SubInterfaceMemory();
  onNotification: ((notification: FunctionNotification) => void) | undefined;
  /** By msg_id. A string says why there will be no reply. */
  private readonly waiting = new Map<string, (reply: Message | string) => void>();
  /** By ONU. */
  private readonly onuMutexes = new NamedMutexes();
  private loss: { readonly fault: string; readonly until: number } | undefined;
  private bus!: Bus;
  private endedBy: string | undefined;
  private heartbeat: NodeJS.Timeout | undefined;

  private constructor(
    readonly name: string,
    readonly endpoint: Endpoint,
    readonly scope: SessionScope,
    private readonly codec: Codec,
    private readonly observer: SessionObserver,
  ) {}

  /** Says hello until the function answers, and meanwhile tells what it is waiting for. */
  static async open(
    name: string,
    endpoint: Endpoint,
    scope: SessionScope,
    signal: AbortSignal,
    observer: SessionObserver,
  ): Promise<FunctionSession> {
    const session = new FunctionSession(name, endpoint, scope, await loadCodec(), observer);
    session.bus = await scope.openBus(
      endpoint,
      (value) => session.receive(value),
      signal,
      (fault) => {
        session.loss = { fault, until: Date.now() + LOSS_SHOWN_MS };
        observer.onLoss(fault);
      },
    );
    void session.closed.then((reason) => session.close(reason));
    signal.addEventListener("abort", () => session.close("it is no longer wanted"));
    if (signal.aborted) session.close("it is no longer wanted");
    await session.helloUntilAnswered();
    session.scheduleHeartbeat();
    return session;
  }

  get closed(): Promise<string> {
    return this.bus.closed;
  }

  /**
   * Throws an RpcFailure if the function refuses, and a LinkError if it does not answer. `assertWanted` is called
   * when the request's turn has come.
   *
   * BBF's function 6.0.0 holds one request for each ONU, and would send the result of the first under the msg_id
   * of a second (`proto_resp` in nbi/kafka_proto_interface.py). So an ONU's next request waits even for a late reply.
   */
  async ask(request: Request, subject?: Subject, assertWanted?: () => void): Promise<Outcome> {
    const { directory, timeoutMs } = this.scope;
    const count: (counter: Parameters<OnuDirectory["count"]>[1]) => void = (counter) =>
      subject && directory.count(subject.onu, counter);
    const release = subject && (await this.onuMutexes.acquire([subject.onu]));
    try {
      if (this.endedBy !== undefined) throw new LinkError(this.endedBy);
      assertWanted?.();
    } catch (error) {
      release?.();
      throw error;
    }
    count("out-messages");
    const longestMs = subject ? timeoutMs * MAX_TIMEOUTS_PER_REQUEST : timeoutMs;
    // A replacement begins with the upload of the ONU's whole MIB.
    const waitMs = request.replaceConfig ? longestMs : timeoutMs;
    const reply = await within(waitMs, this.exchange(request, subject, longestMs).finally(release));
    if (typeof reply === "string") throw new LinkError(reply);
    if (reply) count("in-messages");
    const outcome = reply?.body?.response?.[kindOf(request)];
    if (outcome && !outcome.status?.code) return outcome;
    count("messages-errors");
    if (!reply) {
      const cause = this.loss ? ` (${this.loss.fault})` : "";
      throw new RequestTimedOut(
        `${this.name} did not answer ${nameOf(request)} within ${waitMs / 1000} s${cause}`,
      );
    }
    // BBF's function 6.0.0 answers a get or an update that failed with a header alone.
    const faults = outcome?.status?.errors ?? [{ message: "it gave no reason; see its log" }];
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
    waitMs: number,
  ): Promise<Message | string | undefined> {
    const { name, endpoint } = this;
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
    return within(waitMs, reply).finally(() => this.waiting.delete(msgId));
  }

  private async hello(): Promise<void> {
    const { functions = [] } = await this.ask({ hello: { serviceEndpointName: this.endpoint.localName } });
    this.isBbf = functions.some(({ types }) => types?.["vendor-name"] === BBF_VENDOR);
  }

  /**
   * A function that starts later misses earlier hellos, so a new one is sent without waiting for the last to
   * time out.
   */
  private async helloUntilAnswered(): Promise<void> {
    const { observer } = this;
    const since = Date.now();
    let wake = (): void => undefined;
    const state = { isAnswered: false };
    observer.onDelay(`${this.name} has not answered hello on the Kafka topic ${this.endpoint.requestTopic}`);
    for (let tries = FIRST_HELLO_BACK_OFF; !state.isAnswered; tries++) {
      if (this.endedBy !== undefined) throw new LinkError(this.endedBy);
      this.hello().then(
        () => {
          state.isAnswered = true;
          wake();
        },
        (error: unknown) => {
          if (this.endedBy !== undefined) wake();
          else if (!state.isAnswered) observer.onDelay(reasonOf(error));
        },
      );
      await within(backOff(tries, Date.now() - since), new Promise<void>((resolve) => (wake = resolve)));
    }
  }

  /** Sends hellos as a heartbeat, since Kafka does not tell when a function has gone. */
  private scheduleHeartbeat(): void {
    if (this.endedBy !== undefined) return;
    if (this.loss && Date.now() > this.loss.until) this.observer.onLoss((this.loss = undefined));
    const check = (): Promise<void> =>
      this.hello().then(
        () => this.scheduleHeartbeat(),
        (error: unknown) =>
          error instanceof RpcFailure ? this.scheduleHeartbeat() : this.close(reasonOf(error)),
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
      this.onNotification?.({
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
