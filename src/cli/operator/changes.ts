/** Reads and prints what a commit changed, or a dry run would. */
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { append } from "../../support/maps.js";
import { childOf, childrenOf, type XmlElement } from "../../xml/element.js";
import { differencesIn, printDifferences, type Differences } from "./differences.js";
import { print } from "./terminal.js";
import { indented } from "./xml.js";

const MAX_NAMES = 12;
const MAX_FULL_ENTRIES = 3;
const DEVICE_ENTRY = /\/managed-devices\/device\[name=('[^']*'|"[^"]*")\]$/;

type Changes = ReturnType<typeof changesIn>;
type Tree = Changes["devices"][number];

interface Group {
  readonly names: readonly string[];
  readonly tree: Tree;
}

export function changesIn(parent: XmlElement) {
  const management = childOf(parent, "management", TRUNKLINE);
  const functions = treesIn(parent, "network-function");
  return {
    management: management ? differencesIn(management) : null,
    devices: treesIn(parent, "device"),
    networkFunctions: functions.length > 0 ? functions : undefined,
  };
}

function treesIn(parent: XmlElement, list: string) {
  return childrenOf(parent, list, TRUNKLINE).map((entry) => ({
    name: childOf(entry, "name")?.text ?? "",
    ...differencesIn(entry),
    config: childOf(entry, "config")?.children.map(indented).join("\n"),
  }));
}

export function isEmpty({ management, devices, networkFunctions }: Changes): boolean {
  return !management && devices.length === 0 && !networkFunctions;
}

/** With what each device would be sent. */
export function printChanges(changes: Changes): void {
  printTrees(changes, true);
}

export function printDiffs(changes: Changes): void {
  printTrees({ ...changes, management: changes.management && withShortEntries(changes.management) }, false);
}

/** Of the devices that are created or deleted, only the first few show what is in their entries. */
function withShortEntries({ differences, omitted }: Differences): Differences {
  let [count, whole] = [0, ""];
  const shown = differences.filter(({ operation, path }) => {
    if (whole !== "" && path.startsWith(`${whole}/`)) return count <= MAX_FULL_ENTRIES;
    const isEntry = (operation === "create" || operation === "delete") && DEVICE_ENTRY.test(path);
    [count, whole] = isEntry ? [count + 1, path] : [count, ""];
    return true;
  });
  return { differences: shown, omitted };
}

export function namesInShort(names: readonly string[]): string {
  const more = names.length - MAX_NAMES;
  return more > 1 ? `${names.slice(0, MAX_NAMES).join(", ")} and ${more} more` : names.join(", ");
}

function printTrees({ management, devices, networkFunctions = [] }: Changes, showsSent: boolean): void {
  if (management) printDifferences("management", management);
  for (const [kind, trees] of [
    ["device", devices],
    ["network function", networkFunctions],
  ] as const) {
    for (const { names, tree } of grouped(
      showsSent ? trees : trees.map((each) => ({ ...each, config: undefined })),
    )) {
      const title =
        names.length > 1 ? `${names.length} ${kind}s (${namesInShort(names)})` : `${kind} ${tree.name}`;
      printDifferences(title, tree);
      if (tree.config === undefined) continue;
      print(`${title} would be sent`, "bold");
      for (const line of tree.config.split("\n")) print(`  ${line}`);
    }
  }
}

/** Joins the trees with the same differences, and then those that differ only by their own name in the values. */
function grouped(trees: readonly Tree[]): Group[] {
  const byContent = (groups: readonly Group[]): Group[][] => {
    const alike = new Map<string, Group[]>();
    for (const group of groups) append(alike, JSON.stringify({ ...group.tree, name: "" }), group);
    return [...alike.values()];
  };
  const joined = (groups: readonly Group[]): Group[] =>
    groups.slice(0, 1).map(({ tree }) => ({ tree, names: groups.flatMap(({ names }) => names) }));
  const exact = byContent(trees.map((tree) => ({ tree, names: [tree.name] }))).flatMap(joined);
  const single = exact.filter(({ names }) => names.length === 1);
  const similar = byContent(single.map(({ names, tree }) => ({ names, tree: withoutName(tree) })))
    .filter((groups) => groups.length > 1)
    .flatMap(joined);
  const covered = new Set(similar.flatMap(({ names }) => names));
  return [...similar, ...exact.filter(({ tree }) => !covered.has(tree.name))];
}

function withoutName({ name, differences, ...rest }: Tree): Tree {
  const word = new RegExp(`(?<![a-z\\d])${name.replace(/\W/g, "\\$&")}(?![a-z\\d])`, "g");
  const general = (value: string | undefined) => value?.replace(word, "{{name}}");
  const lines = differences.map((line) => ({
    ...line,
    before: general(line.before),
    after: general(line.after),
  }));
  return { name, differences: lines, ...rest };
}
