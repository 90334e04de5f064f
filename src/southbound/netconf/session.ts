/** Requests to one NETCONF device, as its profile says that they are made and answered. */
import { setTimeout as sleep } from "node:timers/promises";
import { isRefusedWith, refusal, RpcFailure } from "../../data/rpc-error.js";
import type { NetconfClient } from "../../netconf/client/client.js";
import { errorsIn, UnclearReply } from "../../netconf/client/replies.js";
import { NETCONF } from "../../protocol/namespaces.js";
import type { XmlElement } from "../../xml/element.js";
import type { XmlContent, XmlWriter } from "../../xml/writer.js";
import type { Schema } from "../../yang/schema.js";
import { profileFor, type Profile } from "./profiles/index.js";

export type Datastore = "running" | "candidate" | "startup";

/** Three minutes, with the default --device-timeout. */
const COMMIT_PATIENCE = 9;
const LOCK_PATIENCE_MS = 3_000;
const FIRST_LOCK_RETRY_MS = 50;
const LONGEST_LOCK_RETRY_MS = 1_000;

export interface WriteOptions {
  /** Resolves the paths of errors. */
  readonly schema?: Schema;
  /** The device has its whole configuration to check or save, which may take minutes. */
  readonly isSlow?: boolean;
}

export class NetconfSession {
  profile: Profile;
  commitTimeoutMs: number | undefined;
  /** It took an edit only once that named no entry's neighbour. */
  refusesAnchors = false;

  constructor(
    readonly client: NetconfClient,
    private readonly timeoutMs: number,
  ) {
    this.profile = profileFor(client.capabilities);
  }

  /** Takes a standard capability's short name, such as "candidate:1.0". */
  supports(...capabilities: string[]): boolean {
    return capabilities.some((capability) => this.client.supports(capability));
  }

  /** The top-level elements that a subtree filter selects, or all of them. */
  async read(
    what: "configuration" | "state",
    filter: readonly XmlElement[] | undefined,
  ): Promise<readonly XmlElement[]> {
    const reply = await this.request((out) => {
      if (what === "state") out.open("get");
      else writeDatastore(out.open("get-config"), "source", "running");
      if (filter) {
        out.open("filter").attribute("type", "subtree");
        for (const element of filter) out.element(element);
        out.close();
      }
      out.close();
    });
    const data = reply.children.find(({ name }) => name === "data")?.children;
    if (!data)
      throw UnclearReply.because(`the device's reply to a read has no <data>, but ${contentOf(reply)}`);
    const error = data.find(({ name, namespace }) => name === "rpc-error" && isBare(namespace));
    if (error) throw new RpcFailure(errorsIn({ ...reply, children: [error] }));
    const fault = what === "configuration" && (this.profile.faultIn?.(data) ?? lackOfNamespace(data, filter));
    if (fault) throw UnreadableData.because(fault);
    return data;
  }

  /** Gives the reply, unless it has an error in any of the forms that the device uses. */
  async request(operation: XmlContent, { schema, isSlow }: WriteOptions = {}): Promise<XmlElement> {
    const timeoutMs = isSlow
      ? (this.commitTimeoutMs ?? this.timeoutMs * (this.profile.commitPatience ?? COMMIT_PATIENCE))
      : this.timeoutMs;
    const reply = await this.client.request(operation, { schema, timeoutMs });
    const messages = this.profile.errorsIn?.(reply) ?? [];
    if (messages.length > 0) throw refusal("operation-failed", messages.join("; "));
    return reply;
  }

  /** For an operation that has no output. RFC 6241 §4.4: it succeeded only if the reply says so. */
  async write(operation: XmlContent, options?: WriteOptions): Promise<void> {
    const reply = await this.request(operation, options);
    const isOk = reply.children.some(({ name }) => name === "ok") || this.profile.meansSuccess?.(reply);
    // §4.3: a reply may have warnings in place of <ok/>.
    const hasOnlyWarnings = () =>
      errorsIn(reply).length > 0 && reply.children.every(({ name }) => name === "rpc-error");
    if (!isOk && !hasOnlyWarnings())
      throw UnclearReply.because(
        `the device's reply has neither <ok/> nor an error, but ${contentOf(reply)}`,
      );
  }

  /** The same, again and again for a while if somebody else holds a lock. */
  async writeWhenFree(operation: XmlContent, options?: WriteOptions): Promise<void> {
    const deadline = Date.now() + (this.profile.lockPatienceMs ?? LOCK_PATIENCE_MS);
    for (let delay = FIRST_LOCK_RETRY_MS; ; delay = Math.min(delay * 2, LONGEST_LOCK_RETRY_MS)) {
      try {
        return await this.write(operation, options);
      } catch (error) {
        if (!isRefusedWith(error, "lock-denied", "in-use") || Date.now() > deadline) throw error;
      }
      await Promise.race([sleep(delay, undefined, { ref: false }), this.client.closed]);
    }
  }
}

/** The device's configuration does not come in the form that its YANG gives it. */
export class UnreadableData extends RpcFailure {}

/** Whether it is a refusal whose errors, warnings aside, all have one of these tags. */

export function writeDatastore(out: XmlWriter, role: "source" | "target", datastore: Datastore): XmlWriter {
  return out.open(role).leaf(datastore).close();
}

/** No module would match such an element, and the device would look empty. */
function lackOfNamespace(
  data: readonly XmlElement[],
  filter: readonly XmlElement[] | undefined,
): string | undefined {
  const isAsked = ({ name }: XmlElement) =>
    filter
      ? filter.some((asked) => asked.name === name && !isBare(asked.namespace))
      : data.every(({ namespace }) => isBare(namespace));
  const bare = data.find((each) => isBare(each.namespace) && isAsked(each));
  return (
    bare && `the device's <${bare.name}> lacks its module's namespace; switch on its YANG or RFC compliance`
  );
}

function isBare(namespace: string): boolean {
  return namespace === "" || namespace === NETCONF;
}

function contentOf({ children: [first] }: XmlElement): string {
  return first ? `<${first.name}>` : "nothing";
}
