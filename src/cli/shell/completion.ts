/** What may follow the text before the cursor. */
import type { NodeDescription } from "../operator/schema.js";
import { printable } from "../operator/terminal.js";
import { commandNamed, COMMANDS, type ShellCommand } from "./commands.js";
import { keyNamesOf, nameOf, type Path } from "./path.js";
import type { Session } from "./session.js";
import { possibleValues, presentValues } from "./values.js";
import { lastValue, readPath, spelledKey, spelledValue, splitCommand, type TypedPath } from "./words.js";

export interface Candidate {
  /** What takes the place of the typed text. */
  readonly text: string;
  /** What a list shows. */
  readonly label: string;
  readonly node?: NodeDescription;
}

export interface Completion {
  /** The end of the line, which a candidate replaces. */
  readonly typed: string;
  readonly candidates: readonly Candidate[];
  /** The node that the line has named so far. */
  readonly subject?: NodeDescription | undefined;
}

export async function complete(session: Session, line: string): Promise<Completion> {
  const { name, operands } = splitCommand(line);
  if (operands === undefined) return amongValues([...COMMANDS.keys()], name);
  const command = commandNamed(name);
  if (command?.usage === "NAME") return amongValues(await session.deviceNames(), lastValue(operands));
  if (!command?.offers) return { typed: "", candidates: [] };
  const { segments, openKey, rest } = readPath(operands);
  const last = segments.at(-1) ?? "";
  if (!openKey && rest === "" && !last.includes("[") && last !== "..")
    return amongChildren(session, command, segments);

  const path = await session.device.resolve(session.place, segments);
  const step = path.at(-1);
  if (openKey) return amongKeys(session, command, path, openKey);
  if (rest === "") {
    const text = step ? separatorAfter(step.node, step.keys) : "/";
    return { typed: "", candidates: [{ text, label: text }], subject: step?.node };
  }
  const typed = lastValue(rest);
  const isWanted =
    step?.node.kind === "leaf-list" || (step?.node.kind === "leaf" && rest.trimStart() === typed);
  if (!isWanted || !command.usage.includes("VALUE")) return { typed, candidates: [], subject: step?.node };
  const possible = await possibleValues(session, path, typed);
  return { ...amongValues(possible, typed), subject: step.node };
}

function amongValues(values: readonly string[], typed: string): Completion {
  const start = typed.replace(/^['"]/, "");
  const candidates = [...new Set(values)]
    .filter((value) => value.startsWith(start) || spelledValue(value).startsWith(typed))
    .map((value) => ({ text: `${spelledValue(value, start !== typed)} `, label: spelledValue(value) }));
  return { typed, candidates };
}

async function amongChildren(
  { device, place }: Session,
  { offers, creates }: ShellCommand,
  segments: readonly string[],
): Promise<Completion> {
  const typed = segments.at(-1) ?? "";
  const parent = await device.resolve(place, segments.with(-1, ""));
  const children = (await device.childrenOf(parent)).filter(
    (node) => offers?.(node) && node.status !== "obsolete",
  );
  const candidates = children
    .filter((node) => nameOf(node).startsWith(typed) || node.name.startsWith(typed))
    .map((node) => {
      const label = nameOf(node);
      // A whole list can be shown or deleted, so its key comes with a second Tab.
      const isWhole = keyNamesOf(node).length > 0 && (creates ? node.kind === "leaf-list" : label !== typed);
      const separator = isWhole
        ? creates
          ? " "
          : ""
        : separatorAfter(
            node,
            keyNamesOf(node).map(() => undefined),
          );
      return { text: label + separator, label, node };
    });
  const subject = typed === "" ? parent.at(-1)?.node : children.find((node) => nameOf(node) === typed);
  return { typed, candidates, subject };
}

async function amongKeys(
  session: Session,
  { creates }: ShellCommand,
  path: Path,
  { label, value }: NonNullable<TypedPath["openKey"]>,
): Promise<Completion> {
  const typed = label + value;
  const { node, keys = [] } = path.at(-1) ?? {};
  const names = node ? keyNamesOf(node) : [];
  const given = /([\w.-]+)\s*=/.exec(label)?.[1];
  const index = given === undefined ? keys.indexOf(undefined) : names.indexOf(given);
  const name = names[index];
  if (!node || name === undefined) return { typed, candidates: [], subject: node };

  const leaf = name === "." ? path : await session.device.resolve(path, [name]);
  const start = value.replace(/^['"]/, "");
  const values = new Set([
    ...(await presentValues(session, leaf)),
    ...(creates ? await possibleValues(session, leaf, start) : []),
  ]);
  const opening = typed === "[" ? `[${name}=` : label;
  const separator = separatorAfter(node, keys.with(index, ""));
  const candidates = [...values]
    // A path has no escapes, so a key with a control character cannot be typed.
    .filter((key) => printable(key) === key && (key.startsWith(start) || spelledKey(key).startsWith(value)))
    .map((key) => ({
      text: `${opening}${spelledKey(key, start !== value)}]${separator}`,
      label: spelledKey(key),
    }));
  if (candidates.length === 0 && `[${name}`.startsWith(typed))
    candidates.push({ text: `[${name}=`, label: `[${name}=` });
  return { typed, candidates, subject: leaf.at(-1)?.node };
}

function separatorAfter(node: NodeDescription, keys: readonly (string | undefined)[]): string {
  const next = keyNamesOf(node)[keys.indexOf(undefined)];
  if (next !== undefined) return `[${next}=`;
  return node.kind === "container" || node.kind === "list" ? "/" : " ";
}
