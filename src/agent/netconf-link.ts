import type { NetconfClient } from "../client/client.js";
import type { Difference } from "../data/diff.js";
import { refusal, RpcFailure } from "../data/rpc-error.js";
import { writeEdit } from "../data/xml-encoder.js";
import { BASE_1_1 } from "../protocol/namespaces.js";
import type { XmlElement } from "../xml/element.js";
import type { XmlWriter } from "../xml/writer.js";
import type { Schema } from "../yang/schema.js";
import type { DeviceLink } from "./link.js";

type Datastore = "running" | "candidate";

/** A device that speaks NETCONF, over a session that stays open. */
export class NetconfLink implements DeviceLink {
  constructor(private readonly client: NetconfClient) {}

  get capabilities(): readonly string[] {
    return this.client.capabilities;
  }

  get isAtomic(): boolean {
    return !this.client.supports("writable-running:1.0") || this.client.supports("rollback-on-error:1.0");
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

  async edit(differences: readonly Difference[], schema: Schema): Promise<void> {
    if (this.client.supports("writable-running:1.0")) return this.editConfig("running", differences, schema);
    if (!this.client.supports("candidate:1.0")) {
      throw refusal("operation-not-supported", "the device offers neither :writable-running nor :candidate");
    }
    await this.client.request((out) => writeDatastore(out.open("lock"), "target", "candidate").close());
    try {
      await this.editConfig("candidate", differences, schema);
      await this.client.request((out) => out.leaf("commit"), { schema });
    } catch (error) {
      if (error instanceof RpcFailure) await this.client.request((out) => out.leaf("discard-changes"));
      throw error;
    } finally {
      await this.client.request((out) => writeDatastore(out.open("unlock"), "target", "candidate").close());
    }
  }

  close(reason: string): void {
    this.client.abort(reason);
  }

  private async editConfig(
    target: Datastore,
    differences: readonly Difference[],
    schema: Schema,
  ): Promise<void> {
    const { client } = this;
    await client.request(
      function* (out) {
        writeDatastore(out.open("edit-config"), "target", target);
        if (client.supports("rollback-on-error:1.0")) out.leaf("error-option", "rollback-on-error");
        // "remove" came with base:1.1 (RFC 6241 Appendix F).
        yield* writeEdit(out.open("config"), differences, client.supports(BASE_1_1) ? "remove" : "delete");
        out.close().close();
      },
      { schema },
    );
  }
}

function writeDatastore(out: XmlWriter, role: "source" | "target", datastore: Datastore): XmlWriter {
  return out.open(role).leaf(datastore).close();
}
