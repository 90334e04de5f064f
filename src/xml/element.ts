/** Prefix to namespace, with "" for the default. Outer declarations are inherited by prototype. */
export type NamespaceScope = Readonly<Record<string, string | undefined>>;

export interface XmlAttribute {
  /** "" for an attribute without a prefix. */
  readonly namespace: string;
  readonly prefix: string;
  readonly name: string;
  readonly value: string;
}

export interface XmlElement {
  /** "" for an element in no namespace. */
  readonly namespace: string;
  readonly name: string;
  /** Without the namespace declarations, which are in `scope`. */
  readonly attributes: readonly XmlAttribute[];
  readonly children: readonly XmlElement[];
  /** The element's own character data. White space that only lays out its children is dropped. */
  readonly text: string;
  /** Text and children in document order, for an element that has both. */
  readonly mixed?: readonly (string | XmlElement)[];
  readonly scope: NamespaceScope;
  readonly line: number;
}

export const EMPTY_SCOPE: NamespaceScope = Object.create(null) as NamespaceScope;

/** An element made by a program rather than read from a document. */
export function element(
  namespace: string,
  name: string,
  content: string | readonly XmlElement[] = [],
  attributes: readonly XmlAttribute[] = [],
): XmlElement {
  const [text, children] = typeof content === "string" ? [content, []] : ["", content];
  return { namespace, name, attributes, children, text, scope: EMPTY_SCOPE, line: 0 };
}

/** The element without its content, which can then be freed. */
export function startTagOf({ namespace, name, attributes, scope, line }: XmlElement): XmlElement {
  return { namespace, name, attributes, children: [], text: "", scope, line };
}

/** The first child of this name, in the parent's namespace unless another is given. */
export function childOf(
  parent: XmlElement,
  name: string,
  namespace = parent.namespace,
): XmlElement | undefined {
  return parent.children.find((child) => child.name === name && child.namespace === namespace);
}

export function childrenOf(parent: XmlElement, name: string, namespace = parent.namespace): XmlElement[] {
  return parent.children.filter((child) => child.name === name && child.namespace === namespace);
}

/** The trimmed text of the first child of this name. */
export function textOf(parent: XmlElement, name: string, namespace = parent.namespace): string | undefined {
  return childOf(parent, name, namespace)?.text.trim();
}

export function attributeOf(owner: XmlElement, name: string, namespace = ""): string | undefined {
  return owner.attributes.find((each) => each.name === name && each.namespace === namespace)?.value;
}

/** The declarations in scope that a text may rely on: those of the prefixes that occur in it. */
export function prefixesUsed(text: string, scope: NamespaceScope): [prefix: string, namespace: string][] {
  if (!text.includes(":")) return [];
  const used = new Map<string, string>();
  for (const [, prefix = "", colon] of text.matchAll(/([\p{L}_][\p{L}\p{N}_.-]*)(:?)/gu)) {
    const namespace = colon ? scope[prefix] : undefined;
    if (namespace) used.set(prefix, namespace);
  }
  return [...used];
}
