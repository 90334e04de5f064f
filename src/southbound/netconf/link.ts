import { setTimeout as sleep } from "node:timers/promises";
import { writeOperation, type Operation } from "../../data/operation.js";
import { RpcFailure } from "../../data/rpc-error.js";
import { backOff } from "../../fleet/dialling/redial.js";
import type { DeviceEdit, DeviceEvent, DeviceLink, LinkSettings, PreparedEdit } from "../../fleet/link.js";
import { NetconfClient, type Mending } from "../../netconf/client/client.js";
import type { Connection } from "../../protocol/connection.js";
import { BASE_NOTIFICATIONS, NETCONF, NOTIFICATION, YANG } from "../../protocol/namespaces.js";
import { reasonOf } from "../../support/log.js";
import { childOf, textOf, type XmlElement } from "../../xml/element.js";
import type { Schema } from "../../yang/schema.js";
import { prepareEdit, saveRequestOf } from "./edit.js";
import { configuredProfileOf, type Profile } from "./profiles/index.js";
import { NetconfSession, UnreadableData } from "./session.js";

/** A device that speaks NETCONF, over a session that stays open. */
export class NetconfLink implements DeviceLink {
  private readonly session: NetconfSession;
  private listener: ((event: DeviceEvent) => void) | undefined;
  private warn: LinkSettings["warn"] | undefined;
  /** What the last check found. */
  private fault: UnreadableData | undefined;

  private constructor(
    private readonly client: NetconfClient,
    private readonly connection: Connection,
    private readonly timeoutMs: number,
  ) {
    this.session = new NetconfSession(client, timeoutMs);
  }

  /** Exchanges hellos, and sends nothing else. */
  static async open(connection: Connection, timeoutMs: number): Promise<NetconfLink> {
    const opened: { link?: NetconfLink } = {};
    const client = await NetconfLink.openClient(connection, timeoutMs, opened);
    return (opened.link = new NetconfLink(client, connection, timeoutMs));
  }

  private static openClient(connection: Connection, timeoutMs: number, opened: { link?: NetconfLink }) {
    const mending: Mending = {
      first: (text) => opened.link?.profile.mend?.(text) ?? text,
      report: (faults) =>
        opened.link?.warn?.(
          "xml",
          `a message from it was not well-formed, and was mended: ${faults.join(", ")}`,
        ),
    };
    const onNotification = (message: XmlElement) => opened.link?.notified(message);
    return NetconfClient.open(connection, { timeoutMs, mending, onNotification });
  }

  get capabilities(): readonly string[] {
    return this.client.capabilities;
  }

  get closed(): Promise<string> {
    return this.client.closed;
  }

  get profile(): Profile {
    return this.session.profile;
  }

  get username(): string {
    return this.connection.username;
  }

  get address(): string | undefined {
    const address = this.connection.remoteAddress.replace(/^::ffff:(?=.*\.)/, "");
    return /^(127\.|::1$|$)/.test(address) ? undefined : address;
  }

  get isAtomic(): boolean {
    const { session } = this;
    return session.supports("rollback-on-error:1.0") || !session.supports("writable-running:1.0");
  }

  get canCancel(): boolean {
    return this.session.supports("confirmed-commit:1.1");
  }

  /** netconfd 2.13, which refuses anchors, puts every new entry last when it commits. */
  get mayIgnoreOrder(): boolean {
    return this.session.refusesAnchors;
  }

  get save(): (() => Promise<void>) | undefined {
    const request = saveRequestOf(this.session);
    return request && (() => this.session.write(request, { isSlow: true }));
  }

  attach({ tap, device, commitTimeoutMs, warn }: LinkSettings): void {
    this.client.tap = tap;
    this.warn = warn;
    this.session.commitTimeoutMs = commitTimeoutMs;
    this.session.profile = configuredProfileOf(device) ?? this.session.profile;
  }

  async check(): Promise<void> {
    const { probe } = this.profile;
    this.fault = undefined;
    if (!probe) return;
    await this.read("configuration", [probe]).catch((error: unknown) => {
      // The probe's nodes may be hidden from our account.
      if (error instanceof UnreadableData || !(error instanceof RpcFailure)) throw error;
    });
  }

  async read(
    what: "configuration" | "state",
    filter: readonly XmlElement[] | undefined,
  ): Promise<readonly XmlElement[]> {
    try {
      return await this.session.read(what, filter);
    } catch (error) {
      if (error instanceof UnreadableData) this.fault = error;
      throw error;
    }
  }

  prepare(edit: DeviceEdit, revocable: boolean): Promise<PreparedEdit> {
    // Its <ok/> would prove nothing, and the edit could never be checked.
    if (this.fault && "differences" in edit) return Promise.reject(this.fault);
    return prepareEdit(this.session, edit, revocable);
  }

  async invoke(operation: Operation | XmlElement, schema: Schema): Promise<readonly XmlElement[]> {
    const reply = await this.session.request(
      function* (out) {
        if (!("parameters" in operation)) return void out.element(operation);
        // RFC 7950 §7.15.2.
        if (operation.path.length > 0) out.open("action", YANG);
        yield* writeOperation(out, operation);
        if (operation.path.length > 0) out.close();
      },
      { schema },
    );
    return reply.children.filter(
      ({ name, namespace }) =>
        !([NETCONF, ""].includes(namespace) && (name === "ok" || name === "rpc-error")),
    );
  }

  async subscribe(listener: (event: DeviceEvent) => void): Promise<void> {
    if (!this.client.supports("notification:1.0")) return;
    this.listener = listener;
    // RFC 5277 §6: without :interleave, a subscription leaves its session good for nothing else.
    if (this.client.supports("interleave:1.0")) await subscribeOn(this.client);
    else void this.subscribeApart();
  }

  close(reason: string): void {
    this.client.abort(reason);
  }

  /** Keeps a second session for as long as the first lasts. */
  private async subscribeApart(): Promise<void> {
    const [over, since] = [new AbortController(), Date.now()];
    let second: Connection | undefined;
    void this.closed.then(() => (over.abort(), second?.abort()));
    for (let failures = 0; this.connection.another && !over.signal.aborted; failures++) {
      try {
        second = await this.connection.another();
        over.signal.throwIfAborted();
        const client = await NetconfLink.openClient(second, this.timeoutMs, { link: this });
        this.warn?.("events", undefined);
        if (!(await subscribeOn(client))) return;
        await client.closed;
      } catch (error) {
        this.warn?.(
          "events",
          `it lacks :interleave, and gives no second session for its events: ${reasonOf(error)}`,
        );
      } finally {
        second?.abort();
      }
      await sleep(backOff(failures, Date.now() - since), undefined, over).catch(() => undefined);
    }
  }

  private notified(message: XmlElement): void {
    const content = message.children.find(({ name }) => name !== "eventTime");
    if (!content) return;
    const time = message.children.find(({ name }) => name === "eventTime")?.text.trim();
    if (content.namespace !== BASE_NOTIFICATIONS || content.name !== "netconf-config-change")
      return this.listener?.({ content, time });
    const author = childOf(content, "changed-by");
    // The echo of our own edit is no news: the store has announced that change already.
    if (author && Number(textOf(author, "session-id")) === this.client.sessionId) return;
    this.listener?.({
      content,
      time,
      isForeignChange: (textOf(content, "datastore") ?? "running") === "running",
    });
  }
}

/** False for a device that keeps its events to itself, which can still be configured. */
async function subscribeOn(client: NetconfClient): Promise<boolean> {
  try {
    await client.request((out) => out.leaf("create-subscription", "", NOTIFICATION));
    return true;
  } catch (error) {
    if (error instanceof RpcFailure) return false;
    throw error;
  }
}
