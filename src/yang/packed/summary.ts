import type { ParentNode, SchemaNode, Summary } from "../schema.js";

/** `summaryOf` gives the summaries of the parent's children. */
export function summarise(parent: ParentNode, summaryOf: (child: ParentNode) => Summary): Summary {
  const [modules, definingModules] = [new Set<string>(), new Set<string>()];
  let [hasState, hasWhen] = [false, false];
  let hasOperation = parent.operations.length + parent.notifications.length > 0;
  const visit = (node: SchemaNode): void => {
    hasWhen ||= node.whens.length > 0;
    for (const { module } of node.extensions) definingModules.add(module);
    if (node.kind === "choice") return node.cases.forEach(visit);
    if (node.kind === "case") return node.children.forEach(visit);
    modules.add(node.module.name);
    hasState ||= !node.config;
    for (const typedef of "type" in node ? node.type.typedefs : [])
      definingModules.add(typedef.slice(0, typedef.indexOf(":")));
    if (!("children" in node)) return;
    const below = summaryOf(node);
    for (const module of below.modules) modules.add(module);
    for (const module of below.definingModules) definingModules.add(module);
    hasState ||= below.hasState;
    hasWhen ||= below.hasWhen;
    hasOperation ||= below.hasOperation;
  };
  parent.children.forEach(visit);
  return { modules: [...modules], definingModules: [...definingModules], hasState, hasWhen, hasOperation };
}
