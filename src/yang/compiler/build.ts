/** Makes the final schema nodes from drafts, and checks what RFC 7950 §7 asks of each. */
import { interned } from "../../support/text.js";
import type { Work } from "../../support/work.js";
import { IGNORED, UNCHECKED } from "../remedies.js";
import type {
  AnyNode,
  CaseNode,
  ChoiceNode,
  ContainerNode,
  DataNode,
  LeafListNode,
  LeafNode,
  ListNode,
  Must,
  NotificationNode,
  OperationNode,
  ParametersNode,
  ParentNode,
  RootNode,
  Schema,
  SchemaNode,
  Type,
} from "../schema.js";
import { leaveToDevice } from "../unchecked-when.js";
import { every, first, type LinkedModule, type Mutable } from "./clause.js";
import { describe, findDraft, property, type Draft } from "./draft.js";
import type { Expressions } from "./expressions.js";
import { append } from "./library.js";
import { keyDraftsOf, makeKey, uniqueLeaves } from "./lists.js";
import { checkStatus, extensionsAmong, reportDuplicate } from "./names.js";
import type { DefinedType, Types } from "./types.js";

/** A leaf or leaf-list whose type and defaults can be resolved only when the whole tree is built. */
export interface PendingLeaf {
  readonly node: Mutable<LeafNode> | Mutable<LeafListNode>;
  readonly draft: Draft;
  readonly defined: DefinedType;
}

interface Members {
  readonly children: (DataNode | ChoiceNode)[];
  readonly dataChildren: DataNode[];
  readonly dataChildrenByName: Map<string, DataNode[]>;
  readonly operations: OperationNode[];
  readonly notifications: NotificationNode[];
}

export type OpenParent = ParentNode & Members;

/** The parent that a node is added to, and what the node inherits from it. */
interface Place {
  readonly parent: SchemaNode["parent"];
  readonly dataParent: OpenParent;
  /** Undefined in a grouping that nothing uses, until a config statement decides it. */
  readonly config: boolean | undefined;
  /** The module whose deviation made this state data. */
  readonly stateBy: LinkedModule | undefined;
  readonly inOperation: boolean;
}

const NO_MUSTS: readonly Must[] = [];
const UNRESOLVED: Type = { base: "empty", typedefs: [] };

export function newRoot(schema: Schema): RootNode & Members {
  return withMembers({ kind: "root" as const, schema });
}

export class Builder {
  readonly leaves: PendingLeaf[] = [];
  readonly drafts = new Map<SchemaNode, Draft>();

  constructor(
    private readonly types: Types,
    private readonly expressions: Expressions,
  ) {}

  /** Adds top-level nodes. Call `close` on the root after the last. */
  addToRoot(root: OpenParent, drafts: readonly Draft[], config: true | undefined): Work {
    return this.addAll(drafts, root.children, {
      parent: root,
      dataParent: root,
      config,
      stateBy: undefined,
      inOperation: false,
    });
  }

  /** Numbers the data children, and checks that no two children share a name (RFC 7950 §6.2.1). */
  close(parent: OpenParent): void {
    const { dataChildren, dataChildrenByName } = parent;
    dataChildren.forEach((child: Mutable<DataNode>, slot) => {
      child.slot = slot;
      append(dataChildrenByName, child.name, child);
    });
    const others = [...choicesIn(parent.children), ...parent.operations, ...parent.notifications];
    if (others.length > 0 || dataChildrenByName.size < dataChildren.length) {
      this.checkDistinct([...dataChildren, ...others]);
    }
  }

  private *addAll(drafts: readonly Draft[], siblings: (DataNode | ChoiceNode)[], place: Place): Work {
    for (const draft of drafts) {
      if (!draft.present) continue;
      const own = configured(draft, place);
      // Most nodes are leaves, which are built without the cost of a generator.
      const isLeaf = draft.kind === "leaf" || draft.kind === "leaf-list";
      const node = isLeaf ? this.leaf(draft, own) : yield* this.build(draft, own);
      if (!node) continue;
      this.drafts.set(node, draft);
      if (node.kind === "notification") place.dataParent.notifications.push(node);
      else if ("input" in node) place.dataParent.operations.push(node);
      else {
        siblings.push(node);
        if (node.kind !== "choice") place.dataParent.dataChildren.push(node);
        // RFC 7950 §7.17.
        const required = draft.unconditionalAugment && node.config ? mandatoryIn(node) : undefined;
        if (required) {
          const message = `an augment of another module needs a "when" to add the mandatory ${describe(required)}`;
          draft.unconditionalAugment?.recoverableError(
            message,
            UNCHECKED,
            this.drafts.get(required)?.culprit,
          );
          leaveToDevice(node);
        }
      }
    }
  }

  private *build(
    draft: Draft,
    place: Place,
  ): Work<DataNode | ChoiceNode | OperationNode | NotificationNode | undefined> {
    yield;
    switch (draft.kind) {
      case "container":
        return yield* this.container(draft, place);
      case "list":
        return yield* this.list(draft, place);
      case "anydata":
      case "anyxml": {
        const own = { slot: 0, musts: this.musts(draft), mandatory: property(draft, "mandatory") === "true" };
        return Object.assign(newNode(draft.kind, draft, place), own) satisfies AnyNode;
      }
      case "choice":
        return yield* this.choice(draft, place);
      case "rpc":
      case "action":
        return yield* this.operation(draft.kind, draft, operationPlace(draft, place));
      case "notification": {
        const inner = operationPlace(draft, place);
        const node = withMembers(
          Object.assign(newNode(draft.kind, draft, inner), { musts: this.musts(draft) }),
        );
        yield* this.fill(node, draft, inner);
        this.close(node);
        return node;
      }
      default:
        return undefined;
    }
  }

  private fill(node: OpenParent, draft: Draft, place: Place): Work {
    return this.addAll(draft.children, node.children, { ...place, parent: node, dataParent: node });
  }

  private *container(draft: Draft, place: Place): Work<ContainerNode> {
    const base = newNode("container", draft, place);
    const presence = property(draft, "presence") !== undefined;
    const node = withMembers(
      Object.assign(base, { slot: 0, musts: this.musts(draft), presence, mountPoint: mountPointOf(base) }),
    );
    yield* this.fill(node, draft, place);
    this.close(node);
    return node;
  }

  private *list(draft: Draft, place: Place): Work<ListNode> {
    const base = newNode("list", draft, place);
    const keys: LeafNode[] = [];
    const uniques: LeafNode[][] = [];
    const own = { slot: 0, musts: this.musts(draft), keys, uniques, mountPoint: mountPointOf(base) };
    const node = withMembers(Object.assign(base, own, multiplicityOf(draft)));
    const key = first(draft.properties, "key");
    const keyDrafts = key ? keyDraftsOf(draft, key) : [];
    yield* this.fill(node, draft, place);

    for (const child of keyDrafts) {
      const leaf = node.children.find((each) => this.drafts.get(each) === child);
      if (!key || leaf?.kind !== "leaf") continue;
      makeKey(leaf, child, node, draft, key);
      keys.push(leaf);
    }
    if (!key && place.config && !draft.clause.statement.children.some(({ keyword }) => keyword === "key")) {
      draft.clause.error(`${describe(draft)} is configuration, so it needs a key`, draft.culprit);
    }
    keys.forEach((leaf, slot) => {
      node.dataChildren.splice(node.dataChildren.indexOf(leaf), 1);
      node.dataChildren.splice(slot, 0, leaf);
    });
    this.close(node);
    for (const unique of every(draft.properties, "unique")) {
      const leaves = uniqueLeaves(node, draft, unique, this.drafts);
      if (leaves) uniques.push(leaves);
    }
    return node;
  }

  private leaf(draft: Draft, place: Place): LeafNode | LeafListNode {
    const statement = first(draft.properties, "type");
    const defined = statement && this.types.of(statement);
    if (defined?.typedef && statement) checkStatus(statement, draft.status, defined.typedef);
    const musts = this.musts(draft);
    const units = property(draft, "units") ?? defined?.units;
    const node: PendingLeaf["node"] =
      draft.kind === "leaf"
        ? Object.assign(newNode("leaf", draft, place), {
            slot: 0,
            musts,
            type: UNRESOLVED,
            units,
            isKey: false,
            mandatory: property(draft, "mandatory") === "true",
            default: undefined,
          })
        : Object.assign(
            newNode("leaf-list", draft, place),
            { slot: 0, musts, type: UNRESOLVED, units, defaults: [] },
            multiplicityOf(draft),
          );
    if (mandatoryIn(node)) refuseDefault(node, draft);
    if (defined) this.leaves.push({ node, draft, defined });
    return node;
  }

  /** RFC 7950 §7.9. */
  private *choice(draft: Draft, place: Place): Work<ChoiceNode> {
    const cases: CaseNode[] = [];
    const mandatory = property(draft, "mandatory") === "true";
    const node: Mutable<ChoiceNode> = Object.assign(newNode("choice", draft, place), {
      cases,
      defaultCase: undefined,
      mandatory,
    });
    for (const each of draft.children) {
      if (!each.present) continue;
      const children: (DataNode | ChoiceNode)[] = [];
      const branch = Object.assign(newNode("case", each, place), { parent: node, children });
      yield* this.addAll(each.children, children, { ...place, parent: branch });
      this.drafts.set(branch, each);
      cases.push(branch);
    }
    this.checkDistinct(cases);

    const written = first(draft.properties, "default");
    if (!written) return node;
    if (mandatory) refuseDefault(node, draft);
    const target = findDraft(draft.children, written, written.argument, draft.owner, draft.culprit);
    node.defaultCase = cases.find((each) => this.drafts.get(each) === target);
    const required = node.defaultCase?.children.map(mandatoryIn).find(Boolean);
    if (required) {
      const culprit = draft.culprit === draft.owner ? this.drafts.get(required)?.culprit : draft.culprit;
      written.recoverableError(
        `the default case cannot hold the mandatory ${describe(required)}`,
        IGNORED,
        culprit,
      );
      node.defaultCase = undefined;
    }
    return node;
  }

  private *operation(kind: OperationNode["kind"], draft: Draft, place: Place): Work<OperationNode> {
    // The operation and its parameters refer to each other.
    const node = newNode(kind, draft, place) as Mutable<OperationNode>;
    for (const part of draft.children) {
      if (part.kind !== "input" && part.kind !== "output") continue;
      const own = { name: draft.name, parent: node, musts: part.present ? this.musts(part) : NO_MUSTS };
      const parameters: ParametersNode & Members = withMembers(
        Object.assign(newNode(part.kind, part, place), own),
      );
      if (part.present) yield* this.fill(parameters, part, place);
      this.close(parameters);
      this.drafts.set(parameters, part);
      node[part.kind] = parameters;
    }
    return node;
  }

  private musts({ properties, owner }: Draft): readonly Must[] {
    const clauses = every(properties, "must");
    return clauses.length === 0
      ? NO_MUSTS
      : clauses.flatMap((must) => this.expressions.must(must, owner.module) ?? []);
  }

  private checkDistinct(nodes: readonly SchemaNode[]): void {
    const seen = new Map<string, Draft>();
    for (const node of nodes) {
      const name = `${node.module.name}:${node.name}`;
      const [draft, other] = [this.drafts.get(node), seen.get(name)];
      if (!draft) continue;
      if (!other) seen.set(name, draft);
      else {
        // Junos 17 defines some rpcs twice.
        const remedy = draft.kind === "rpc" && other.kind === "rpc" ? "the first is used" : undefined;
        reportDuplicate(draft.clause, other.clause, draft.owner, remedy);
      }
    }
  }
}

function newNode<Kind extends SchemaNode["kind"]>(kind: Kind, draft: Draft, place: Place) {
  return {
    kind,
    name: interned(draft.name),
    module: draft.owner.module as SchemaNode["module"],
    parent: place.parent,
    dataParent: place.dataParent as ParentNode,
    config: place.config === true,
    status: draft.status,
    whens: draft.whens,
    extensions: extensionsAmong(draft.properties),
    statement: draft.clause.statement,
    augment: draft.augment?.statement,
  };
}

function withMembers<Node extends object>(node: Node): Node & Members {
  const members: Members = {
    children: [],
    dataChildren: [],
    dataChildrenByName: new Map(),
    operations: [],
    notifications: [],
  };
  return Object.assign(node, members);
}

/** RFC 7950 §7.21.1. In operations and notifications the statement is ignored. */
function configured(draft: Draft, place: Place): Place {
  const written = place.inOperation ? undefined : first(draft.properties, "config");
  if (!written) return place;
  const config = written.argument === "true";
  const stateBy = written.parent?.keyword === "deviate" ? written.unit.owner : undefined;
  if (!config || place.config !== false) return { ...place, config, stateBy };
  written.recoverableError(
    `${describe(draft)} cannot be configuration inside state data`,
    IGNORED,
    stateBy ?? place.stateBy ?? draft.owner,
  );
  return place;
}

/** RFC 7950 §7.15 and §7.16. */
function operationPlace(draft: Draft, place: Place): Place {
  if (place.inOperation) {
    draft.clause.error(`${describe(draft)} cannot be inside an operation or notification`, draft.culprit);
  }
  return { ...place, config: false, inOperation: true };
}

function multiplicityOf(draft: Draft): Pick<ListNode, "orderedByUser" | "minElements" | "maxElements"> {
  const minElements = Number(property(draft, "min-elements") ?? 0);
  const maximum = property(draft, "max-elements") ?? "unbounded";
  const maxElements = maximum === "unbounded" ? Infinity : Number(maximum);
  if (minElements > maxElements) {
    const message = `min-elements ${minElements} of ${describe(draft)} exceeds max-elements ${maxElements}`;
    draft.clause.error(message, draft.culprit);
  }
  return { orderedByUser: property(draft, "ordered-by") === "user", minElements, maxElements };
}

function refuseDefault(node: SchemaNode, draft: Draft): void {
  const written = first(draft.properties, "default");
  if (!written) return;
  written.recoverableError(
    `the mandatory ${describe(draft)} cannot have a default`,
    UNCHECKED,
    draft.culprit,
  );
  leaveToDevice(node);
}

/** RFC 8528 §3.1. */
function mountPointOf({ extensions }: Pick<SchemaNode, "extensions">): string | undefined {
  return extensions.find(({ module, name }) => module === "ietf-yang-schema-mount" && name === "mount-point")
    ?.argument;
}

/**
 * RFC 7950 §3: the node if it is mandatory, or the descendant that makes it so. Nodes that other modules
 * augment into a container do not count.
 */
export function mandatoryIn(node: DataNode | ChoiceNode): DataNode | ChoiceNode | undefined {
  if (node.kind === "list" || node.kind === "leaf-list") return node.minElements > 0 ? node : undefined;
  if (node.kind !== "container") return node.mandatory ? node : undefined;
  if (node.presence) return undefined;
  return node.children
    .filter((child) => child.module === node.module)
    .map(mandatoryIn)
    .find(Boolean);
}

function choicesIn(nodes: readonly (DataNode | ChoiceNode)[], found: ChoiceNode[] = []): ChoiceNode[] {
  for (const node of nodes) {
    if (node.kind !== "choice") continue;
    found.push(node);
    for (const branch of node.cases) choicesIn(branch.children, found);
  }
  return found;
}
