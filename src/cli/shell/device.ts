/** The device that the shell works on: its schema, which is asked for once, and its stored data. */
import { splitPath, type TypedStep } from "../../data/user-path.js";
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { textOf } from "../../xml/element.js";
import { operation } from "../operator/requests.js";
import { schemaAt, type Description, type NodeDescription } from "../operator/schema.js";
import type { Server } from "../operator/server.js";
import { keyNamesOf, nameOf, textOfPath, type Path } from "./path.js";

export class Device {
  private readonly descriptions = new Map<string, Description>();

  constructor(
    readonly server: Server,
    readonly name: string,
  ) {}

  /** Takes a path without keys. */
  async describe(path = "/"): Promise<Description> {
    const description =
      this.descriptions.get(path) ?? (await schemaAt(this.server, { device: this.name }, path));
    this.descriptions.set(path, description);
    return description;
  }

  async childrenOf(path: Path): Promise<readonly NodeDescription[]> {
    return (await this.describe(path.at(-1)?.node.path)).children;
  }

  /** Throws if the schema has no such path. */
  async resolve(from: Path, segments: readonly string[]): Promise<Path> {
    let path = segments.length > 1 && segments[0] === "" ? [] : from;
    for (const segment of segments) {
      if (segment === "..") path = path.slice(0, -1);
      else if (segment !== ".") for (const step of splitPath(segment)) path = await this.below(path, step);
    }
    return path;
  }

  /** As RFC 7951 encodes it, from the root down. Undefined if there is nothing. */
  async read(path: Path): Promise<string | undefined> {
    const input = { device: this.name, path: textOfPath(path), format: "json" };
    return textOf(await this.server.request(operation(TRUNKLINE, "read-path", input)), "json", TRUNKLINE);
  }

  /** Of a leaf or leaf-list, in all the entries that the path selects. */
  async valuesAt(path: Path): Promise<string[]> {
    let found: unknown[] = [JSON.parse((await this.read(path)) ?? "{}")];
    for (const { node } of path)
      found = (found as Record<string, unknown>[]).flatMap(
        (parent) => parent[`${node.module}:${node.name}`] ?? parent[node.name] ?? [],
      );
    return found.filter((value) => value !== null).map(String);
  }

  private async below(parent: Path, { module, name, predicates }: TypedStep): Promise<Path> {
    const typed = module === undefined ? name : `${module}:${name}`;
    // The server knows the other spellings of a name, and has advice for a wrong one.
    const node =
      (await this.childrenOf(parent)).find((child) => nameOf(child) === typed) ??
      (await this.describe(`${parent.at(-1)?.node.path ?? ""}/${typed}`)).node;
    if (!node) throw new Error(`there is no node "${typed}" in ${textOfPath(parent)}`);
    const names = keyNamesOf(node);
    const keys: (string | undefined)[] = names.map(() => undefined);
    for (const [position, [label, value]] of predicates.entries()) {
      const index = label === undefined ? position : names.indexOf(label);
      if (!(index in keys) || keys[index] !== undefined)
        throw new Error(
          names.length > 0
            ? `write ${name}${names.map((each) => `[${each}=…]`).join("")}`
            : `"${name}" has no keys`,
        );
      keys[index] = value;
    }
    return [...parent, { node, keys }];
  }
}
