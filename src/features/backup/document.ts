/** The text of a backup, piece by piece. Only one device's configuration is needed in memory at a time. */
import { directOf } from "../../core/layers.js";
import { SERVER } from "../../core/principal.js";
import type { DataSource, Query } from "../../core/source.js";
import { isMountPoint, leadsToMount } from "../../data/mounts.js";
import { Branch, stepTo, type Forest } from "../../data/tree.js";
import { open, writeChildren, writeForest } from "../../data/xml-encoder.js";
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { paced, type Work } from "../../support/work.js";
import { XmlWriter } from "../../xml/writer.js";
import type { InstancePath } from "../../yang/instance-path.js";

/** A few milliseconds of work. */
const PIECE_LENGTH = 128 * 1024;
const EVERYTHING: Query = { principal: SERVER, state: false, filter: undefined };

export class BackupDocument {
  /** How many devices and network functions have been read. */
  mountsRead = 0;
  private readonly out = new XmlWriter({ indent: "  " });

  /** `head` is all of the backup but its `config`. */
  constructor(
    private readonly head: Branch,
    private readonly source: DataSource,
  ) {}

  async *pieces(): AsyncGenerator<string> {
    const { out } = this;
    for await (const work of this.works())
      while (!(await paced(out.fill(work, PIECE_LENGTH)))) yield out.take();
    yield `${out.take()}\n`;
  }

  /** Each must be run to its end before the next is asked for. */
  private async *works(): AsyncGenerator<Work> {
    const { out } = this;
    yield writeChildren(out.open("backup", TRUNKLINE), this.head);
    out.open("config");
    for (const part of await this.source.read(EVERYTHING))
      if (part instanceof Branch) yield* this.children(part, []);
      else out.element(part);
    out.close().close();
  }

  private async *children(branch: Branch, path: InstancePath): AsyncGenerator<Work> {
    const { out } = this;
    for (const node of branch.schema.dataChildren) {
      const member = branch.get(node);
      if (isMountPoint(node)) {
        yield writeForest(open(out, node), await this.mountedAt([...path, { node }]));
        out.close();
      } else if (member !== undefined && leadsToMount(node)) {
        for (const [key, inner] of node.kind === "list"
          ? (branch.get(node) ?? [])
          : [[undefined, member] as const]) {
          open(out, node);
          yield* this.children(inner as Branch, [...path, stepTo(node, key)]);
          out.close();
        }
      } else if (member !== undefined) yield writeChildren(out, new Branch(branch.schema).with(node, member));
    }
  }

  /** Templates are in the management data, so what they give a device is left out. */
  private async mountedAt(mountPoint: InstancePath): Promise<Forest> {
    const forest = await this.source.readMounted(mountPoint, EVERYTHING, true);
    this.mountsRead++;
    return forest.map((part) => (part instanceof Branch ? directOf(part) : part));
  }
}
