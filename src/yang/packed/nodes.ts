/** The nodes of a packed schema. Their children and statements are unpacked when they are first asked for. */
import type { DataNode, LeafNode, ListNode, ParentNode, SchemaNode, Summary } from "../schema.js";
import type { Statement } from "../statement.js";
import { required, type PackedContents, type PackedInner, type PackedNode } from "./format.js";
import { followWay } from "./values.js";

export type Members = Pick<
  ParentNode,
  "children" | "dataChildren" | "dataChildrenByName" | "operations" | "notifications"
>;

/** Where the nodes get what is still packed. */
export interface Unpacking {
  members(record: number, parent: ParentNode): Members;
  summary(record: number): Summary;
  statement(number: number): Statement;
}

/** The fields of every node that lead to other objects. */
type Links = Pick<SchemaNode, "module" | "parent" | "dataParent" | "whens" | "extensions">;

export class UnpackedNode {
  readonly kind: SchemaNode["kind"];
  readonly name: string;
  readonly config: boolean;
  readonly status: SchemaNode["status"];
  readonly module: Links["module"];
  readonly parent: Links["parent"];
  readonly dataParent: Links["dataParent"];
  readonly whens: Links["whens"];
  readonly extensions: Links["extensions"];
  readonly #statement: number;
  readonly #augment: number | null;
  readonly #unpacking: Unpacking;

  constructor(packed: PackedNode, links: Links, unpacking: Unpacking) {
    [this.kind, this.name, , this.config, this.status, , , this.#statement, this.#augment] = packed;
    this.#unpacking = unpacking;
    this.module = links.module;
    this.parent = links.parent;
    this.dataParent = links.dataParent;
    this.whens = links.whens;
    this.extensions = links.extensions;
  }

  get statement(): Statement {
    return this.#unpacking.statement(this.#statement);
  }

  get augment(): Statement | undefined {
    return this.#augment === null ? undefined : this.#unpacking.statement(this.#augment);
  }
}

export class UnpackedParent extends UnpackedNode implements Members {
  #members: Members | undefined;
  readonly #contents: PackedContents;
  readonly #unpacking: Unpacking;

  constructor(packed: PackedNode, links: Links, unpacking: Unpacking) {
    super(packed, links, unpacking);
    this.#contents = required(packed[10]?.contents);
    this.#unpacking = unpacking;
  }

  get summary(): Summary {
    return this.#unpacking.summary(this.#contents[1]);
  }

  get children(): Members["children"] {
    return this.#unpacked().children;
  }

  get dataChildren(): Members["dataChildren"] {
    return this.#unpacked().dataChildren;
  }

  get dataChildrenByName(): Members["dataChildrenByName"] {
    return this.#unpacked().dataChildrenByName;
  }

  get operations(): Members["operations"] {
    return this.#unpacked().operations;
  }

  get notifications(): Members["notifications"] {
    return this.#unpacked().notifications;
  }

  #unpacked(): Members {
    return (this.#members ??= this.#unpacking.members(this.#contents[0], this as Members as ParentNode));
  }
}

export class UnpackedList extends UnpackedParent {
  #keys: ListNode["keys"] | undefined;
  #uniques: ListNode["uniques"] | undefined;
  readonly #uniqueSlots: PackedInner["uniques"];

  constructor(packed: PackedNode, links: Links, unpacking: Unpacking) {
    super(packed, links, unpacking);
    this.#uniqueSlots = packed[10]?.uniques;
  }

  get keys(): ListNode["keys"] {
    return (this.#keys ??= this.dataChildren.filter(isKey));
  }

  get uniques(): ListNode["uniques"] {
    return (this.#uniques ??= (this.#uniqueSlots ?? []).map((leaves) =>
      leaves.map((slots) => followWay(this as Members as ListNode, 0, slots) as LeafNode),
    ));
  }
}

function isKey(node: DataNode): node is LeafNode {
  return node.kind === "leaf" && node.isKey;
}
