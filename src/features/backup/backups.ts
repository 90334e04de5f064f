import { LISTS } from "../../aggregator/names.js";
import { Mark } from "../../core/access/marks.js";
import { SERVER, type Principal } from "../../core/principal.js";
import { build, childNamed, entriesAt, type Plain } from "../../data/plain.js";
import { RpcFailure } from "../../data/rpc-error.js";
import { AnyContent, type Branch, type Forest } from "../../data/tree.js";
import { dataReply } from "../../netconf/server/operations/read.js";
import type { Mutex } from "../../support/mutex.js";
import { paced, type Work } from "../../support/work.js";
import type { XmlElement } from "../../xml/element.js";
import { XmlReader } from "../../xml/reader.js";
import { XmlWriter } from "../../xml/writer.js";
import type { ParametersNode } from "../../yang/schema.js";
import { BackupDocument } from "./document.js";
import type { Call, Next } from "./series.js";
import { BACKUP_VERSION, type Services } from "./services.js";

/** Reads the server's state of one moment, whatever is committed meanwhile. */
export class Backups {
  constructor(
    private readonly services: Services,
    private readonly turn: Mutex,
  ) {}

  whole(call: Call): Promise<Branch> {
    this.requireReadsEverything(call.principal);
    return this.turn.run(async () => {
      const reading = this.services.core.read(SERVER, "running", { isDirect: true });
      const [head, forest] = await Promise.all([this.head(call), reading]);
      return head.with(
        childNamed(head.schema, "config"),
        new AnyContent({ xml: await paced(asElement(forest)) }),
      );
    });
  }

  async inParts(first: Call, next: Next): Promise<Plain> {
    this.requireReadsEverything(first.principal);
    const release = await this.turn.acquire();
    return this.services.core.backend.withSnapshot(async (snapshot) => {
      const head = await this.head(first).finally(release);
      const count = (tree: Branch, list: string) => entriesAt(tree, list)?.size ?? 0;
      const totals = {
        devices: count(snapshot.running, LISTS.device),
        "network-functions": count(snapshot.running, LISTS["network-function"]),
        adapters: count(head, "adapter"),
      };
      const document = new BackupDocument(head, snapshot);
      for await (const text of document.pieces()) {
        const data = Buffer.from(text).toString("base64");
        const { principal } = await next({ piece: { ...totals, done: document.mountsRead, data } });
        this.requireReadsEverything(principal);
      }
      return {};
    });
  }

  /** All but the configuration, as it is at the moment of the call. */
  private async head({ operation }: Call): Promise<Branch> {
    const { hostKeys, credentials, deployment } = this.services;
    const [keys, formerLogins] = [hostKeys.all(), credentials.backUp()];
    const archives = await deployment.archives();
    return build((operation.parameters.schema as ParametersNode).parent.output, {
      version: BACKUP_VERSION,
      created: new Date().toISOString(),
      adapter: Array.from(archives, ([name, archive]) => ({ name, archive })),
      "host-key": Array.from(keys, ([device, key]) => ({ device, ...key })),
      "former-logins": formerLogins,
    });
  }

  /** No rule may deny a read, and one must permit even what is marked default-deny-all. */
  private requireReadsEverything(principal: Principal): void {
    const rights = this.services.core.access.rightsOf(principal);
    const secrets = { mark: Mark.denyAll, modules: new Set<string>() };
    if (!rights || (rights.holdsForAnything("read") && rights.holdsForAnything("read", secrets))) return;
    const message = `a backup would be partial, since ${principal.username} may not read everything`;
    throw new RpcFailure({ type: "application", tag: "access-denied", message });
  }
}

function* asElement(forest: Forest): Work<XmlElement> {
  const [out, reader] = [new XmlWriter(), new XmlReader()];
  for (const pause of out.content(dataReply(forest))) {
    reader.write(out.take());
    yield pause;
  }
  reader.write(out.take());
  return reader.end()[0] as XmlElement;
}
