/** JSON (RFC 8259) without the losses of JSON.parse: numbers keep their digits, and repeated names are seen. */
import { decodeText } from "../support/text.js";

export type JsonValue = string | boolean | null | JsonNumber | JsonObject | readonly JsonValue[];

export class JsonNumber {
  constructor(readonly text: string) {}
}

export class JsonObject {
  constructor(readonly members: readonly (readonly [name: string, value: JsonValue])[]) {}
}

export class JsonError extends Error {
  constructor(
    readonly reason: string,
    readonly line: number,
  ) {
    super(`line ${line}: ${reason}`);
  }
}

export function isJsonArray(value: JsonValue | undefined): value is readonly JsonValue[] {
  return Array.isArray(value);
}

const MAX_DEPTH = 512;
const SPACE = /[ \t\r\n]*/y;
const LITERAL = /true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const STRING_STOP = /["\\]/g;

export function parseJson(source: string | Uint8Array): JsonValue {
  const { text, encoding } =
    typeof source === "string" ? { text: source, encoding: "utf-8" } : decodeText(source);
  if (encoding === "windows-1252")
    throw new JsonError("the file is not UTF-8, as JSON must be (RFC 8259 §8.1)", 1);
  return new JsonParser(text).document();
}

class JsonParser {
  private position = 0;

  constructor(private readonly text: string) {}

  document(): JsonValue {
    const value = this.value(0);
    if (this.peek() !== undefined) this.expected("the end of the document");
    return value;
  }

  private value(depth: number): JsonValue {
    if (depth > MAX_DEPTH) this.fail(`values are nested more than ${MAX_DEPTH} deep`);
    if (this.take("{")) return new JsonObject(this.sequence("}", () => this.member(depth)));
    if (this.take("[")) return this.sequence("]", () => this.value(depth + 1));
    if (this.peek() === '"') return this.string();
    LITERAL.lastIndex = this.position;
    const literal = LITERAL.exec(this.text)?.[0] ?? this.expected("a value");
    this.position += literal.length;
    return literal === "null"
      ? null
      : literal === "true" || literal === "false"
        ? literal === "true"
        : new JsonNumber(literal);
  }

  private member(depth: number): [string, JsonValue] {
    const name = this.peek() === '"' ? this.string() : this.expected("a name in double quotes");
    if (!this.take(":")) this.expected('":"');
    return [name, this.value(depth + 1)];
  }

  private sequence<Item>(end: string, item: () => Item): Item[] {
    const items: Item[] = [];
    if (this.take(end)) return items;
    do items.push(item());
    while (this.take(","));
    return this.take(end) ? items : this.expected(`"," or "${end}"`);
  }

  private string(): string {
    STRING_STOP.lastIndex = this.position + 1;
    for (let stop; (stop = STRING_STOP.exec(this.text)?.[0]) !== '"'; STRING_STOP.lastIndex++) {
      if (stop === undefined) this.fail("a string is not closed");
    }
    const end = STRING_STOP.lastIndex;
    try {
      const value = JSON.parse(this.text.slice(this.position, end)) as string;
      this.position = end;
      return value;
    } catch {
      return this.fail("a string holds a control character or a bad escape");
    }
  }

  private peek(): string | undefined {
    SPACE.lastIndex = this.position;
    SPACE.test(this.text);
    this.position = SPACE.lastIndex;
    return this.text[this.position];
  }

  private take(token: string): boolean {
    const found = this.peek() === token;
    if (found) this.position++;
    return found;
  }

  private expected(what: string): never {
    const found = this.peek();
    return this.fail(`expected ${what}, found ${found === undefined ? "the end" : JSON.stringify(found)}`);
  }

  private fail(reason: string): never {
    throw new JsonError(reason, this.text.slice(0, this.position).split("\n").length);
  }
}

/** On one line, unless there is an `indent`. */
export function formatJson(value: JsonValue, indent = "", margin = ""): string {
  if (value instanceof JsonNumber) return value.text;
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  // RFC 7951 §6.9: the value of type empty reads as one token.
  if (isJsonArray(value) && value.length === 1 && value[0] === null) return "[null]";
  const inner = margin + indent;
  const [open, items, close] = isJsonArray(value)
    ? ["[", value.map((item) => formatJson(item, indent, inner)), "]"]
    : [
        "{",
        value.members.map(
          ([name, item]) => `${JSON.stringify(name)}:${indent && " "}${formatJson(item, indent, inner)}`,
        ),
        "}",
      ];
  if (!indent || items.length === 0) return open + items.join() + close;
  return `${open}\n${inner}${items.join(`,\n${inner}`)}\n${margin}${close}`;
}
