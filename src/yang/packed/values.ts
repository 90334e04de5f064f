/** Packs and unpacks what the nodes of a schema hold: types, defaults, conditions and extensions. */
import { remembered } from "../../support/maps.js";
import { lookupIn, type PrefixResolver } from "../compiler/expressions.js";
import type {
  DataNode,
  ElementNode,
  LeafrefType,
  Module,
  RootNode,
  SchemaNode,
  Type,
  XPath,
} from "../schema.js";
import { Pattern } from "../types/pattern.js";
import { UNCHECKED_WHEN } from "../unchecked-when.js";
import { required, type PackedValue } from "./format.js";
import type { RecordReader, RecordWriter } from "./records.js";

type Position = ElementNode | RootNode;

const NOTHING = [] as const;

export class ValuePacker {
  private readonly shared = new Map<object, PackedValue>();

  constructor(
    private readonly records: RecordWriter,
    private readonly modules: ReadonlyMap<object, number>,
  ) {}

  /** `node` is the one that holds the value. */
  pack(value: unknown, node?: SchemaNode): PackedValue {
    if (value === undefined) return null;
    if (value === Infinity) return ["infinity"];
    if (typeof value === "string" || typeof value === "number" || typeof value === "boolean") return value;
    if (typeof value === "bigint") return ["bigint", String(value)];
    if (Array.isArray(value)) return value.length === 0 ? NOTHING : ["array", this.items(value, node)];
    const object = value as object;
    return this.shared.get(object) ?? (isShared(object) ? this.share(object) : this.object(object, node));
  }

  private share(value: object): PackedValue {
    return remembered(this.shared, value, () => {
      const packed = this.object(value);
      return ["shared", this.shared.size, packed];
    });
  }

  private items(items: Iterable<unknown>, node?: SchemaNode): PackedValue[] {
    return Array.from(items, (item) => this.pack(item, node));
  }

  private object(value: object, node?: SchemaNode): PackedValue {
    const module = this.modules.get(value);
    if (module !== undefined) return ["module", module];
    if (value === UNCHECKED_WHEN) return ["unchecked-when"];
    if (value instanceof Map) return ["map", this.items(value)];
    if (value instanceof Set) return ["set", this.items(value)];
    if (value instanceof Pattern) return ["pattern", this.pack([value.source, value.dialect])];
    if (typeof value === "function") return ["prefixes", this.pack((value as PrefixResolver).modules)];
    if ("target" in value) {
      const { target, ...fields } = value as LeafrefType;
      return ["leafref", this.fields(fields), ...wayBetween(required(node) as DataNode, target)];
    }
    return this.fields(value, node);
  }

  private fields(value: object, node?: SchemaNode): PackedValue {
    const fields: Record<string, PackedValue> = {};
    for (const [name, field] of Object.entries(value))
      fields[name] = name === "expression" ? this.share(field as object) : this.pack(field, node);
    return ["object", this.records.add(fields)];
  }
}

/** Types, identities, patterns and prefixes are not one node's own, and some are compared by identity. */
function isShared(value: object): boolean {
  if ("base" in value) return !hasLeafref(value as Type);
  return "ancestors" in value || value instanceof Pattern || typeof value === "function";
}

function hasLeafref(type: Type): boolean {
  return type.base === "union" ? type.members.some(hasLeafref) : type.base === "leafref";
}

/** How far to go up from one node to an ancestor of the other, and the slots that lead down from there. */
export function wayBetween(from: Position, to: DataNode): [up: number, slots: number[]] {
  const ancestors = [from];
  for (let node = from; node.kind !== "root"; node = node.dataParent) ancestors.push(node.dataParent);
  const slots: number[] = [];
  let node: Position = to;
  for (; !ancestors.includes(node) && "slot" in node; node = node.dataParent) slots.unshift(node.slot);
  return [ancestors.indexOf(node), slots];
}

export function followWay(from: Position, up: number, slots: readonly number[]): Position {
  if (up > 0 && from.kind !== "root") return followWay(from.dataParent, up - 1, slots);
  return slots.reduce(
    (node, slot) => required("children" in node ? node.dataChildren[slot] : undefined),
    from,
  );
}

export class ValueUnpacker {
  private readonly shared = new Map<number, unknown>();

  constructor(
    private readonly records: RecordReader,
    private readonly modules: readonly Module[],
  ) {}

  /** `node` is the one that will hold the value. */
  unpack(packed: PackedValue, node?: SchemaNode): unknown {
    if (packed === null) return undefined;
    if (typeof packed !== "object") return packed;
    if (packed.length === 0) return NOTHING;
    switch (packed[0]) {
      case "array":
        return packed[1].map((item) => this.unpack(item, node));
      case "set":
        return new Set(packed[1].map((item) => this.unpack(item)));
      case "map":
        return new Map(packed[1].map((item) => this.unpack(item) as [unknown, unknown]));
      case "object": {
        const fields = this.records.read(packed[1]) as Record<string, unknown>;
        for (const name in fields) fields[name] = this.unpack(fields[name] as PackedValue, node);
        return fields;
      }
      case "bigint":
        return BigInt(packed[1]);
      case "infinity":
        return Infinity;
      case "unchecked-when":
        return UNCHECKED_WHEN;
      case "module":
        return this.modules[packed[1]];
      case "pattern":
        return new Pattern(...(this.unpack(packed[1]) as ConstructorParameters<typeof Pattern>));
      case "prefixes":
        return lookupIn(this.unpack(packed[1]) as PrefixResolver["modules"]);
      case "shared":
        return remembered(this.shared, packed[1], () => this.unpack(packed[2]));
      case "leafref":
        return Object.assign(new Leafref(node as DataNode, packed[2], packed[3]), this.unpack(packed[1]));
    }
  }
}

/** The nodes on the way to its target are unpacked only when that is asked for. */
class Leafref implements LeafrefType {
  declare readonly base: "leafref";
  declare readonly typedefs: readonly string[];
  declare readonly path: XPath;
  declare readonly requireInstance: boolean;
  #target: LeafrefType["target"] | undefined;
  readonly #way: Parameters<typeof followWay>;

  constructor(...way: Parameters<typeof followWay>) {
    this.#way = way;
  }

  get target(): LeafrefType["target"] {
    return (this.#target ??= followWay(...this.#way) as LeafrefType["target"]);
  }
}
