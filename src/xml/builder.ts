/** Makes elements of the tags and the text that a scanner finds, and resolves their namespaces. */
import { remembered } from "../support/maps.js";
import { EMPTY_SCOPE, type NamespaceScope, type XmlAttribute, type XmlElement } from "./element.js";
import { XmlError, XmlLimitError } from "./error.js";
import {
  Declarations,
  faultOfDeclaration,
  splitName,
  XML_NAMESPACE,
  type Declaration,
  type QualifiedName,
} from "./namespaces.js";

export interface WrittenAttribute {
  readonly name: string;
  readonly value: string;
}

/** A parsed start tag with its prefixes unresolved, so that it can be reused anywhere in a document. */
export interface StartTag extends QualifiedName {
  readonly declarations: Declarations | undefined;
  readonly attributes: readonly (QualifiedName & { readonly value: string })[];
}

/**
 * Gets each element that has children and a parent as it ends, and gives what takes its place. That lets a caller work
 * through a document that is too large for memory. The document element has depth 1.
 */
export type Replace = (element: XmlElement, parent: XmlElement, depth: number) => XmlElement;

interface OpenElement extends XmlElement {
  children: XmlElement[];
  text: string;
  mixed?: (string | XmlElement)[];
}

interface Level {
  readonly element: OpenElement;
  readonly defaultNamespace: string;
  /** Where in `siblings` its children start. */
  readonly firstChild: number;
  readonly outer: Level | undefined;
}

const MAX_NAME_LENGTH = 1024;
/** The memory that V8 needs for an element or attribute, apart from its characters. */
export const BYTES_PER = { element: 128, attribute: 160 };
/** A long value is copied several times on its way to the disk. */
const LONG_TEXT = { length: 64 * 1024, copies: 4 };
export const NOT_BLANK = /[^ \t\r\n]/;
/** Shared by the many elements that have no attributes or children, and never added to. */
const NONE: never[] = [];

/** Any method may throw XmlError, after which the builder must not be used. */
export class ElementBuilder {
  /** The scanner's current line. */
  line = 1;
  /** About how much memory the elements take, beside their characters. */
  bytes = 0;
  private level: Level | undefined;
  private depth = 0;
  /**
   * The top-level elements, then the children of each open element. Arrays spliced from this one have no
   * spare capacity.
   */
  private readonly siblings: XmlElement[] = [];
  /** Character data since the last tag. */
  private pending = "";

  constructor(
    private readonly maxDepth: number,
    private readonly replace?: Replace,
  ) {}

  get root(): XmlElement | undefined {
    return this.siblings[0];
  }

  startTag(written: string, all: readonly WrittenAttribute[]): StartTag {
    const { prefix, name } = this.split(written);
    if (all.length === 0) return { prefix, name, declarations: undefined, attributes: NONE };
    const declared: Declaration[] = [];
    const attributes = [];
    for (const { name: whole, value } of all) {
      const { prefix, name } = this.split(whole);
      if (whole === "xmlns" || prefix === "xmlns") declared.push([prefix && name, value.trim()]);
      else attributes.push({ prefix, name, value: flattened(value) });
    }
    for (const declaration of declared) {
      const fault = faultOfDeclaration(declaration);
      if (fault) this.fail(fault);
    }
    return {
      prefix,
      name,
      declarations: declared.length > 0 ? new Declarations(declared) : undefined,
      attributes,
    };
  }

  enter(tag: StartTag): void {
    if (this.depth++ >= this.maxDepth)
      this.fail(`elements are nested more than ${this.maxDepth} deep`, XmlLimitError);
    const outer = this.level;
    let scope = outer ? outer.element.scope : EMPTY_SCOPE;
    let defaultNamespace = outer ? outer.defaultNamespace : "";
    if (tag.declarations) {
      scope = tag.declarations.inside(scope, this);
      defaultNamespace = scope[""] ?? "";
    }
    const attributes = tag.attributes.length === 0 ? NONE : this.attributesOf(tag, scope);
    const namespace = tag.prefix === "" ? defaultNamespace : this.resolve(tag.prefix, scope);
    const element = {
      namespace,
      name: tag.name,
      attributes,
      children: NONE,
      text: "",
      scope,
      line: this.line,
    };
    if (outer) this.flushText(outer);
    else this.refuseStrayText();
    outer?.element.mixed?.push(element);
    this.level = { element, defaultNamespace, firstChild: this.siblings.push(element), outer };
    this.bytes += BYTES_PER.element;
  }

  text(text: string): void {
    this.pending += text;
  }

  leave(): void {
    const { level } = this;
    if (!level) return;
    if (level.firstChild < this.siblings.length) {
      this.flushText(level);
      level.element.children = this.siblings.splice(level.firstChild);
      if (this.replace && level.outer)
        this.siblings[level.firstChild - 1] = this.replace(level.element, level.outer.element, this.depth);
    } else level.element.text = this.takeText();
    this.level = level.outer;
    this.depth--;
  }

  /** The top-level elements. */
  end(): XmlElement[] {
    this.refuseStrayText();
    return this.siblings;
  }

  fail(reason: string, Kind = XmlError): never {
    throw new Kind(reason, this.line, this.root);
  }

  private attributesOf(tag: StartTag, scope: NamespaceScope): XmlAttribute[] {
    const attributes = tag.attributes.map(({ prefix, name, value }) => {
      return { namespace: prefix && this.resolve(prefix, scope), prefix, name, value };
    });
    if (attributes.length > 1) this.refuseDuplicates(attributes);
    this.bytes += attributes.length * BYTES_PER.attribute;
    return attributes;
  }

  /** Namespaces in XML §6.3. */
  private refuseDuplicates(attributes: readonly XmlAttribute[]): void {
    const seen = new Map<string, Set<string>>();
    for (const { namespace, name } of attributes) {
      const names = remembered(seen, namespace, () => new Set<string>());
      if (names.has(name)) this.fail(`duplicate attribute: {${namespace}}${name}`);
      names.add(name);
    }
  }

  private split(name: string): QualifiedName {
    if (name.length > MAX_NAME_LENGTH)
      this.fail(`a name has more than ${MAX_NAME_LENGTH} characters`, XmlLimitError);
    return splitName(name) ?? this.fail(`malformed name: ${name}`);
  }

  private resolve(prefix: string, scope: NamespaceScope): string {
    return prefix === "xml"
      ? XML_NAMESPACE
      : (scope[prefix] ?? this.fail(`unbound namespace prefix: "${prefix}"`));
  }

  /**
   * Stores the pending text of an element that also has children. White space that only indents them is
   * dropped.
   */
  private flushText({ element, firstChild }: Level): void {
    if (this.pending === "") return;
    if (element.mixed || NOT_BLANK.test(this.pending)) {
      const text = this.takeText();
      (element.mixed ??= this.siblings.slice(firstChild)).push(text);
      element.text += text;
      this.bytes += BYTES_PER.element;
    }
    this.pending = "";
  }

  private takeText(): string {
    const text = flattened(this.pending);
    this.pending = "";
    if (text.length > LONG_TEXT.length) this.bytes += text.length * LONG_TEXT.copies;
    return text;
  }

  private refuseStrayText(): void {
    if (NOT_BLANK.test(this.pending)) this.fail("there is text outside of any element");
    this.pending = "";
  }
}

/** V8 keeps a concatenated string as a rope of its pieces. Searching it flattens it, which frees them. */
function flattened(text: string): string {
  const SHORTEST_ROPE = 13;
  if (text.length >= SHORTEST_ROPE) NOT_BLANK.test(text);
  return text;
}
