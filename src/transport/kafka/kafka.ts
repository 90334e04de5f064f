/** Records to and from a Kafka cluster. */
import { randomBytes } from "node:crypto";
import { lookup } from "node:dns";
import { createRequire } from "node:module";
import { isIP, Socket, type LookupFunction } from "node:net";
import { connect as connectTls, type SecureContext } from "node:tls";
import type { Consumer, ISocketFactory, Producer, SASLOptions } from "kafkajs";
import { reasonOf } from "../../support/log.js";
import { within } from "../../support/time.js";
import { fenceSocket, type Fence } from "../fence.js";
import type { Networks } from "../networks.js";
import { readPastUnknownCompressions, unknownCompressionOf } from "./compression.js";
import { secureContextOf, type KafkaSecurity } from "./security.js";

export const KAFKA_PORT = 9092;

/** A broker holds up the first member of a group for some seconds, in case more come. */
const JOIN_ALLOWANCE_MS = 10_000;
/** Some brokers let an empty fetch run its full time, even if a record arrives meanwhile. */
const FETCH_WAIT_MS = 100;
const DISCONNECT_TIMEOUT_MS = 1_000;

export interface Broker {
  readonly host: string;
  readonly port: number;
}

export interface Subscription extends KafkaSecurity {
  readonly brokers: readonly Broker[];
  readonly clientId: string;
  /** How the name of the consumer group starts. */
  readonly group: string;
  readonly topics: readonly string[];
}

export interface Bus {
  /** Tells why it ended. It never rejects. */
  readonly closed: Promise<string>;
  /** Records of one key stay in order. */
  send(topic: string, key: string, value: Buffer): Promise<void>;
  close(reason: string): void;
}

/**
 * Once it resolves, each new record of the topics goes to `onRecord`, or `onUnreadable` is told why it
 * cannot.
 */
export type OpenBus = (
  subscription: Subscription,
  onRecord: (value: Buffer, topic: string) => void,
  signal: AbortSignal,
  onUnreadable?: (reason: string) => void,
) => Promise<Bus>;

/** HOST or HOST:PORT, or several with commas. */
export function parseBrokers(text: string): Broker[] {
  return text.split(",").map((each) => {
    const [, bracketed, name, digits] =
      /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d+))?$/i.exec(each.trim()) ?? [];
    const [host, port] = [bracketed ?? name, Number(digits ?? KAFKA_PORT)];
    if (!host || port < 1 || port > 65535)
      throw new Error(`"${each}" is no Kafka broker, such as kafka:9092`);
    return { host, port };
  });
}

export function kafka(networks: Networks | undefined, timeoutMs: number, fence?: Fence): OpenBus {
  return async ({ brokers, clientId, group, topics, tls, sasl }, onRecord, signal, onUnreadable) => {
    const { CompressionCodecs, Kafka, Partitioners, logLevel } = (await import("kafkajs")).default;
    readPastUnknownCompressions(CompressionCodecs);
    stopPollingEmptyQueues();
    signal.throwIfAborted();
    const sockets = new Sockets(networks, tls && secureContextOf(tls));
    const joinTimeoutMs = timeoutMs + JOIN_ALLOWANCE_MS;
    const client = new Kafka({
      clientId,
      // kafkajs splits an address at its first colon.
      brokers: brokers.map(({ host, port }) => `${encodeURIComponent(host)}:${port}`),
      socketFactory: (address) => fenceSocket(sockets.open(address), fence),
      sasl: sasl as SASLOptions | undefined,
      connectionTimeout: timeoutMs,
      authenticationTimeout: timeoutMs,
      requestTimeout: joinTimeoutMs,
      retry: { retries: 3, initialRetryTime: 100 },
      logLevel: logLevel.NOTHING,
    });
    const bus = new KafkaBus(
      brokers.map(({ host, port }) => `${isIP(host) === 6 ? `[${host}]` : host}:${port}`).join(","),
      sockets,
      client.producer({ createPartitioner: Partitioners.DefaultPartitioner }),
      client.consumer({
        // A group of its own gets every partition, and does not wait for the session of a dead member to end.
        groupId: `${group}-${randomBytes(6).toString("hex")}`,
        maxWaitTimeInMs: FETCH_WAIT_MS,
        retry: { retries: 3, initialRetryTime: 100, restartOnFailure: () => Promise.resolve(false) },
      }),
    );
    const abort = (): void => bus.close("it is no longer wanted");
    signal.addEventListener("abort", abort);
    const outcome = await within(
      joinTimeoutMs,
      Promise.race([bus.listen(topics, onRecord, onUnreadable), bus.closed]),
    );
    signal.removeEventListener("abort", abort);
    if (outcome === true) return bus;
    bus.fail("it does not answer");
    throw new Error(await bus.closed);
  };
}

interface RequestQueue {
  readonly pending: readonly unknown[];
  scheduleCheckPendingRequests: (this: RequestQueue) => void;
}

let isQueuePatched = false;

/** In kafkajs 2.2.4, each connection checks its empty queue every millisecond. A request that must wait arms the timer itself. */
function stopPollingEmptyQueues(): void {
  if (isQueuePatched) return;
  isQueuePatched = true;
  const { prototype } = createRequire(import.meta.url)("kafkajs/src/network/requestQueue") as {
    prototype: RequestQueue;
  };
  const schedule = prototype.scheduleCheckPendingRequests;
  prototype.scheduleCheckPendingRequests = function () {
    if (this.pending.length > 0) schedule.call(this);
  };
}

class KafkaBus implements Bus {
  private end: ((reason: string) => void) | undefined;
  readonly closed = new Promise<string>((resolve) => (this.end = resolve));

  constructor(
    private readonly address: string,
    private readonly sockets: Sockets,
    private readonly producer: Producer,
    private readonly consumer: Consumer,
  ) {}

  /** Connects and subscribes. Returns false if that failed. */
  async listen(
    topics: readonly string[],
    onRecord: (value: Buffer, topic: string) => void,
    onUnreadable: ((reason: string) => void) | undefined,
  ): Promise<boolean> {
    const { consumer, producer } = this;
    consumer.on(consumer.events.CRASH, ({ payload }) => this.fail(payload.error));
    // The starting offsets are fixed only by the first fetch, so records sent before it would be missed.
    const fetched = new Promise((resolve) => consumer.on(consumer.events.FETCH, resolve));
    try {
      await producer.connect();
      await consumer.connect();
      await consumer.subscribe({ topics: [...topics] });
      await consumer.run({
        autoCommit: false,
        eachMessage: ({ topic, message }) => {
          const compression = unknownCompressionOf(message);
          if (message.value) onRecord(message.value, topic);
          else if (compression)
            onUnreadable?.(
              `records on the Kafka topic ${topic} were lost, since trunkline cannot read ${compression}; ` +
                "set compression.type to gzip or none, for the topic and for its producers",
            );
          return Promise.resolve();
        },
      });
      await fetched;
      return true;
    } catch (error) {
      this.fail(error);
      return false;
    }
  }

  async send(topic: string, key: string, value: Buffer): Promise<void> {
    await this.producer.send({ topic, messages: [{ key, value }] });
  }

  fail(cause: unknown): void {
    const reason = this.sockets.refusal ?? reasonOf(cause).trim();
    // A broker that needs TLS or SASL closes the connection without an error message.
    const hint = /^(Closed|Connection.*ECONNRESET)/.test(reason)
      ? "; check whether it needs tls or sasl"
      : "";
    this.close(`the Kafka broker ${this.address} cannot be used: ${reason}${hint}`);
  }

  close(reason: string): void {
    if (!this.end) return;
    this.end(reason);
    this.end = undefined;
    const disconnects = Promise.allSettled([this.consumer.disconnect(), this.producer.disconnect()]);
    void within(DISCONNECT_TIMEOUT_MS, disconnects).then(() => this.sockets.close());
  }
}

/** Every connection is made here, those to the brokers that a cluster's metadata names too. */
class Sockets {
  /** Why an address was refused. It is kept here because kafkajs may report only a later error. */
  refusal: string | undefined;
  private readonly all = new Set<Socket>();
  private isClosed = false;

  constructor(
    private readonly networks: Networks | undefined,
    private readonly secureContext: SecureContext | undefined,
  ) {}

  readonly open: ISocketFactory = ({ host: escaped, port, onConnect }) => {
    const host = escaped.replaceAll("%3A", ":");
    const socket = new Socket();
    if (this.isClosed) return socket.destroy(new Error("closed"));
    if (isIP(host) && !this.allows(host)) return socket.destroy(this.refuse(host));
    socket.connect({ host, port, lookup: this.lookUp, noDelay: true, keepAlive: true });
    const { secureContext } = this;
    if (!secureContext) return this.keep(socket).once("connect", onConnect);
    // RFC 6066 §3: an address is no server name.
    const servername = isIP(host) ? undefined : host;
    return this.keep(connectTls({ socket, host, servername, secureContext }, onConnect));
  };

  close(): void {
    this.isClosed = true;
    for (const socket of this.all) socket.destroy(new Error("closed"));
  }

  private keep(socket: Socket): Socket {
    this.all.add(socket);
    return socket.once("close", () => this.all.delete(socket));
  }

  private readonly lookUp: LookupFunction = (host, options, done) => {
    lookup(host, { ...options, all: true }, (error, found) => {
      if (error) return done(error, []);
      const allowed = found.filter(({ address }) => this.allows(address));
      const [first] = allowed;
      if (!first) done(this.refuse(`${host} (${found.map(({ address }) => address).join(", ")})`), []);
      else if (options.all) done(null, allowed);
      else done(null, first.address, first.family);
    });
  };

  private allows(address: string): boolean {
    return this.networks?.includes(address) ?? true;
  }

  private refuse(host: string): Error {
    return new Error((this.refusal = `${host} is outside --device-networks`));
  }
}
