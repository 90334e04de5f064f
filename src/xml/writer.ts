import { finish, type Work } from "../support/work.js";
import { prefixesUsed, type XmlElement } from "./element.js";
import { XML_NAMESPACE } from "./namespaces.js";

/**
 * A function that writes XML. For long content it is a generator, so that parts can be sent while it writes.
 */
export type XmlContent = ((out: XmlWriter) => Work) | ((out: XmlWriter) => void);

const ESCAPES: Readonly<Record<string, string>> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "\t": "&#9;",
  "\n": "&#10;",
  "\r": "&#13;",
};
/* eslint-disable no-control-regex -- XML 1.0 §2.2 has no way to write these, so they become U+FFFD. */
const SPECIAL_IN_TEXT = /[&<>\r\0-\x08\v\f\x0e-\x1f\ufffe\uffff]/g;
const SPECIAL_IN_ATTRIBUTE = /[&<>"\0-\x1f\ufffe\uffff]/g;
/* eslint-enable no-control-regex */
/** An attribute escapes all that text does. Without the global flag, a test keeps no state. */
const SPECIAL_ANYWHERE = new RegExp(SPECIAL_IN_ATTRIBUTE.source);

function escape(text: string, special: RegExp): string {
  if (!SPECIAL_ANYWHERE.test(text)) return text;
  // V8 lists all matches before it replaces any, which for a huge text takes more memory than there is.
  const SLICE = 64 * 1024;
  let escaped = "";
  for (let at = 0; at < text.length; at += SLICE)
    escaped += text.slice(at, at + SLICE).replace(special, (found) => ESCAPES[found] ?? "\ufffd");
  return escaped;
}

/**
 * Writes XML as text. Elements never have prefixes: each declares its namespace as the default where it
 * differs from its parent's. Prefixes, for attributes and values, are declared on the element that uses them.
 */
export class XmlWriter {
  private written = "";
  private readonly names: string[] = [];
  /** The default namespace here, and outside of each open element. */
  private namespace = "";
  private readonly outerNamespaces: string[] = [];
  /** The prefixes declared in the start tag that is still open. */
  private declared: Map<string, string> | undefined;
  private last: "start-tag" | "text" | "end-tag" | undefined;
  private indent: string;

  /** With an `indent`, each element gets a line of its own. */
  constructor({ indent = "" }: { readonly indent?: string } = {}) {
    this.indent = indent;
  }

  /** Starts an element, in its parent's namespace unless another is given. */
  open(name: string, namespace?: string): this {
    const inherited = this.namespace;
    if (this.last === "start-tag") this.written += ">";
    if (this.indent && this.last) this.newLine();
    this.written += "<" + name;
    this.last = "start-tag";
    this.declared = undefined;
    this.names.push(name);
    this.outerNamespaces.push(inherited);
    this.namespace = namespace ?? inherited;
    return namespace === undefined || namespace === inherited ? this : this.attribute("xmlns", namespace);
  }

  /** Adds to the start tag, so it must come before any content. */
  attribute(qualifiedName: string, value: string): this {
    this.written += ` ${qualifiedName}="${escape(value, SPECIAL_IN_ATTRIBUTE)}"`;
    return this;
  }

  /** Binds a prefix in the start tag and returns it: the preferred one, unless that is taken there. */
  prefix(namespace: string, preferred: string): string {
    if (namespace === XML_NAMESPACE) return "xml";
    const declared = (this.declared ??= new Map<string, string>());
    if (declared.get(preferred) === namespace) return preferred;
    const stem = /^xml(ns)?$/i.test(preferred) ? `_${preferred}` : preferred;
    let prefix = stem;
    for (let n = 2; (declared.get(prefix) ?? namespace) !== namespace; n++) prefix = `${stem}${n}`;
    if (!declared.has(prefix)) this.attribute(`xmlns:${prefix}`, namespace);
    declared.set(prefix, namespace);
    return prefix;
  }

  text(text: string): this {
    if (text === "") return this;
    if (this.last === "start-tag") this.written += ">";
    this.written += escape(text, SPECIAL_IN_TEXT);
    this.last = "text";
    return this;
  }

  /** Whole elements that are already serialised, with their declarations. */
  markup(xml: string): this {
    this.written += this.last === "start-tag" ? ">" + xml : xml;
    this.last = "end-tag";
    return this;
  }

  close(): this {
    const name = this.names.pop() ?? "";
    this.namespace = this.outerNamespaces.pop() ?? "";
    if (this.indent && this.last === "end-tag") this.newLine();
    this.written += this.last === "start-tag" ? "/>" : `</${name}>`;
    this.last = "end-tag";
    return this;
  }

  /** An element with nothing but text. */
  leaf(name: string, text = "", namespace?: string): this {
    if (this.indent || text === "" || (namespace !== undefined && namespace !== this.namespace))
      return this.open(name, namespace).text(text).close();
    return this.markup(`<${name}>${escape(text, SPECIAL_IN_TEXT)}</${name}>`);
  }

  /** Copies attributes into the start tag, with the declarations they need. */
  attributesOf(source: XmlElement): this {
    for (const { value } of source.attributes) this.declare(prefixesUsed(value, source.scope));
    for (const { namespace, prefix, name, value } of source.attributes) {
      this.attribute(namespace ? `${this.prefix(namespace, prefix)}:${name}` : name, value);
    }
    return this;
  }

  declare(prefixes: Iterable<readonly [prefix: string, namespace: string]>): this {
    for (const [prefix, namespace] of prefixes) this.prefix(namespace, prefix);
    return this;
  }

  /** Copies an element. Prefixes in its values stay bound, wherever the source declared them. */
  element(source: XmlElement): this {
    this.open(source.name, source.namespace).declare(prefixesUsed(source.text, source.scope));
    return this.attributesOf(source).contentOf(source).close();
  }

  /** Copies an element's text and children. */
  contentOf(source: XmlElement): this {
    const { indent } = this;
    if (source.mixed) this.indent = "";
    for (const part of source.mixed ?? [source.text, ...source.children]) {
      if (typeof part === "string") this.text(part);
      else this.element(part);
    }
    if (source.mixed) this.last = "text";
    this.indent = indent;
    return this;
  }

  *content(content: XmlContent): Work {
    const work = content(this) as Work | XmlWriter | undefined;
    if (work && !(work instanceof XmlWriter)) yield* work;
  }

  /** Runs work that writes here until `size` characters wait to be taken, and tells whether the work is done. */
  *fill(work: Work, size: number): Work<boolean> {
    while (this.size < size) {
      if (work.next().done) return true;
      yield;
    }
    return false;
  }

  /** How many characters wait to be taken. */
  get size(): number {
    return this.written.length;
  }

  /** What was written since the last call. */
  take(): string {
    const text = this.written;
    this.written = "";
    return text;
  }

  private newLine(): void {
    this.written += "\n" + this.indent.repeat(this.names.length);
  }
}

export function xmlText(content: XmlContent, options?: { readonly indent?: string }): string {
  const out = new XmlWriter(options);
  finish(out.content(content));
  return out.take();
}
