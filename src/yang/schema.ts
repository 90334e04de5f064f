/**
 * The compiled schema: groupings expanded, augments and deviations applied, and whatever a disabled feature
 * guards left out. It never changes, so one schema serves every device of an adapter.
 */
import type { Statement } from "./statement.js";
import type { Pattern } from "./types/pattern.js";
import type { Expression } from "./xpath/expression.js";

export interface Schema {
  readonly root: RootNode;
  /** Implemented and import-only modules. A name may occur in several revisions. */
  readonly modules: readonly Module[];
  /** The implemented revision, or else the newest. */
  moduleNamed(name: string): Module | undefined;
  /** The implemented revision, or else the newest. */
  moduleWithNamespace(namespace: string): Module | undefined;
}

/** The file of a module or submodule. */
export interface ModuleSource {
  readonly name: string;
  /** The newest revision date, or "". */
  readonly revision: string;
  readonly syntax: "yang" | "yin";
  readonly text: string;
  readonly statement: Statement;
}

export interface Module extends ModuleSource {
  readonly namespace: string;
  readonly prefix: string;
  readonly yangVersion: "1" | "1.1";
  /** RFC 7950 §5.6.5. False for a module that is only imported. */
  readonly implemented: boolean;
  readonly submodules: readonly ModuleSource[];
  /** Every feature it defines, and whether that is enabled. */
  readonly features: ReadonlyMap<string, boolean>;
  /** The modules that deviate its nodes. */
  readonly deviatedBy: readonly Module[];
  /** Without those that a disabled feature guards. */
  readonly identities: ReadonlyMap<string, Identity>;
  readonly annotations: ReadonlyMap<string, AnnotationDefinition>;
}

/** RFC 7950 §7.18. */
export interface Identity {
  readonly module: Module;
  readonly name: string;
  /** "module:name", which is also its canonical value. */
  readonly qualifiedName: string;
  /** The qualified names of all it is derived from, directly or not. */
  readonly ancestors: ReadonlySet<string>;
}

/** RFC 7952 §3. */
export interface AnnotationDefinition {
  readonly module: Module;
  readonly name: string;
  readonly type: Type;
}

/** RFC 7950 §7.19: a use of an extension. */
export interface ExtensionUse {
  /** The name of the module that defines the extension. */
  readonly module: string;
  readonly name: string;
  readonly argument: string | undefined;
}

/** An expression with what it needs from the place where it was written (RFC 7950 §6.4.1). */
export interface XPath {
  readonly text: string;
  readonly expression: Expression;
  /** The namespace of names without a prefix. Undefined matches any, as clients expect of a filter. */
  readonly defaultNamespace: string | undefined;
  /** Resolves the prefix of an identity in a string; "" gives the module where the expression stands. */
  moduleOf(prefix: string): Module | undefined;
}

/** RFC 7950 §7.5.3. */
export interface Must {
  readonly xpath: XPath;
  readonly errorMessage: string | undefined;
  readonly errorAppTag: string | undefined;
}

/** RFC 7950 §7.21.5. */
export interface When {
  readonly xpath: XPath;
  /**
   * The context node: "self" for a data node's own statement; "parent", the closest ancestor that has
   * instances, for that of an augment, uses, choice or case. All nodes that one augment or uses brings
   * share one When object.
   */
  readonly context: "self" | "parent";
}

interface NodeBase {
  readonly name: string;
  /** The module whose namespace the node is in. */
  readonly module: Module;
  /** The parent in the schema tree, which may be a choice or case. */
  readonly parent: ParentNode | ChoiceNode | CaseNode | OperationNode;
  /** The closest ancestor that has instances. */
  readonly dataParent: ParentNode;
  /** False for state data, and for everything in an operation or notification. */
  readonly config: boolean;
  readonly status: "current" | "deprecated" | "obsolete";
  /** Its own, and those of the augments and uses that brought it; not those of its choices and cases. */
  readonly whens: readonly When[];
  readonly extensions: readonly ExtensionUse[];
  readonly statement: Statement;
  /** The augment at the top of a module that put it into its parent. */
  readonly augment: Statement | undefined;
}

interface DataNodeBase extends NodeBase {
  /** Its index in the `dataChildren` of its `dataParent`. */
  readonly slot: number;
  readonly musts: readonly Must[];
}

interface Children {
  /** In schema order, with choices as they were written. */
  readonly children: readonly (DataNode | ChoiceNode)[];
  /** With choices and cases flattened. A list's keys come first, in the order of its key statement. */
  readonly dataChildren: readonly DataNode[];
  /** The data children of each name. There are several only where modules augment in the same name. */
  readonly dataChildrenByName: ReadonlyMap<string, readonly DataNode[]>;
  /** The rpcs of the root, or the actions of a container or list. */
  readonly operations: readonly OperationNode[];
  readonly notifications: readonly NotificationNode[];
  /** Only in a packed schema, where looking at a descendant unpacks it. A search uses this to skip a subtree. */
  readonly summary?: Summary;
}

/** What there is among the data nodes, choices and cases below a node. */
export interface Summary {
  /** The names of the modules that the data nodes are in. */
  readonly modules: readonly string[];
  /** The names of the modules that define their extensions, and the `typedefs` of their types. */
  readonly definingModules: readonly string[];
  readonly hasState: boolean;
  readonly hasWhen: boolean;
  /** Whether the node or one of them has an operation or a notification. */
  readonly hasOperation: boolean;
}

export interface RootNode extends Children {
  readonly kind: "root";
  readonly schema: Schema;
}

export interface ContainerNode extends DataNodeBase, Children {
  readonly kind: "container";
  readonly presence: boolean;
  /** RFC 8528: the label, if this is a mount point. */
  readonly mountPoint: string | undefined;
}

interface Multiple {
  readonly orderedByUser: boolean;
  readonly minElements: number;
  /** Infinity for "unbounded". */
  readonly maxElements: number;
}

export interface ListNode extends DataNodeBase, Children, Multiple {
  readonly kind: "list";
  readonly keys: readonly LeafNode[];
  /** The leaves of each unique statement. */
  readonly uniques: readonly (readonly LeafNode[])[];
  readonly mountPoint: string | undefined;
}

export interface LeafNode extends DataNodeBase {
  readonly kind: "leaf";
  readonly type: Type;
  readonly isKey: boolean;
  readonly mandatory: boolean;
  /** The leaf's own default or its type's, in canonical form. Keys and mandatory leaves have none. */
  readonly default: DefaultValue | undefined;
  readonly units: string | undefined;
}

export interface LeafListNode extends DataNodeBase, Multiple {
  readonly kind: "leaf-list";
  readonly type: Type;
  readonly defaults: readonly DefaultValue[];
  readonly units: string | undefined;
}

export interface AnyNode extends DataNodeBase {
  readonly kind: "anydata" | "anyxml";
  readonly mandatory: boolean;
}

export interface ChoiceNode extends NodeBase {
  readonly kind: "choice";
  /** A shorthand case (RFC 7950 §7.9.2) has a CaseNode too. */
  readonly cases: readonly CaseNode[];
  readonly defaultCase: CaseNode | undefined;
  readonly mandatory: boolean;
}

export interface CaseNode extends NodeBase {
  readonly kind: "case";
  readonly parent: ChoiceNode;
  readonly children: readonly (DataNode | ChoiceNode)[];
}

export interface OperationNode extends NodeBase {
  readonly kind: "rpc" | "action";
  /** Present even if the module has no input statement. */
  readonly input: ParametersNode;
  readonly output: ParametersNode;
}

/**
 * The input or output of an operation. It stands for the operation in data and in XPath (RFC 7950 §6.4.1),
 * so it has the operation's `name` and `dataParent`.
 */
export interface ParametersNode extends NodeBase, Children {
  readonly kind: "input" | "output";
  readonly parent: OperationNode;
  readonly musts: readonly Must[];
}

export interface NotificationNode extends NodeBase, Children {
  readonly kind: "notification";
  readonly musts: readonly Must[];
}

/** RFC 7950 §3: a node that can be instantiated in a data tree. */
export type DataNode = ContainerNode | ListNode | LeafNode | LeafListNode | AnyNode;
/** A node whose instances have children. */
export type ParentNode = RootNode | ContainerNode | ListNode | ParametersNode | NotificationNode;
/** A node that appears as an element. */
export type ElementNode = DataNode | ParametersNode | NotificationNode;
export type SchemaNode = ElementNode | ChoiceNode | CaseNode | OperationNode;

/** A compiled type (RFC 7950 §9), with the restrictions of its whole typedef chain. */
interface TypeBase {
  /** The typedefs it derives from as "module:name", the nearest first. */
  readonly typedefs: readonly string[];
}

interface Restriction {
  readonly errorMessage: string | undefined;
  readonly errorAppTag: string | undefined;
}

/** A range or length. The bounds of a decimal64 are scaled by 10 to the power of its fraction-digits. */
export interface Range extends Restriction {
  readonly parts: readonly { readonly min: bigint; readonly max: bigint }[];
}

export interface PatternRestriction extends Restriction {
  readonly pattern: Pattern;
  readonly invertMatch: boolean;
}

export interface IntegerType extends TypeBase {
  readonly base: `${"int" | "uint"}${8 | 16 | 32 | 64}`;
  /** The narrowest in the chain, or the bounds of the built-in type. */
  readonly range: Range;
}

export interface DecimalType extends TypeBase {
  readonly base: "decimal64";
  readonly fractionDigits: number;
  readonly range: Range;
}

export interface StringType extends TypeBase {
  readonly base: "string";
  readonly length: Range | undefined;
  readonly patterns: readonly PatternRestriction[];
}

export interface BinaryType extends TypeBase {
  readonly base: "binary";
  readonly length: Range | undefined;
}

export interface PlainType extends TypeBase {
  readonly base: "boolean" | "empty";
}

export interface EnumerationType extends TypeBase {
  readonly base: "enumeration";
  /** Name to value, without those that a disabled feature guards. */
  readonly enums: ReadonlyMap<string, number>;
}

export interface BitsType extends TypeBase {
  readonly base: "bits";
  /** Name to position, without those that a disabled feature guards. */
  readonly bits: ReadonlyMap<string, number>;
}

export interface IdentityrefType extends TypeBase {
  readonly base: "identityref";
  readonly bases: readonly Identity[];
}

/** Each leaf has its own LeafrefType, since the target of a relative path depends on the leaf. */
export interface LeafrefType extends TypeBase {
  readonly base: "leafref";
  readonly path: XPath;
  readonly target: LeafNode | LeafListNode;
  readonly requireInstance: boolean;
}

export interface InstanceIdentifierType extends TypeBase {
  readonly base: "instance-identifier";
  readonly requireInstance: boolean;
}

export interface UnionType extends TypeBase {
  readonly base: "union";
  /** With nested unions flattened. */
  readonly members: readonly Type[];
}

/** Any type but a leafref or union, which take their values from other types. */
export type ConcreteType =
  | IntegerType
  | DecimalType
  | StringType
  | BinaryType
  | PlainType
  | EnumerationType
  | BitsType
  | IdentityrefType
  | InstanceIdentifierType;

export type Type = ConcreteType | LeafrefType | UnionType;

/** A value in canonical form (RFC 7950 §9.1), with what its text alone does not say about its type. */
export interface TypedText {
  readonly text: string;
  /** The union member that the value belongs to. Set only if an earlier member would accept the text too. */
  readonly member?: ConcreteType;
}

export type DefaultValue = string | TypedText;

export function dataChild(parent: ParentNode, namespace: string, name: string): DataNode | undefined {
  const sameName = parent.dataChildrenByName.get(name);
  if (sameName) for (const child of sameName) if (child.module.namespace === namespace) return child;
  return undefined;
}

export function schemaOf(node: SchemaNode | RootNode): Schema {
  return node.kind === "root" ? node.schema : schemaOf(node.dataParent);
}
