/** Schema mount (RFC 8528), as the file of -x describes it. */
import type { Cursor } from "../../data/cursor.js";
import { BranchDraft } from "../../data/draft.js";
import { overlay } from "../../data/patch.js";
import { textAt, textsAt } from "../../data/plain.js";
import { RpcFailure, underMount } from "../../data/rpc-error.js";
import { Branch, type Instance } from "../../data/tree.js";
import { validateTree } from "../../data/validation/validate.js";
import { decodeXml } from "../../data/xml-decoder.js";
import { writeChildren } from "../../data/xml-encoder.js";
import type { Work } from "../../support/work.js";
import { parseXmlFragment } from "../../xml/reader.js";
import { xmlText } from "../../xml/writer.js";
import { schemaOf, type ContainerNode, type ListNode, type Schema } from "../../yang/schema.js";
import { Context } from "./context.js";
import { entries, modulesOf, readLibraryFile } from "./library.js";
import { select } from "./select.js";

type MountPoint = ContainerNode | ListNode;

export class Mounts {
  private read: Branch | undefined;
  private schema: Schema | undefined;

  constructor(
    private readonly path: string,
    private readonly parent: Context,
  ) {}

  /** The file has one library, which serves every mount point that it lists. */
  schemaAt(mountPoint: MountPoint): Schema | undefined {
    if (!this.entryFor(mountPoint)) return undefined;
    if (!this.schema) {
      const context = new Context(this.parent.messages, this.parent.searchPath);
      context.add({ ...modulesOf(this.description, this.path), otherFeatures: true });
      this.schema = context.schema;
    }
    return this.schema;
  }

  /** Validates the trees that are mounted at and below a node. */
  *validate(cursor: Cursor, state: boolean): Work {
    const { branch, schema: node } = cursor;
    for (const tree of branch?.mounted ?? []) {
      if (!(tree instanceof Branch) || !("mountPoint" in node)) continue;
      const visible = yield* overlay(yield* this.parentData(cursor, node, schemaOf(tree.schema)), tree);
      try {
        yield* validateTree(visible, { state });
      } catch (thrown) {
        if (!(thrown instanceof RpcFailure)) throw thrown;
        throw new RpcFailure(thrown.errors.map((error) => underMount(error, cursor.path())));
      }
    }
    for (const [child] of branch?.members() ?? []) {
      if ("children" in child) for (const each of cursor.childrenOf(child)) yield* this.validate(each, state);
    }
  }

  private get description(): Branch {
    return (this.read ??= readLibraryFile(this.path));
  }

  private entryFor({ module, mountPoint }: MountPoint): Branch | undefined {
    return entries(this.description, "schema-mounts/mount-point").find(
      (entry) => textAt(entry, "module") === module.name && textAt(entry, "label") === mountPoint,
    );
  }

  /** RFC 8528 §4: the nodes that the parent references select, as data of the mounted schema. */
  private *parentData(cursor: Cursor, node: MountPoint, mounted: Schema): Work<Branch> {
    const namespaces = new Map(
      entries(this.description, "schema-mounts/namespace").map((entry) => [
        textAt(entry, "prefix") ?? "",
        textAt(entry, "uri") ?? "",
      ]),
    );
    const { schema } = this.parent;
    let selected = new Branch(schema.root);
    for (const reference of textsAt(this.entryFor(node), "shared-schema/parent-reference")) {
      for (const found of select(reference, cursor, schema, namespaces))
        selected = yield* overlay(selected, withAncestors(found, found.instance));
    }
    const elements = parseXmlFragment(xmlText((out) => writeChildren(out, selected)));
    return yield* decodeXml(mounted.root, elements, { skipUnknown: true });
  }
}

/** A tree that holds one instance, and of its ancestors only the keys. */
function withAncestors({ parent, schema, key }: Cursor, instance: Instance): Branch {
  if (!parent?.branch || !("slot" in schema)) return instance as Branch;
  const above = parent.branch.schema;
  const keys = parent.branch.slots.slice(0, above.kind === "list" ? above.keys.length : 0);
  const draft = new BranchDraft(new Branch(above, keys));
  draft.set(schema, key, instance);
  return withAncestors(parent, draft.done());
}
