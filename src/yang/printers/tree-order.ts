/**
 * YANG gives no order to what several augments of one module add to one node (RFC 7950 §7.17). libyang has
 * them in the order it applies them, which is worked out here so that the diagrams are the same.
 */
import type { Module, ModuleSource, Schema, SchemaNode } from "../schema.js";
import type { Statement } from "../statement.js";
import { prefixesOf, substatements } from "./written.js";

/** The children of a node, in the order of a diagram. */
export type ChildOrder = (node: SchemaNode) => SchemaNode[];

export function childOrderOf(module: Module, schema: Schema, loadOrder: readonly Module[] = []): ChildOrder {
  const pending = augmentsOf(module, schema, loadOrder);
  const positions = new Map<SchemaNode, number>();
  const visit = (node: SchemaNode): void => {
    positions.set(node, positions.size);
    const [data = [], ...others] = childGroupsOf(node);
    const all = [data, ...others].flat();
    const isOwn = ({ augment }: SchemaNode) => augment === undefined;
    data.filter(isOwn).forEach(visit);
    const wanted = new Set(all.flatMap(({ augment }) => augment ?? []));
    while (wanted.size > 0) {
      const next = pending.find((augment) => wanted.has(augment));
      if (!next) break;
      all.filter(({ augment }) => augment === next).forEach(visit);
      wanted.delete(next);
      // As in libyang, the last pending augment takes the place of the one that was applied.
      const last = pending.pop();
      if (last && last !== next) pending[pending.indexOf(next)] = last;
    }
    others.flat().filter(isOwn).forEach(visit);
  };
  topNodesOf(module, schema).forEach(visit);

  return (node) => {
    const groupOf = (child: SchemaNode) => (child.module === node.module ? "" : child.module.name);
    const byPosition = (a: SchemaNode, b: SchemaNode) => {
      if (a.module === b.module) return (positions.get(a) ?? 0) - (positions.get(b) ?? 0);
      return groupOf(a) < groupOf(b) ? -1 : 1;
    };
    return childGroupsOf(node).flatMap((group) => group.toSorted(byPosition));
  };
}

export function topNodesOf(module: Module, { root }: Schema): SchemaNode[] {
  return [...root.children, ...root.operations, ...root.notifications].filter(
    (node) => node.module === module,
  );
}

/** Data nodes with a list's keys first, then actions, then notifications. */
function childGroupsOf(node: SchemaNode): (readonly SchemaNode[])[] {
  if (node.kind === "choice") return [node.cases];
  if (node.kind === "case") return [node.children];
  if ("input" in node) return [[node.input, node.output].filter(({ children }) => children.length > 0)];
  if (!("children" in node)) return [];
  const data = new Set([...(node.kind === "list" ? node.keys : []), ...node.children]);
  return [[...data], node.operations, node.notifications];
}

/** The augments into a module's tree. Each module is followed by those it augments. */
function augmentsOf(target: Module, schema: Schema, loadOrder: readonly Module[]): Statement[] {
  const found: Statement[] = [];
  const seen = new Set<Module>();
  const visit = (module: Module): void => {
    if (!module.implemented || seen.has(module)) return;
    seen.add(module);
    const augments = [module, ...module.submodules].flatMap((source) => pathsOf(source, module, schema));
    for (const { augment, modules } of augments) if (modules[0] === target) found.push(augment);
    augments.flatMap(({ modules }) => modules).forEach(visit);
  };
  [...loadOrder, ...schema.modules].forEach(visit);
  return found;
}

/** Each augment, with the module of each step of its path. */
function pathsOf(source: ModuleSource, owner: Module, schema: Schema) {
  const augments = substatements(source.statement, "augment");
  const prefixes = augments.length > 0 ? prefixesOf(source, schema) : undefined;
  return augments.map((augment) => ({
    augment,
    modules: (augment.argument?.match(/[^\s/]+/g) ?? []).map(
      (step) => prefixes?.get(/^(.*):/.exec(step)?.[1] ?? "") ?? owner,
    ),
  }));
}
