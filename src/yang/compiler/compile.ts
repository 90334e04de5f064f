/**
 * Compiles files to a schema: links the modules, expands groupings, augments, deviates, builds nodes and
 * resolves leaves.
 */
import type { Work } from "../../support/work.js";
import type { Module, RootNode, Schema } from "../schema.js";
import type { YangFile } from "../sources.js";
import type { Diagnostic } from "../statement.js";
import { deviate } from "./amend.js";
import { Builder, newRoot, type OpenParent, type PendingLeaf } from "./build.js";
import { every, type Clause, type LinkedModule, type Mutable } from "./clause.js";
import { checkConditions } from "./conditions.js";
import { checkStatements, publishDefinitions, type Resolvers } from "./definitions.js";
import { findTarget, targetModuleOf, type Draft } from "./draft.js";
import { Expander, inOrderOfDepth } from "./expand.js";
import { Expressions } from "./expressions.js";
import { Features, type FeatureSelection } from "./features.js";
import { implementImports } from "./implement.js";
import { Leaves } from "./leaves.js";
import { faultyAmong, incompleteAmong } from "./left-out.js";
import { compareText, Library } from "./library.js";
import { linkModules } from "./link.js";
import { relaxOpenConfigConstraints } from "./openconfig-conditions.js";
import { Types } from "./types.js";

export interface CompileOptions {
  /** The newest revision of each module among these is implemented. Submodules only serve includes. */
  readonly implement: readonly YangFile[];
  /** Read only when an import or include needs them. */
  readonly importable?: readonly YangFile[] | undefined;
  /**
   * By default those of implemented modules are on, and as in libyang those of modules that are only imported
   * are off. A feature whose own if-feature is false is off regardless.
   */
  readonly features?: FeatureSelection | undefined;
  /** Standard modules of which an import without a revision gets none older than the one that we ship. */
  readonly neverOlder?: readonly string[] | undefined;
  /** Selects the deviations to apply. By default all apply. */
  readonly deviations?: ((deviatingModule: string, targetModule: string) => boolean) | undefined;
  /**
   * The targets of augments, deviations and leafrefs are always implemented, as are modules whose identities
   * are defaults. "referenced" adds those named in a must or when, as `yanglint -i` does; "all" is `-ii`.
   */
  readonly implementImports?: "referenced" | "all" | undefined;
  /** Imports that stay unimplemented all the same, since only nodes whose feature is off refer to them. */
  readonly importOnly?: readonly string[] | undefined;
  /**
   * For a device's modules, which the operator cannot correct. A fault that affects only one node is a
   * warning, and the checks that it prevents are left to the device. OpenConfig's patterns are read as POSIX.
   */
  readonly tolerant?: boolean | undefined;
}

export interface Compilation {
  /** Without the faulty modules and those that import them. */
  readonly schema: Schema;
  /** Sorted by file and line. */
  readonly diagnostics: Diagnostic[];
}

export function* compileSchema(options: CompileOptions): Work<Compilation> {
  const found = new Map<string, Diagnostic>();
  const report = (each: Diagnostic) => found.set(`${each.file}:${each.line}:${each.message}`, each);
  const library = new Library(options.importable ?? [], report, options.neverOlder);
  let files = yield* library.add(options.implement);
  // A faulty module may have augmented or deviated others, so the rest is compiled afresh without it.
  for (;;) {
    const modules = yield* linkModules(files, library, report, options.tolerant ?? false);
    let faulty = incompleteAmong(modules);
    if (faulty.length === 0) {
      const schema = yield* compileModules(modules, options);
      faulty = faultyAmong(modules);
      if (faulty.length === 0) {
        const diagnostics = [...found.values()].sort(
          (a, b) => compareText(a.file, b.file) || a.line - b.line,
        );
        return { schema, diagnostics };
      }
    }
    const leftOut = new Set(faulty.map(({ file }) => file));
    files = files.filter((file) => !leftOut.has(file));
  }
}

function* compileModules(modules: readonly LinkedModule[], options: CompileOptions): Work<Schema> {
  const applies = (deviation: Clause) =>
    options.deviations?.(deviation.unit.owner.module.name, targetModuleOf(deviation)?.module.name ?? "") ??
    true;
  yield* implementImports(modules, {
    implementImports: options.implementImports,
    importOnly: options.importOnly,
    applies,
  });
  const implemented = modules.filter(({ module }) => module.implemented);
  const { schema, root } = newSchema(modules.map(({ module }) => module));
  checkNamespaces(implemented);

  const features = new Features(options.features ?? ((_module, _feature, implemented) => implemented));
  const types = new Types(features);
  const expressions = new Expressions(schema);
  const expander = new Expander(features, expressions);
  const resolvers = { features, types, expressions, expander };
  const definitions: Clause[][] = [];
  for (const linked of modules) {
    publishDefinitions(linked, resolvers);
    if (linked.module.implemented) definitions.push(yield* checkStatements(linked, resolvers));
    yield;
  }

  const tree = yield* draftTree(implemented, expander);
  for (const deviation of implemented.flatMap(({ body }) => every(body, "deviation").filter(applies))) {
    applyDeviation(tree, deviation);
    yield;
  }

  const builder = new Builder(types, expressions);
  yield* builder.addToRoot(root, tree, true);
  builder.close(root);
  const leaves = new Leaves(schema, types, expressions, builder.drafts, tree);
  yield* leaves.resolve(builder.leaves);
  yield* checkConditions(root, builder.drafts, expander.whenClauses);
  if (options.tolerant) yield* relaxOpenConfigConstraints(root, builder.drafts, expander.whenClauses);
  yield* checkUnused(modules, definitions.flat(), schema, resolvers, leaves);
  return schema;
}

function* draftTree(implemented: readonly LinkedModule[], expander: Expander): Work<Draft[]> {
  const tops: Draft[][] = [];
  for (const linked of implemented) {
    tops.push(expander.expandModule(linked));
    yield;
  }
  const tree = tops.flat();
  // Among a node's children, those of its own module come first, then those of other modules by module name.
  const augments = implemented.flatMap(({ body }) => every(body, "augment"));
  const own = new Set(augments.filter((augment) => targetModuleOf(augment) === augment.unit.owner));
  for (const augment of inOrderOfDepth([...own, ...augments.filter((each) => !own.has(each))])) {
    expander.augmentTree(tree, augment);
    yield;
  }
  return tree;
}

function applyDeviation(tree: readonly Draft[], deviation: Clause): void {
  const { owner } = deviation.unit;
  const target = findTarget(tree, deviation, owner);
  if (!target) return;
  deviate(target, deviation);
  const { deviatedBy } = target.owner.module;
  if (!deviatedBy.includes(owner.module)) deviatedBy.push(owner.module);
}

/** As in libyang, a module loads despite a bad typedef that nothing uses, or a bad default in such a grouping. */
function* checkUnused(
  modules: readonly LinkedModule[],
  definitions: readonly Clause[],
  schema: Schema,
  resolvers: Resolvers,
  leaves: Leaves,
): Work {
  const { types, expressions, expander } = resolvers;
  const unusedLeaves: PendingLeaf[][] = [];
  // The largest grouping goes first, since expanding it also checks the groupings that it uses.
  const size = (grouping: Clause) => expander.sizeOfGrouping(grouping) ?? 0;
  for (const grouping of every(definitions, "grouping").toSorted((a, b) => size(b) - size(a))) {
    if (expander.usedGroupings.has(grouping)) continue;
    const builder = new Builder(types, expressions);
    yield* builder.addToRoot(newRoot(schema), [expander.expandUnusedGrouping(grouping)], undefined);
    unusedLeaves.push(builder.leaves);
  }
  for (const linked of modules) linked.lenient = true;
  for (const group of unusedLeaves) {
    leaves.checkUnusedGrouping(group);
    yield;
  }
  for (const typedef of every(definitions, "typedef")) {
    const [written, defined] = [typedef.child("default"), types.typedef(typedef)];
    if (written && defined) leaves.checkTypedefDefault(written, defined.type);
    yield;
  }
  for (const linked of modules) linked.lenient = false;
}

/** RFC 7950 §7.1.3. */
function checkNamespaces(implemented: readonly LinkedModule[]): void {
  const owners = new Map<string, string>();
  for (const { module, body } of implemented) {
    const other = owners.get(module.namespace);
    if (other) every(body, "namespace")[0]?.error(`the module "${other}" has the same namespace`);
    else owners.set(module.namespace, module.name);
  }
}

/** `modules` must have the newest revision of each name first. */
export function newSchema(modules: readonly Module[]): { schema: Schema; root: RootNode & OpenParent } {
  const preferredLast = [...modules.toReversed(), ...modules.filter((module) => module.implemented)];
  const byName = new Map(preferredLast.map((module) => [module.name, module]));
  const byNamespace = new Map(preferredLast.map((module) => [module.namespace, module]));
  // The schema and its root refer to each other.
  const schema = {
    modules,
    moduleNamed: (name) => byName.get(name),
    moduleWithNamespace: (namespace) => byNamespace.get(namespace),
  } as Mutable<Schema>;
  const root = newRoot(schema);
  schema.root = root;
  return { schema, root };
}
