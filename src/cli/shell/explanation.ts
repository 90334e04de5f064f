/** What Tab and ? print. */
import { byName } from "../operator/devices.js";
import { printSchema, type NodeDescription } from "../operator/schema.js";
import { print, unwrappedText } from "../operator/terminal.js";
import { commandNamed, printHelp } from "./commands.js";
import { complete, type Candidate } from "./completion.js";
import type { Session } from "./session.js";
import { lastValue, readPath, splitCommand } from "./words.js";

const MAX_LISTED = 200;

/** Whether a "?" after this text asks for help. In a comment, and within a key or a value, it is a character. */
export function asksForHelp(line: string): boolean {
  const { name, operands } = splitCommand(line);
  if (name.startsWith("#")) return false;
  if (!operands) return true;
  if (!commandNamed(name)?.offers) return false;
  const { openKey, rest } = readPath(operands);
  return (openKey?.value ?? lastValue(rest)) === "";
}

export async function explain(session: Session, line: string): Promise<void> {
  const { name, operands } = splitCommand(line);
  const command = commandNamed(name);
  if (!command) return printHelp();
  if (!operands) print(`${name} ${command.usage}`.trimEnd() + `: ${command.description}`, "bold");
  if (operands === undefined) return;
  const { typed, candidates, subject } = await complete(session, line);
  const nodes = candidates.flatMap(({ node }) => node ?? []);
  const node = subject ?? (nodes.length === 1 ? nodes[0] : undefined);
  if (node) printSchema({ node, children: [] });
  else if (candidates.length === 0 && typed) print(`Nothing here starts with ${typed}.`);
  if (nodes.length > 0)
    printNodes(candidates.filter((each) => each.node !== node).sort((a, b) => byName(a.label, b.label)));
  // The values that a type names have been printed with it.
  else if (!node || node.leafref || node["is-key"]) printCandidates(candidates);
}

/** In columns. */
export function printCandidates(candidates: readonly Candidate[]): void {
  const labels = candidates.map(({ label }) => label).sort(byName);
  const shown = labels.slice(0, MAX_LISTED);
  const width = widthOf(shown);
  const rows = Math.ceil(shown.length / Math.max(1, Math.floor(columns() / width)));
  for (let row = 0; row < rows; row++) {
    const cells = shown.filter((_, index) => index % rows === row).map((label) => label.padEnd(width));
    print(cells.join("").trimEnd());
  }
  if (labels.length > shown.length) print(`and ${labels.length - shown.length} more`);
}

/** A line for each. */
function printNodes(candidates: readonly Candidate[]): void {
  const traits = candidates.map(({ node }) => (node ? traitsOf(node) : ""));
  const [labelWidth, traitsWidth] = [widthOf(candidates.map(({ label }) => label)), widthOf(traits)];
  for (const [index, { label, node }] of candidates.entries()) {
    const start = `  ${label.padEnd(labelWidth)}${traits[index]?.padEnd(traitsWidth)}`;
    const text = unwrappedText(node?.description?.trim() ?? "");
    const room = Math.max(columns() - start.length - 1, 20);
    print((start + (text.length > room ? `${text.slice(0, room - 1)}…` : text)).trimEnd());
  }
}

function traitsOf({ kind, type, leafref, mandatory, when }: NodeDescription): string {
  const base = leafref ? "leafref" : type && type.length > 1 ? "union" : type?.[0]?.base;
  return [kind === "leaf" ? base : kind, mandatory && "mandatory", when && "when"].filter(Boolean).join(", ");
}

function widthOf(texts: readonly string[]): number {
  return Math.max(0, ...texts.map(({ length }) => length)) + 2;
}

function columns(): number {
  return process.stdout.columns || 80;
}
