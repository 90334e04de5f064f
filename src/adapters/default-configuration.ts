/** An adapter's model/default-config.xml. */
import { revise } from "../core/revision.js";
import { RpcFailure, type RpcError } from "../data/rpc-error.js";
import { Branch, joinKey, keyOfStep } from "../data/tree.js";
import { defaultsOf } from "../data/validation/conditions.js";
import { validateTree } from "../data/validation/validate.js";
import { childHint } from "../data/xml-names.js";
import type { Work } from "../support/work.js";
import { childOf, textOf, type XmlElement } from "../xml/element.js";
import { parseXmlFragment } from "../xml/reader.js";
import type { InstancePath } from "../yang/instance-path.js";
import { UNCHECKED } from "../yang/remedies.js";
import { dataChild, type ParentNode, type Schema } from "../yang/schema.js";
import type { Diagnostic } from "../yang/statement.js";
import { leaveToDevice, UNCHECKED_WHEN } from "../yang/unchecked-when.js";

export function parseDefaults(source: Uint8Array): readonly XmlElement[] {
  const elements = parseXmlFragment(source);
  const [first] = elements;
  if (!first || elements.length > 1) return elements;
  const wrapper = first.name === "rpc-reply" ? (childOf(first, "data") ?? first) : first;
  return wrapper.name === "data" || wrapper.name === "config" ? wrapper.children : elements;
}

/** Gives no tree if the configuration is invalid. */
export function* buildDefaults(
  schema: Schema,
  elements: readonly XmlElement[],
  file: string,
): Work<{ tree: Branch | undefined; diagnostics: Diagnostic[] }> {
  const diagnostics: Diagnostic[] = [];
  // OB-BAA validates against the standard adapter, so a vendor's defaults may hold what its deviations remove.
  const config = knownTo(schema.root, elements, (element, parent) => {
    const { name, namespace, line } = element;
    const hint = childHint(element, parent);
    const message = `<${name}> of namespace "${namespace}" is left out: the schema has no such node here${hint && `; ${hint}`}`;
    diagnostics.push({ severity: "warning", file, line, message });
  });
  try {
    const { after } = yield* revise(new Branch(schema.root), [{ config, operation: "merge" }]);
    if (after.isEmpty) diagnostics.push(...(yield* confineInvalidDefaults(schema)));
    return { tree: after, diagnostics };
  } catch (error) {
    if (!(error instanceof RpcFailure)) throw error;
    for (const { path = [], message } of error.errors)
      diagnostics.push({ severity: "error", file, line: lineOf(path, config) ?? 1, message });
    return { tree: undefined, diagnostics };
  }
}

/**
 * Disables the YANG defaults that make an empty configuration invalid, and so would fail every edit. Huawei
 * has defaults that refer to entries which the device creates itself.
 */
export function* confineInvalidDefaults(schema: Schema): Work<Diagnostic[]> {
  const diagnostics: Diagnostic[] = [];
  for (const { path, message } of yield* violationsOf(new Branch(schema.root))) {
    const node = path?.at(-1)?.node;
    if (!node || !("type" in node) || defaultsOf(node).length === 0 || node.whens.includes(UNCHECKED_WHEN))
      continue;
    // `whensOf` has already cached the when statements of a node in a case, so changing them would have no
    // effect.
    if (node.parent.kind === "case") continue;
    leaveToDevice(node);
    const { file, line } = node.statement;
    const warning = `the default of "${node.name}" is invalid in an empty configuration: ${message}; ${UNCHECKED}`;
    diagnostics.push({ severity: "warning", file, line, message: warning, remedy: UNCHECKED });
  }
  // Validation stops after a number of violations, and other constraints may have read these defaults.
  return diagnostics.length > 0 ? [...diagnostics, ...(yield* confineInvalidDefaults(schema))] : [];
}

function* violationsOf(tree: Branch): Work<readonly RpcError[]> {
  try {
    yield* validateTree(tree);
    return [];
  } catch (error) {
    if (error instanceof RpcFailure) return error.errors;
    throw error;
  }
}

function knownTo(
  parent: ParentNode,
  elements: readonly XmlElement[],
  onUnknown: (element: XmlElement, parent: ParentNode) => void,
): XmlElement[] {
  return elements.flatMap((element) => {
    const node = dataChild(parent, element.namespace, element.name);
    if (!node) {
      onUnknown(element, parent);
      return [];
    }
    if (node.kind !== "container" && node.kind !== "list") return element;
    return { ...element, children: knownTo(node, element.children, onUnknown) };
  });
}

/** The line of the deepest element on the path that exists. */
function lineOf([step, ...rest]: InstancePath, elements: readonly XmlElement[]): number | undefined {
  if (!step) return undefined;
  const { node } = step;
  const found = elements.find(
    (element) =>
      element.name === node.name &&
      element.namespace === node.module.namespace &&
      (node.kind !== "list" ||
        keyOfStep(step) === joinKey(node.keys.map(({ name }) => textOf(element, name) ?? ""))),
  );
  return found && (lineOf(rest, found.children) ?? found.line);
}
