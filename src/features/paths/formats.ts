/** Selected data as text. */
import { encodeJson } from "../../data/json-encoder.js";
import { formatJson } from "../../data/json.js";
import { hasSecretKey, isMasked, MASK } from "../../data/secrets.js";
import { AnyContent, Branch, stepTo, type Entries, type Instance } from "../../data/tree.js";
import { instancesAt, shortPath, shortStep, type PathPattern } from "../../data/user-path.js";
import type { Work } from "../../support/work.js";
import { xmlText } from "../../xml/writer.js";
import type { InstancePath, PathStep } from "../../yang/instance-path.js";
import { textOfValue } from "../../yang/types/value.js";

/** RFC 7951, with a pause after each entry. */
export function* jsonOf(branch: Branch): Work<string> {
  const inner = branch.members().filter(([node]) => node.kind === "container" || node.kind === "list");
  const leaves = inner.reduce((rest, [node]) => rest.with(node, undefined), branch);
  const members = encodeJson(leaves).members.map(([name, value]) => `"${name}":${formatJson(value)}`);
  const { schema } = branch;
  for (const [node, member] of inner) {
    const texts: string[] = [];
    for (const each of member instanceof Branch ? [member] : (member as Entries<Branch>).values())
      texts.push(yield* jsonOf(each));
    // §4.
    const prefix = schema.kind !== "root" && schema.module === node.module ? "" : `${node.module.name}:`;
    members.push(`"${prefix}${node.name}":${node.kind === "list" ? `[${texts.join()}]` : texts.join()}`);
  }
  yield;
  return `{${members.join()}}`;
}

/** Each selected instance under its path, with its content indented. */
export function* treeOf(tree: Branch, pattern: PathPattern, masks: boolean): Work<string> {
  const lines: string[] = [];
  for (const [path, instance] of instancesAt(tree, pattern)) {
    const step = path.at(-1);
    if (!step) yield* addChildren(lines, tree, "/", "", masks);
    else
      yield* addLines(
        lines,
        shortPath(path.map((each) => shownStep(each, masks))),
        step,
        instance,
        "  ",
        masks,
      );
  }
  return lines.join("\n");
}

function* addLines(
  lines: string[],
  title: string,
  { node }: PathStep,
  instance: Instance,
  indent: string,
  masks: boolean,
): Work {
  const value = valueOf(node, instance, masks);
  const isBare = value === undefined || ("type" in node && node.type.base === "empty");
  const shown = isBare ? "" : `: ${/^[^\s"\\]+$/.test(value) ? value : JSON.stringify(value)}`;
  lines.push(`${title.replaceAll("\n", "\\n")}${shown}${isDefault(instance) ? " (default)" : ""}`);
  if (instance instanceof Branch) yield* addChildren(lines, instance, indent, indent, masks);
  yield;
}

function* addChildren(lines: string[], branch: Branch, margin: string, indent: string, masks: boolean): Work {
  for (const [node, key, instance] of branch.instances()) {
    if (node.kind === "leaf" && node.isKey) continue;
    const step = shownStep(stepTo(node, key), masks);
    yield* addLines(lines, margin + shortStep(step), step, instance, `${indent}  `, masks);
  }
}

/** The path of a match, without the value of a leaf-list entry and without secret keys. */
export function maskedPath(path: InstancePath): string {
  return shortPath(path.map((step) => shownStep(step, true)));
}

function shownStep(step: PathStep, masks: boolean): PathStep {
  const { node, keys } = step;
  if (node.kind === "leaf-list") return { node };
  return masks && keys && (isMasked(node) || hasSecretKey(node))
    ? { node, keys: keys.map(() => MASK) }
    : step;
}

/** Undefined for a container or list entry. */
export function valueOf(node: PathStep["node"], instance: Instance, masks: boolean): string | undefined {
  if (instance instanceof Branch) return undefined;
  if (masks && isMasked(node)) return MASK;
  if (!(instance instanceof AnyContent)) return textOfValue(instance);
  const { content } = instance;
  return "json" in content ? content.json : xmlText((out) => void out.contentOf(content.xml));
}

export function isDefault(instance: Instance): boolean {
  return typeof instance !== "string" && "taggedDefault" in instance;
}
