/** Schema nodes as the rpc describe-path gives them, and their values in JSON. */
import { rpc, SET } from "./restconf.js";

type Ranges = readonly { readonly min: string; readonly max: string }[];

export interface LeafType {
  readonly base: string;
  readonly typedef?: readonly string[];
  readonly range?: Ranges;
  readonly enum?: readonly { readonly name: string }[];
  readonly identity?: readonly string[];
}

export interface SchemaNode {
  readonly name: string;
  readonly module: string;
  readonly path: string;
  readonly kind: "container" | "list" | "leaf" | "leaf-list" | "anydata" | "anyxml";
  readonly config: boolean;
  readonly description?: string;
  readonly mandatory?: boolean;
  readonly presence?: boolean;
  readonly secret: boolean;
  readonly "is-key"?: boolean;
  readonly key?: readonly string[];
  readonly units?: string;
  readonly default?: readonly string[];
  readonly choice?: readonly { readonly name: string; readonly case: string }[];
  readonly leafref?: readonly { readonly target: string }[];
  readonly type?: readonly LeafType[];
}

/** Gives the children of the node at a path, and asks for each once. */
export function schemaOf(device: string): (path: string) => Promise<readonly SchemaNode[]> {
  const known = new Map<string, readonly SchemaNode[]>();
  return async (path) => {
    const children =
      known.get(path) ??
      (await rpc<{ child?: SchemaNode[] }>("describe-path", { device: [device], path })).child ??
      [];
    known.set(path, children);
    return children;
  };
}

export function typeText({ type = [] }: SchemaNode): string {
  const texts = type.map(({ base, typedef, range = [] }) => {
    const parts = range.map(({ min, max }) => (min === max ? min : `${min}..${max}`));
    return `${typedef?.[0] ?? base} ${parts.join(" | ")}`.trim();
  });
  return [...new Set(texts)].join(" or ");
}

/** The values that the types name. */
export function namedValues({ base, enum: enums, identity }: LeafType): readonly string[] | undefined {
  if (base === "boolean") return ["true", "false"];
  return base === "identityref" ? (identity ?? []) : enums?.map(({ name }) => name);
}

/** RFC 7951 §6. Text that fits no type stays text, and the server says what is wrong with it. */
export function jsonOf({ type = [] }: SchemaNode, text: string): unknown {
  for (const { base, range } of type) {
    const fits = () =>
      type.length === 1 || (range?.some(({ min, max }) => +min <= +text && +text <= +max) ?? true);
    if (/^u?int(8|16|32)$/.test(base) && /^[-+]?\d{1,10}$/.test(text) && fits()) return Number(text);
    if (base === "boolean" && /^(true|false)$/.test(text)) return text === "true";
    if (base === "empty" && text === "") return SET;
  }
  return text;
}

export function textOf(value: unknown): string {
  if (Array.isArray(value) && value[0] === null) return "";
  return typeof value === "string" ? value : JSON.stringify(value);
}
