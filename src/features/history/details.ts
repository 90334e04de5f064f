/** What a commit did to each tree, and the rows that hold it. docs/storage.md has their format. */
import { nameOn } from "../../aggregator/names.js";
import { undoOf, type TreeChange, type Undo } from "../../core/undo.js";
import { linesOf, type DifferenceLine } from "../../data/describe.js";
import { append } from "../../support/maps.js";
import type { Work } from "../../support/work.js";
import { formatPath } from "../../yang/instance-path.js";

const LEAST_LINES_PER_TREE = 10;

export interface Line extends Omit<DifferenceLine, "path"> {
  /** As RFC 7951 writes it, from the top of its tree. */
  readonly path: string;
  /** For management data: the device in whose entry it is. */
  readonly entry?: string | undefined;
}

export interface TreeLines {
  /** Undefined for the management data. */
  readonly device?: string | undefined;
  /** If the commit renamed the device. */
  readonly formerName?: string | undefined;
  readonly lines: readonly Line[];
  readonly truncated?: true | undefined;
}

export interface TreeDetails extends TreeLines {
  readonly undo: Undo;
}

export function* describe(
  changes: readonly TreeChange[],
  shown: readonly TreeChange[],
  mostLines: number,
): Work<TreeDetails[]> {
  const share = Math.max(mostLines / changes.length, LEAST_LINES_PER_TREE);
  const details: TreeDetails[] = [];
  for (const [index, each] of changes.entries()) {
    const device = nameOn(each.mountPoint);
    const lines: Line[] = [];
    let truncated: true | undefined;
    for (const { operation, path, before, after } of linesOf((shown[index] ?? each).change.differences)) {
      if (lines.length >= share) {
        truncated = true;
        break;
      }
      const entry = device === undefined ? nameOn(path) : undefined;
      lines.push({ operation, path: formatPath(path), before, after, entry });
      yield;
    }
    details.push({ device, formerName: each.formerName, lines, truncated, undo: yield* undoOf(each) });
  }
  return details;
}

/**
 * The values of a commit's rows, by sequence. If it changed several `devices`, each has a row of its own, so that
 * the past of one is read without the others'. Row 0 has the rest.
 */
export function* rowsOf(
  details: readonly TreeDetails[],
  devices: readonly string[],
): Work<Map<number, string>> {
  const sequences = new Map(devices.length > 1 ? devices.map((device, index) => [device, index + 1]) : []);
  const trees = new Map<number, TreeDetails[]>([[0, []]]);
  for (const tree of details) append(trees, (tree.device && sequences.get(tree.device)) || 0, tree);
  const rows = new Map<number, string>();
  for (const [sequence, each] of trees) {
    rows.set(sequence, encodeDetails(each));
    yield;
  }
  return rows;
}

/**
 * Each tree has a line of its own, so that one can be parsed without the others. So has each delta, since quoting a
 * large one again would take long.
 */
function encodeDetails(details: readonly TreeDetails[]): string {
  return [
    JSON.stringify(details.map(({ device }) => device ?? null)),
    ...details.map(({ undo }) => undo.delta),
    ...details.map((tree) => JSON.stringify({ ...tree, undo: { ...tree.undo, delta: "" } })),
  ].join("\n");
}

export function decodeDetails(value: string, isWanted: (device: string) => boolean): TreeDetails[] {
  const [first = "", ...rest] = value.split("\n");
  // An earlier release has the trees themselves in the first line.
  const items = JSON.parse(first) as (TreeDetails | string | null)[];
  return items.flatMap((item, index) => {
    const device = typeof item === "string" ? item : item?.device;
    if (device !== undefined && !isWanted(device)) return [];
    const tree =
      item && typeof item === "object" ? item : (JSON.parse(rest[items.length + index] ?? "") as TreeDetails);
    // A part of a string keeps the whole row in memory, and a copy does not.
    return { ...tree, undo: { ...tree.undo, delta: structuredClone(rest[index] ?? "") } };
  });
}
