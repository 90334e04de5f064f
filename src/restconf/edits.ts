/** One operation on one data resource, as the steps of a plan. The methods and YANG Patch share it. */
import type { Core } from "../core/core.js";
import type { Step } from "../core/plan.js";
import type { Principal } from "../core/principal.js";
import { hasEntries, isNonPresence, joinKey, keyOfStep, stepTo, type Branch } from "../data/tree.js";
import { keysFor, nodeFor, valueFor } from "../data/xml-names.js";
import { NETCONF, YANG } from "../protocol/namespaces.js";
import type { XmlElement } from "../xml/element.js";
import { formatPath, type InstancePath, type PathStep } from "../yang/instance-path.js";
import { schemaOf, type DataNode, type ParentNode } from "../yang/schema.js";
import { literal } from "../yang/types/path-syntax.js";
import { elementsIn, type Children } from "./content.js";
import { httpFailure } from "./errors.js";
import { elementOf, isWholeList, nested, valueElement, type Resource } from "./resource.js";

/** "update" is a merge that does not create its target (RFC 8040 §4.6.1), and "move" only places it. */
export type Operation = "create" | "replace" | "merge" | "update" | "move" | "delete" | "remove";

export interface Placement {
  readonly where: string;
  readonly point: Resource | undefined;
}

export class Editor {
  constructor(
    private readonly core: Core,
    private readonly principal: Principal,
    private readonly management: () => Promise<Branch> | Branch,
    /** As in OpenDaylight: JSON is read leniently, and a write creates what is missing on its way. */
    private readonly isLenient = false,
  ) {}

  childrenOf({ path, holder }: Resource, children: Children): Promise<readonly XmlElement[]> {
    if (!holder) throw httpFailure(400, `${formatPath(path)} can have no children`);
    const { core, principal, management, isLenient } = this;
    return elementsIn(core, principal, children, { path, holder, management, isLenient });
  }

  /** The one child in a body, and its path. */
  async childOf(parent: Resource, children: Children): Promise<[InstancePath, XmlElement]> {
    const [only, second] = await this.childrenOf(parent, children);
    if (!only || second) throw httpFailure(400, "the body must hold exactly one instance");
    return [[...parent.path, stepFor(only, parent.holder as ParentNode, parent.path)], only];
  }

  /** RFC 8040 §4.5: the body must be the target itself, with the keys that the URL has. */
  async targetOf({ path, mountPoint }: Resource, children: Children): Promise<XmlElement> {
    const last = path.at(-1) as PathStep;
    const [given, content] = await this.childOf(
      { path: path.slice(0, -1), mountPoint, holder: last.node.dataParent },
      children,
    );
    const step = given.at(-1) as PathStep;
    if (step.node === last.node && keyOfStep(step) === keyOfStep(last)) return content;
    throw httpFailure(400, `the body holds ${formatPath([step])}, and the target is ${formatPath([last])}`);
  }

  /** Its ancestors must exist. */
  plan(path: InstancePath, operation: Operation, content?: XmlElement, placement?: Placement): Step[] {
    const last = path.at(-1) as PathStep;
    const node = last.node as DataNode;
    let target = content ?? elementOf(last);
    if (placement) target = placed(target, path, placement);
    let elements: XmlElement[];
    if (operation === "move" && node.kind === "leaf-list")
      elements = [marked(elementOf(last), "delete"), marked(target, "create")];
    else if (operation === "move") elements = [target];
    else if (operation !== "update") elements = [marked(target, operation)];
    else if (!("dataChildren" in node) || isNonPresence(node)) elements = [marked(target, "merge")];
    else {
      const isKey = ({ name, namespace }: XmlElement) =>
        node.kind === "list" &&
        node.keys.some((key) => key.name === name && key.module.namespace === namespace);
      elements = [
        {
          ...target,
          children: target.children.map((child) => (isKey(child) ? child : marked(child, "merge"))),
        },
      ];
    }
    const creates = this.isLenient && content !== undefined;
    return this.core.backend.plan({
      config: nested(path.slice(0, -1), elements),
      operation: creates ? "merge" : "none",
    });
  }
}

/** The methods that a resource takes beside GET. */
export function writeMethodsOf(resource: Resource): string[] {
  const node = resource.path.at(-1)?.node;
  if (!node) return ["POST", "PUT", "PATCH"];
  if (!node.config || isWholeList(resource) || (node.kind === "leaf" && node.isKey)) return [];
  return ["POST", "PUT", "PATCH", "DELETE"];
}

function stepFor(child: XmlElement, parent: ParentNode, above: InstancePath): PathStep {
  const node = nodeFor(child, parent, above);
  const schema = schemaOf(node);
  if (node.kind === "list") return stepTo(node, joinKey(keysFor(child, node, schema, above)));
  return node.kind === "leaf-list" ? stepTo(node, joinKey([valueFor(child, node, schema, above)])) : { node };
}

export function marked(target: XmlElement, value: string): XmlElement {
  return {
    ...target,
    attributes: [...target.attributes, { namespace: NETCONF, prefix: "nc", name: "operation", value }],
  };
}

/** RFC 8040 §4.8.5, §4.8.6, as the attributes of RFC 7950 §7.8.6. */
function placed(target: XmlElement, path: InstancePath, { where, point }: Placement): XmlElement {
  const node = path.at(-1)?.node as DataNode;
  if (!hasEntries(node) || !node.orderedByUser)
    throw httpFailure(400, `"${node.name}" is not ordered by the user, so it has no positions`);
  if (!["first", "last", "before", "after"].includes(where))
    throw httpFailure(400, `the position "${where}" is not first, last, before or after`);
  if ((where === "before" || where === "after") !== (point !== undefined))
    throw httpFailure(400, '"point" goes with "before" and "after", and they need it');
  const attribute = (name: string, value: string) => ({ namespace: YANG, prefix: "yang", name, value });
  const attributes = [...target.attributes, attribute("insert", where)];
  if (!point) return { ...target, attributes };

  const { keys, node: other } = point.path.at(-1) ?? {};
  if (other !== node || !keys || formatPath(point.path.slice(0, -1)) !== formatPath(path.slice(0, -1)))
    throw httpFailure(400, `"point" must be an entry of the same ${node.kind}`);
  const values = (node.kind === "list" ? node.keys : [node]).map((leaf, index) =>
    valueElement(leaf, keys[index] ?? ""),
  );
  const { name: prefix, namespace } = node.module;
  const scope = Object.assign(Object.create(target.scope) as XmlElement["scope"], { [prefix]: namespace });
  for (const value of values) Object.assign(scope, value.scope);
  const predicates = values.map(({ name, text }) => `[${prefix}:${name}=${literal(text)}]`).join("");
  const anchor =
    node.kind === "list" ? attribute("key", predicates) : attribute("value", values[0]?.text ?? "");
  return { ...target, scope, attributes: [...attributes, anchor] };
}
