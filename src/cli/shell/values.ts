/** The values that can be offered for a leaf or leaf-list. */
import type { NodeDescription } from "../operator/schema.js";
import type { Path } from "./path.js";
import type { Session } from "./session.js";

/** RFC 7950 §14, path-predicate. */
const PREDICATE = /\[\s*(?:[\w.-]+:)?([\w.-]+)\s*=\s*current\s*\(\s*\)\s*\/([^\]]*)\]/g;
const STEP = /[^/[]+(?:\[[^\]]*\]\s*)*/g;

/** Those that it has, with the edits. A secret has none. */
export async function presentValues({ edits }: Session, path: Path): Promise<string[]> {
  return path.at(-1)?.node.secret ? [] : edits.valuesAt(path);
}

/** Those that its type names, or that its leafref finds. `typed` decides whether identities have their module. */
export async function possibleValues(session: Session, path: Path, typed: string): Promise<string[]> {
  const node = path.at(-1)?.node;
  const targets = await Promise.all(
    (node?.leafref ?? []).map(async (leafref) =>
      presentValues(session, await targetOf(session, path, leafref)),
    ),
  );
  // A lone leafref has its target's type, of whose values only those in use are valid.
  const types = targets.length > 0 && node?.type?.length === 1 ? [] : (node?.type ?? []);
  const identities = types.flatMap(({ identity = [] }) => identity);
  return [
    ...targets.flat(),
    ...types.flatMap((type) =>
      type.base === "boolean" ? ["true", "false"] : (type.enum ?? type.bit ?? []).map(({ name }) => name),
    ),
    ...spelledIdentities(identities, typed),
  ];
}

function spelledIdentities(identities: readonly string[], typed: string): string[] {
  const names = identities.map((identity) => identity.slice(identity.indexOf(":") + 1));
  if (!names.some((name) => name.startsWith(typed))) return [...identities];
  return names.map((name, at) =>
    names.indexOf(name) === names.lastIndexOf(name) ? name : (identities[at] ?? name),
  );
}

/** RFC 7950 §9.9.2: a relative path stays in the entries that it does not leave, and predicates choose entries. */
async function targetOf(
  session: Session,
  from: Path,
  { path, target }: NonNullable<NodeDescription["leafref"]>[number],
): Promise<Path> {
  const { device } = session;
  const written = (path.trim().match(STEP) ?? []).filter((step) => step.trim() !== "..");
  const open = await device.resolve([], target.split("/"));
  const kept = open.length - written.length;
  return Promise.all(
    open.map(async ({ node, keys }, depth) => {
      if (depth < kept) return from[depth] ?? { node, keys };
      const chosen = [...keys];
      for (const [, key = "", source = ""] of written[depth - kept]?.matchAll(PREDICATE) ?? []) {
        const segments = source.replace(/[\w.-]+:|\s/g, "").split("/");
        const values = await device.resolve(from, segments).then(
          (leaf) => presentValues(session, leaf),
          () => [],
        );
        const index = node.key?.indexOf(key) ?? -1;
        if (index >= 0) chosen[index] = values.at(-1);
      }
      return { node, keys: chosen };
    }),
  );
}
