import type { ChangedTrees, Differences } from "../api/changes.js";
import { shortPath } from "../api/paths.js";
import { Nothing } from "./states.js";
import { counted } from "./text.js";

const MAX_NAMES = 8;
const MAX_GROUPS = 50;

const shown = (value: string | undefined) => (value === "" ? "(empty)" : (value ?? "(exists)"));

/** Two versions side by side. */
export function Diff({ of, sides = ["Before", "After"] }: { of: Differences; sides?: readonly string[] }) {
  return (
    <>
      <table class="diff">
        <thead>
          <tr>
            {["Node", ...sides].map((heading) => (
              <th scope="col">{heading}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          {of.difference?.map(({ operation, path, before, after }) => (
            <tr>
              <td title={path}>{shortPath(path).replace("/network-manager/managed-devices", "")}</td>
              <td>{operation !== "create" && <del>{shown(before)}</del>}</td>
              <td>
                {operation !== "delete" && (
                  <ins>{operation === "move" ? (after ?? "(moved)") : shown(after)}</ins>
                )}
              </td>
            </tr>
          ))}
        </tbody>
      </table>
      {Boolean(of.omitted) && <p class="muted">And {counted(of.omitted ?? 0, "more line")}.</p>}
    </>
  );
}

export function namesText(names: readonly string[]): string {
  const more = names.length - MAX_NAMES;
  return names.slice(0, MAX_NAMES).join(", ") + (more > 0 ? ` and ${more} more` : "");
}

/** Devices with the same differences form one group. */
export function groupsOf(trees: ChangedTrees): { names: string[]; differences: Differences }[] {
  const groups = new Map<string, { names: string[]; differences: Differences }>();
  const management = trees.management ? [{ name: "Management data", ...trees.management }] : [];
  for (const tree of [...management, ...(trees.device ?? []), ...(trees["network-function"] ?? [])]) {
    const differences = { difference: tree.difference, omitted: tree.omitted };
    const key = JSON.stringify(differences);
    if (key !== "{}") groups.set(key, groups.get(key) ?? { names: [], differences });
    groups.get(key)?.names.push(tree.name);
  }
  return [...groups.values()];
}

export function Diffs({ of, sides }: { of: ChangedTrees; sides?: readonly string[] }) {
  const groups = groupsOf(of);
  if (groups.length === 0) return <Nothing>No differences, as far as you may read.</Nothing>;
  return (
    <>
      {groups.slice(0, MAX_GROUPS).map(({ names, differences }) => (
        <section>
          <h3>{namesText(names)}</h3>
          <Diff of={differences} sides={sides} />
        </section>
      ))}
      {groups.length > MAX_GROUPS && (
        <p class="muted">And {counted(groups.length - MAX_GROUPS, "other diff")}.</p>
      )}
    </>
  );
}
