/** Gives a schema that equals the one that was packed, and that costs only as much as is used of it. */
import { append, memoized, remembered } from "../../support/maps.js";
import { interned } from "../../support/text.js";
import type { Work } from "../../support/work.js";
import { inBatches } from "../compiler/batches.js";
import { newSchema, type Compilation } from "../compiler/compile.js";
import { parseFile, textOfFile } from "../compiler/library.js";
import type { DataNode, Module, ModuleSource, ParentNode, SchemaNode, Summary, When } from "../schema.js";
import type { YangFile } from "../sources.js";
import type { Statement } from "../statement.js";
import {
  OWN_FIELDS,
  required,
  statementsOf,
  type PackedHead,
  type PackedMembers,
  type PackedNode,
  type PackedSource,
} from "./format.js";
import { UnpackedList, UnpackedNode, UnpackedParent, type Members, type Unpacking } from "./nodes.js";
import { RecordReader } from "./records.js";
import { ValueUnpacker } from "./values.js";

/** `files` must hold all that the schema was compiled from, unchanged. */
export function unpackCompilation(bytes: Buffer, files: readonly YangFile[]): Work<Compilation> {
  return new Unpacker(new RecordReader(bytes)).unpack(files);
}

/** What the members of one parent have in common while they are unpacked. */
interface Siblings {
  readonly dataParent: ParentNode;
  readonly whens: readonly When[];
  readonly dataChildren: DataNode[];
}

const NO_WHENS: readonly When[] = [];
const statementsIn = memoized(statementsOf);

class Unpacker implements Unpacking {
  private readonly sources: ModuleSource[] = [];
  private readonly modules: Module[] = [];
  private readonly summaries = new Map<number, Summary>();
  private readonly values: ValueUnpacker;

  constructor(private readonly records: RecordReader) {
    this.values = new ValueUnpacker(records, this.modules);
  }

  *unpack(files: readonly YangFile[]): Work<Compilation> {
    const head = this.records.readLast() as PackedHead;
    const byPath = new Map(files.map((file) => [file.path, file]));
    for (const source of head.sources)
      this.sources.push(lazySource(source, required(byPath.get(source.path))));
    // Modules refer to each other, so all must exist before any gets its other fields.
    for (const { source } of head.modules) this.modules.push(required(this.sources[source]) as Module);
    yield* inBatches(head.modules, ({ source, submodules, otherFields }) => {
      const own = this.values.unpack(otherFields) as Module;
      Object.assign(required(this.sources[source]), own, {
        namespace: interned(own.namespace),
        submodules: submodules.map((index) => this.sources[index]),
      });
    });
    const { schema, root } = newSchema(this.modules);
    Object.assign(root, this.members(head.root[0], root), { summary: this.summary(head.root[1]) });
    return { schema, diagnostics: head.diagnostics };
  }

  members(record: number, dataParent: ParentNode): Members {
    const [packed, packedWhens] = this.records.read(record) as PackedMembers;
    const whens = packedWhens.map((when) => this.values.unpack(when) as When);
    const dataChildren: DataNode[] = [];
    const nodes = packed.map((node) => this.node(node, dataParent, { dataParent, whens, dataChildren }));
    const dataChildrenByName = new Map<string, DataNode[]>();
    for (const child of dataChildren.sort((a, b) => a.slot - b.slot))
      append(dataChildrenByName, child.name, child);
    return {
      children: nodes.filter((node) => "slot" in node || node.kind === "choice"),
      dataChildren,
      dataChildrenByName,
      operations: nodes.filter((node) => "input" in node),
      notifications: nodes.filter((node) => node.kind === "notification"),
    };
  }

  summary(record: number): Summary {
    return remembered(this.summaries, record, () => this.records.read(record) as Summary);
  }

  statement(number: number): Statement {
    const { statement } = required(this.sources[number % this.sources.length]);
    return required(statementsIn(statement)[Math.floor(number / this.sources.length)]);
  }

  private node(packed: PackedNode, parent: SchemaNode["parent"], siblings: Siblings): SchemaNode {
    const [kind, , module, , , whens, extensions, , , own, inner] = packed;
    const links = {
      module: required(this.modules[module]),
      parent,
      dataParent: siblings.dataParent,
      whens: whens.length === 0 ? NO_WHENS : whens.map((index) => required(siblings.whens[index])),
      extensions: this.values.unpack(extensions) as SchemaNode["extensions"],
    };
    const Kind = kind === "list" ? UnpackedList : inner?.contents ? UnpackedParent : UnpackedNode;
    const node = new Kind(packed, links, this) as unknown as SchemaNode;
    const fields = node as unknown as Record<string, unknown>;
    OWN_FIELDS[kind].forEach((name, index) => (fields[name] = this.values.unpack(own[index] ?? null, node)));
    if ("slot" in node) siblings.dataChildren.push(node);
    if (!inner?.nodes) return node;

    const nodes = inner.nodes.map((each) => this.node(each, node as SchemaNode["parent"], siblings));
    if (kind === "choice")
      return Object.assign(node, { cases: nodes, defaultCase: nodes[inner.defaultCase ?? -1] });
    return Object.assign(node, kind === "case" ? { children: nodes } : { input: nodes[0], output: nodes[1] });
  }
}

/** The file is decoded only for its text, and parsed only for its statements. */
function lazySource({ name, revision, syntax }: PackedSource, file: YangFile): ModuleSource {
  let text: string | undefined;
  let statement: Statement | undefined;
  return {
    name,
    revision,
    syntax,
    get text() {
      return (text ??= textOfFile(file));
    },
    get statement() {
      return (statement ??= required(parseFile(file).source).statement);
    },
  };
}
