import type { Backend } from "../core/backend.js";
import { unknownOperation } from "../core/core.js";
import type { Step } from "../core/plan.js";
import type { Snapshot } from "../core/source.js";
import type { Transaction } from "../core/transaction.js";
import type { TreeChange } from "../core/undo.js";
import { changeBetween } from "../data/diff.js";
import { decodeOperation, type Operation } from "../data/operation.js";
import { overlay } from "../data/patch.js";
import { RpcFailure } from "../data/rpc-error.js";
import { instanceAt, type Branch } from "../data/tree.js";
import { validateOperation } from "../data/validation/validate.js";
import type { XmlEdit } from "../data/xml-edit.js";
import { YANG } from "../protocol/namespaces.js";
import { StoredTree, type StorageArea } from "../storage/stored-tree.js";
import { Mutex } from "../support/mutex.js";
import { paced, ready, type Work } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import type { XmlContent } from "../xml/writer.js";
import { formatPath } from "../yang/instance-path.js";
import type { Schema } from "../yang/schema.js";
import type { LiveFiles } from "./live-files.js";
import type { DeviceModel } from "./model.js";
import { foundAt } from "./paths.js";
import { LARGEST_MTU, serverProfileOf } from "./profiles/profile.js";
import { answer, operationNamed, type CannedReply } from "./replies.js";

/** What a simulated device serves: configurations that it validates and keeps, and state and replies that it is given. */
export class DeviceBackend implements Backend {
  /** Those set at run time, which come before those from files. */
  replies: readonly CannedReply[] = [];
  /** What the device does of itself, beside what its files say. */
  behaviour: { readonly state: Branch | undefined; take(operation: Operation): void } | undefined;
  /** When running last changed, as Date.now() gives it. */
  changedAt = 0;
  readonly schema: Schema;
  /** `saved`, if the family offers it as a datastore. */
  readonly startup: StoredTree | undefined;
  private readonly writing = new Mutex();

  private constructor(
    readonly model: DeviceModel,
    private readonly stored: StoredTree,
    /** What the device boots from. */
    readonly saved: StoredTree,
    private readonly files: LiveFiles,
  ) {
    this.schema = model.schema;
    this.startup = serverProfileOf(model.profile).startup ? saved : undefined;
  }

  static async open(
    model: DeviceModel,
    files: LiveFiles,
    areaOf: (datastore: string) => StorageArea,
    lasts: boolean,
  ): Promise<DeviceBackend> {
    const { schema, factoryDefault } = model;
    const open = async (datastore: string): Promise<StoredTree> => {
      // What is never read back need not start with a copy of the factory default for each device.
      if (!lasts) return new StoredTree(areaOf(datastore), factoryDefault);
      const stored = await StoredTree.load(areaOf(datastore), schema);
      if (stored.isNew) await stored.commit(await paced(changeBetween(stored.tree, factoryDefault)));
      return stored;
    };
    return new DeviceBackend(model, await open("running"), await open("startup"), files);
  }

  get running(): Branch {
    return this.stored.tree;
  }

  async withState(): Promise<Branch> {
    const own = this.behaviour?.state;
    const given = await paced(overlay(this.running, this.files.state));
    return own ? paced(overlay(given, own)) : given;
  }

  withSnapshot<T>(read: (snapshot: Snapshot) => Promise<T>): Promise<T> {
    const { schema, running } = this;
    return read({
      schema,
      running,
      read: async ({ state }) => [state ? await this.withState() : running],
      readMounted: () => Promise.resolve([]),
    });
  }

  plan(edit: XmlEdit): Step[] {
    return [{ mountPoint: [], revision: edit }];
  }

  /** What the device stores in place of the result of an edit. */
  normalise(edited: Branch): Work<Branch> {
    const { rewrite, mtu } = this.model.profile;
    if (mtu.refusedAt === "edit") this.refuseLargeMtu(edited);
    return ready(rewrite?.(edited) ?? edited);
  }

  commit(transaction: Transaction): Promise<readonly TreeChange[]> {
    const { mtu, savesItself } = this.model.profile;
    const { testOnly } = transaction.options;
    return this.writing.run(async () => {
      const changes = await transaction.commitTo(this.stored, "running", (after) => {
        if (!testOnly || mtu.refusedAt !== "commit") this.refuseLargeMtu(after);
      });
      if (testOnly) return changes;
      if (savesItself?.(this.running)) await this.save();
      if (changes.length > 0) this.changedAt = Date.now();
      return changes;
    });
  }

  /** Makes running what the device boots from. */
  async save(): Promise<void> {
    await this.saved.commit(await paced(changeBetween(this.saved.tree, this.running)));
  }

  /** Makes a tree running as a boot does: unchecked, and with no notification. */
  boot(tree: Branch): Promise<void> {
    return this.writing.run(async () => this.stored.commit(await paced(changeBetween(this.running, tree))));
  }

  /** Answers an rpc or action of the model. */
  async answer(request: XmlElement): Promise<XmlContent> {
    const isAction = request.name === "action" && request.namespace === YANG;
    if (!isAction && !operationNamed(this.schema.root, request)) throw unknownOperation(request);
    const input = await paced(decodeOperation(this.schema, isAction ? request.children : [request], "input"));
    // RFC 7950 §7.15.2: an <action> holds no rpc.
    if (isAction && input.path.length === 0) throw unknownOperation(request.children[0] ?? request);
    const data = await this.withState();
    assertParentExists(input, data);
    await paced(validateOperation(input.parameters, input.path, data));
    const reply = await paced(answer(input, [this.replies, this.files.replies], data));
    this.behaviour?.take(input);
    return reply;
  }

  /** Stops background writes. */
  close(): void {
    this.stored.retire();
    this.saved.retire();
  }

  private refuseLargeMtu(tree: Branch): void {
    if (!this.model.isBuiltIn) return;
    const { mtu } = this.model.profile;
    const large = foundAt(tree, mtu.path).find(({ text }) => Number(text) > LARGEST_MTU);
    if (large) throw new RpcFailure(mtu.refusal(large));
  }
}

/** A container without presence exists wherever its parent does (RFC 7950 §7.5.1). */
function assertParentExists(input: Operation, data: Branch): void {
  const depth = input.path.findLastIndex(({ node }) => node.kind !== "container" || node.presence) + 1;
  const path = input.path.slice(0, depth);
  if (instanceAt(data, path) !== undefined) return;
  const message = `${formatPath(path)} does not exist, so no action can be run on it`;
  throw new RpcFailure({ type: "application", tag: "data-missing", path, message });
}
