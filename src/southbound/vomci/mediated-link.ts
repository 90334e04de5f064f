/** What the link to a network function and the link to an ONU have in common. */
import { diff, type Change } from "../../data/diff.js";
import { encodeJson, encodeOperationJson } from "../../data/json-encoder.js";
import type { Operation } from "../../data/operation.js";
import { refusal, RpcFailure } from "../../data/rpc-error.js";
import { scrubbed, secretsInDifferences } from "../../data/scrub.js";
import { Branch } from "../../data/tree.js";
import type { DeviceEdit, DeviceEvent, DeviceLink, PreparedEdit, Replica } from "../../fleet/link.js";
import { LinkError } from "../../netconf/client/client.js";
import type { Outcome, Request } from "../../protocol/tr451.js";
import { reasonOf } from "../../support/log.js";
import { paced } from "../../support/work.js";
import type { XmlElement } from "../../xml/element.js";
import type { DataNode, Schema } from "../../yang/schema.js";
import { textOfValue } from "../../yang/types/value.js";
import { bytesOf, jsonIn, notificationIn, outputIn, textIn } from "./payloads.js";
import type { FunctionNotification, FunctionSession, Subject } from "./session.js";

export abstract class MediatedLink implements DeviceLink, Replica {
  readonly capabilities: readonly string[] = [];
  readonly replica: Replica = this;
  isInSync = false;
  protected listener: ((event: DeviceEvent) => void) | undefined;
  private outOfStep: (() => void) | undefined;
  private end!: (reason: string) => void;
  readonly closed = new Promise<string>((resolve) => (this.end = resolve));
  private endedBy: string | undefined;
  private readonly waiting = new Set<(error: LinkError) => void>();

  constructor(
    protected readonly session: FunctionSession,
    protected readonly schema: Schema,
    protected readonly subject?: Subject,
  ) {}

  protected abstract readState(filter: readonly XmlElement[] | undefined): Promise<readonly XmlElement[]>;
  protected abstract sendWhole(configuration: Branch, deletedFrom: readonly DataNode[]): Promise<void>;
  protected abstract sendChange(change: Change): Promise<void>;

  get isClosed(): boolean {
    return this.endedBy !== undefined;
  }

  async read(
    what: "configuration" | "state",
    filter: readonly XmlElement[] | undefined,
  ): Promise<readonly XmlElement[]> {
    if (what === "state") return this.readState(filter);
    throw refusal("operation-not-supported", `a configuration cannot be read back from ${this.session.name}`);
  }

  async replace(configuration: Branch, deletedFrom: readonly DataNode[]): Promise<void> {
    this.isInSync = false;
    await withoutSecretsOf([configuration], this.sendWhole(configuration, deletedFrom));
    this.isInSync = true;
  }

  onOutOfSync(listener: () => void): void {
    this.outOfStep = listener;
  }

  /** TR-451 has no candidate, and does not promise that an edit which fails leaves nothing behind. */
  prepare(edit: DeviceEdit): Promise<PreparedEdit> {
    if (!("differences" in edit)) return Promise.reject(needsStore());
    const { differences } = edit;
    const { before, after } = edit.versions;
    let left: "nothing" | "all" | "unknown" = "nothing";
    return Promise.resolve({
      apply: async () => {
        left = "unknown";
        await withoutSecretsOf([before, after], this.sendChange({ before, after, differences }));
        left = "all";
      },
      finish: () => Promise.resolve(),
      revoke: () => Promise.resolve(left),
    });
  }

  async invoke(operation: Operation | XmlElement, schema: Schema): Promise<readonly XmlElement[]> {
    if (!("parameters" in operation)) throw needsStore();
    // BBF's function would never answer.
    if (this.session.isBbf && (this.subject || operation.path.length === 0))
      throw refusal("operation-not-supported", `${this.session.name} runs no rpc, and no action of an ONU`);
    const call = { inputData: bytesOf(encodeOperationJson(operation)) };
    const request = operation.path.length > 0 ? { action: call } : { rpc: call };
    const reply = this.ask(request, this.subject ?? managedOnuIn(operation));
    const { data } = await withoutSecretsOf([operation.parameters], reply);
    return outputIn(jsonIn(data), operation, schema);
  }

  subscribe(listener: (event: DeviceEvent) => void): Promise<void> {
    this.listener = listener;
    return Promise.resolve();
  }

  /** Throws if the adapter has no such notification. */
  notify({ content: json, time }: FunctionNotification): void {
    const content = notificationIn(json, this.schema);
    if (content) this.listener?.({ content, time });
  }

  fallOutOfStep(): void {
    this.isInSync = false;
    this.outOfStep?.();
  }

  close(reason: string): void {
    this.endedBy ??= reason;
    this.end(reason);
    for (const reject of this.waiting) reject(new LinkError(reason));
  }

  protected ask(request: Request, subject = this.subject): Promise<Outcome> {
    return this.guard(this.session.ask(request, subject, () => this.assertOpen()));
  }

  /**
   * Awaits a reply. Any failure other than an RpcFailure closes the link, and closing the link rejects the
   * wait.
   */
  protected guard<T>(reply: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.waiting.add(reject);
      if (this.endedBy !== undefined) reject(new LinkError(this.endedBy));
      void reply
        .then(resolve, (error: unknown) =>
          error instanceof RpcFailure ? reject(error) : this.close(reasonOf(error)),
        )
        .finally(() => this.waiting.delete(reject));
    });
  }

  protected assertOpen(): void {
    if (this.endedBy !== undefined) throw new LinkError(this.endedBy);
  }
}

/** An action of the function that is about one ONU counts as a request about that ONU. */
function managedOnuIn({ path, parameters }: Operation): Subject | undefined {
  const key = path.find(({ node }) => node.name === "managed-onu")?.keys?.[0];
  const isCreation = path.at(-1)?.node.name === "managed-onus";
  const onu = key ? textOfValue(key) : isCreation ? textIn(encodeJson(parameters), "name") : undefined;
  return onu === undefined ? undefined : { onu, isTarget: false };
}

/** Resolves to undefined if the function refuses. */
export function unlessItRefuses<T>(reply: Promise<T>): Promise<T | undefined> {
  return reply.catch((error: unknown) => {
    if (!(error instanceof RpcFailure)) throw error;
    return undefined;
  });
}

function needsStore(): RpcFailure {
  return refusal("operation-not-supported", "--push transparent cannot pass a request on through vOMCI");
}

/** A refusal may quote what was sent. */
async function withoutSecretsOf<T>(sent: readonly Branch[], reply: Promise<T>): Promise<T> {
  try {
    return await reply;
  } catch (thrown) {
    if (!(thrown instanceof RpcFailure)) throw thrown;
    const contents = await Promise.all(sent.map((tree) => paced(diff(new Branch(tree.schema), tree))));
    const secrets = [...secretsInDifferences(contents.flat())];
    throw new RpcFailure(thrown.errors.map((error) => scrubbed(error, secrets)));
  }
}
