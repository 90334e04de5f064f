/** A path whose nodes have been looked up in a device's schema. */
import type { NodeDescription } from "../operator/schema.js";
import { spelledKey } from "./words.js";

export interface Step {
  readonly node: NodeDescription;
  /** One for each key of a list, or for the value of a leaf-list. Undefined stands for any. */
  readonly keys: readonly (string | undefined)[];
}

export type Path = readonly Step[];

/** Many modules do not mark their secrets. */
const SECRET_NAME =
  /passw|passphrase|secret|community|psk|registration-id|loid|(?:^|-)(?:key|token)(?:-string|-value)?$/i;

/** With its module, if a sibling has the same name. */
export function nameOf({ path }: NodeDescription): string {
  return path.slice(path.lastIndexOf("/") + 1);
}

export function keyNamesOf(node: NodeDescription): readonly string[] {
  return node.kind === "leaf-list" ? ["."] : (node.key ?? []);
}

export function textOfPath(path: Path): string {
  const steps = path.map(({ node, keys }) => {
    const predicates = keyNamesOf(node).map((name, index) =>
      keys[index] === undefined ? "" : `[${name}=${spelledKey(keys[index])}]`,
    );
    return nameOf(node) + predicates.join("");
  });
  return `/${steps.join("/")}`;
}

/** Whether the path is at or below an instance that the pattern selects. */
export function isWithin(path: Path, pattern: Path): boolean {
  return pattern.every(
    ({ node, keys }, depth) =>
      path[depth]?.node.path === node.path &&
      keys.every((key, index) => key === undefined || key === path[depth]?.keys[index]),
  );
}

export function mayBeSecret(node: NodeDescription): boolean {
  return node.secret || (node.type !== undefined && SECRET_NAME.test(node.name));
}
