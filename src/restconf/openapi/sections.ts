/** The two parts of a document that grow with the model. They are kept as text, and limited in size. */
import { RpcFailure } from "../../data/rpc-error.js";
import type { Json } from "./types.js";

const MAX_MEBIBYTES = 16;

export class Sections {
  private readonly members = { paths: [] as string[], schemas: [] as string[] };
  private readonly names = new Set<string>();
  private bytes = 0;

  add(section: "paths" | "schemas", name: string, value: Json): void {
    const members = this.members[section];
    const text = `${members.length > 0 ? "," : ""}${JSON.stringify(name)}:${JSON.stringify(value)}`;
    members.push(text);
    if ((this.bytes += Buffer.byteLength(text)) <= MAX_MEBIBYTES * 2 ** 20) return;
    const message = `the document would exceed ${MAX_MEBIBYTES} MiB; ask for less with "module", "path" or "depth", such as depth=3`;
    throw new RpcFailure({ type: "application", tag: "too-big", message });
  }

  /** Gives a reference to it. */
  addSchema(name: string, schema: Json): Json {
    const unique = uniqueIn(this.names, name);
    this.add("schemas", unique, schema);
    return { $ref: `#/components/schemas/${unique}` };
  }

  /** The document, of which `head` and `components` are the rest. */
  *pieces(head: Json, components: Json): Generator<string, void, undefined> {
    yield `${JSON.stringify(head).slice(0, -1)},"paths":{`;
    yield* this.members.paths;
    yield `},"components":${JSON.stringify(components).slice(0, -1)},"schemas":{`;
    yield* this.members.schemas;
    yield "}}}";
  }
}

/** Adds the name to the set, with a number if it is taken. */
export function uniqueIn(taken: Set<string>, name: string): string {
  let unique = name;
  for (let count = 2; taken.has(unique); count++) unique = `${name}-${count}`;
  taken.add(unique);
  return unique;
}
