import { NetconfClient, type Tap } from "../client/client.js";
import { writeOperation, type Operation } from "../data/operation.js";
import { RpcFailure } from "../data/rpc-error.js";
import type { Connection } from "../protocol/connection.js";
import { BASE_NOTIFICATIONS, NETCONF, NOTIFICATION, YANG } from "../protocol/namespaces.js";
import { childOf, textOf, type XmlElement } from "../xml/element.js";
import type { Schema } from "../yang/schema.js";
import type { DeviceEdit, DeviceEvent, DeviceLink, PreparedEdit } from "./link.js";
import { prepareEdit, writeDatastore } from "./netconf-edit.js";

/** A device that speaks NETCONF, over a session that stays open. */
export class NetconfLink implements DeviceLink {
  private listener: ((event: DeviceEvent) => void) | undefined;

  private constructor(private readonly client: NetconfClient) {}

  /** Exchanges hellos, and sends nothing else. */
  static async open(connection: Connection, timeoutMs: number): Promise<NetconfLink> {
    const opened: { link?: NetconfLink } = {};
    const client = await NetconfClient.open(connection, {
      timeoutMs,
      onNotification: (message) => opened.link?.notified(message),
    });
    return (opened.link = new NetconfLink(client));
  }

  get capabilities(): readonly string[] {
    return this.client.capabilities;
  }

  get closed(): Promise<string> {
    return this.client.closed;
  }

  async read(
    what: "configuration" | "state",
    filter: readonly XmlElement[] | undefined,
  ): Promise<readonly XmlElement[]> {
    const reply = await this.client.request((out) => {
      if (what === "state") out.open("get");
      else writeDatastore(out.open("get-config"), "source", "running");
      if (filter) {
        out.open("filter").attribute("type", "subtree");
        for (const element of filter) out.element(element);
        out.close();
      }
      out.close();
    });
    return reply.children.find(({ name }) => name === "data")?.children ?? [];
  }

  prepare(edit: DeviceEdit, revocable: boolean): Promise<PreparedEdit> {
    return prepareEdit(this.client, edit, revocable);
  }

  async invoke(operation: Operation | XmlElement, schema: Schema): Promise<readonly XmlElement[]> {
    const reply = await this.client.request(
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
      ({ name, namespace }) => !(namespace === NETCONF && (name === "ok" || name === "rpc-error")),
    );
  }

  /** Without :interleave, a subscription would leave the session good for nothing else (RFC 5277 §6). */
  async subscribe(listener: (event: DeviceEvent) => void): Promise<void> {
    if (!this.client.supports("notification:1.0") || !this.client.supports("interleave:1.0")) return;
    this.listener = listener;
    await this.client
      .request((out) => out.leaf("create-subscription", "", NOTIFICATION))
      .catch((error: unknown) => {
        // A device that keeps its events to itself can still be configured.
        if (!(error instanceof RpcFailure)) throw error;
      });
  }

  attach(tap: Tap): void {
    this.client.tap = tap;
  }

  close(reason: string): void {
    this.client.abort(reason);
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
