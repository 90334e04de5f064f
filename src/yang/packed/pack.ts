/** Turns a compilation into the bytes that format.ts describes. */
import { remembered } from "../../support/maps.js";
import type { Work } from "../../support/work.js";
import { inBatches } from "../compiler/batches.js";
import type { Compilation } from "../compiler/compile.js";
import type { Module, ModuleSource, ParentNode, Schema, SchemaNode, Summary, When } from "../schema.js";
import type { Statement } from "../statement.js";
import {
  OWN_FIELDS,
  required,
  statementsOf,
  type PackedContents,
  type PackedHead,
  type PackedInner,
  type PackedMembers,
  type PackedNode,
} from "./format.js";
import { RecordWriter } from "./records.js";
import { summarise } from "./summary.js";
import { ValuePacker, wayBetween } from "./values.js";

export function packCompilation({ schema, diagnostics }: Compilation): Work<Buffer> {
  return new Packer(schema).pack(diagnostics);
}

interface Contents {
  readonly packed: PackedContents;
  readonly summary: Summary;
}

class Packer {
  private readonly records = new RecordWriter();
  private readonly modules: ReadonlyMap<Module, number>;
  private readonly values: ValuePacker;
  private readonly statements = new Map<Statement, number>();
  private readonly contents = new Map<ParentNode, Contents>();
  private readonly contentsByRecord = new Map<number, Contents>();

  constructor(private readonly schema: Schema) {
    this.modules = new Map(schema.modules.map((module, index) => [module, index]));
    this.values = new ValuePacker(this.records, this.modules);
  }

  *pack(diagnostics: PackedHead["diagnostics"]): Work<Buffer> {
    const { root, modules } = this.schema;
    const sources = [...new Set(modules.flatMap((module) => [module, ...module.submodules]))];
    for (const [index, source] of sources.entries()) {
      statementsOf(source.statement).forEach((each, at) =>
        this.statements.set(each, at * sources.length + index),
      );
      yield;
    }

    const parents: ParentNode[] = [root];
    // The array grows as it is read.
    yield* inBatches(parents, ({ dataChildren, operations, notifications }) => {
      for (const child of dataChildren) if ("children" in child) parents.push(child);
      for (const { input, output } of operations) parents.push(input, output);
      for (const notification of notifications) parents.push(notification);
    });
    yield* inBatches(parents.reverse(), (parent) => this.addParent(parent));

    const packedModules: PackedHead["modules"][number][] = [];
    yield* inBatches(modules, (module) => packedModules.push(this.module(module, sources)));
    this.records.add({
      sources: sources.map(({ statement, name, revision, syntax }) => ({
        path: statement.file,
        name,
        revision,
        syntax,
      })),
      modules: packedModules,
      root: this.contentsOf(root).packed,
      diagnostics,
    } satisfies PackedHead);
    return yield* this.records.bytes();
  }

  private module(module: Module, sources: readonly ModuleSource[]): PackedHead["modules"][number] {
    const { namespace, prefix, yangVersion, implemented, features, deviatedBy, identities, annotations } =
      module;
    const fields: Omit<Module, keyof ModuleSource | "submodules"> = {
      namespace,
      prefix,
      yangVersion,
      implemented,
      features,
      deviatedBy,
      identities,
      annotations,
    };
    return {
      source: sources.indexOf(module),
      submodules: module.submodules.map((submodule) => sources.indexOf(submodule)),
      otherFields: this.values.pack(fields),
    };
  }

  /** Its descendants must have been added. */
  private addParent(parent: ParentNode): void {
    const whens = new Map<When, number>();
    const members = [...parent.children, ...parent.operations, ...parent.notifications];
    const record = this.records.add([
      members.map((node) => this.node(node, whens)),
      Array.from(whens.keys(), (when) => this.values.pack(when)),
    ] satisfies PackedMembers);
    const contents = remembered(this.contentsByRecord, record, () => {
      const summary = summarise(parent, (child) => this.contentsOf(child).summary);
      return { packed: [record, this.records.add(summary)] as const, summary };
    });
    this.contents.set(parent, contents);
  }

  private contentsOf(parent: ParentNode): Contents {
    return required(this.contents.get(parent));
  }

  private node(node: SchemaNode, whens: Map<When, number>): PackedNode {
    return [
      node.kind,
      node.name,
      required(this.modules.get(node.module)),
      node.config,
      node.status,
      node.whens.map((when) => remembered(whens, when, () => whens.size)),
      this.values.pack(node.extensions),
      required(this.statements.get(node.statement)),
      node.augment ? required(this.statements.get(node.augment)) : null,
      OWN_FIELDS[node.kind].map((field) => this.values.pack(node[field as keyof SchemaNode], node)),
      this.inner(node, whens),
    ];
  }

  private inner(node: SchemaNode, whens: Map<When, number>): PackedInner | null {
    const packAll = (nodes: readonly SchemaNode[]) => nodes.map((each) => this.node(each, whens));
    if (node.kind === "choice")
      return {
        nodes: packAll(node.cases),
        defaultCase: node.defaultCase && node.cases.indexOf(node.defaultCase),
      };
    if (node.kind === "case") return { nodes: packAll(node.children) };
    if ("input" in node) return { nodes: packAll([node.input, node.output]) };
    if (!("children" in node)) return null;
    const contents = this.contentsOf(node).packed;
    if (node.kind !== "list" || node.uniques.length === 0) return { contents };
    return {
      contents,
      uniques: node.uniques.map((leaves) => leaves.map((leaf) => wayBetween(node, leaf)[1])),
    };
  }
}
