/** The shell's commands, and how a line is run. */
import { MASK } from "../../data/secrets.js";
import { suggestion } from "../../support/text.js";
import { printData } from "../operator/get.js";
import { printSchema, type NodeDescription } from "../operator/schema.js";
import { counted, note, print, printTable } from "../operator/terminal.js";
import { keyNamesOf, mayBeSecret, textOfPath, type Path } from "./path.js";
import type { Session } from "./session.js";
import { readPath, readValues, spelledValue, splitCommand } from "./words.js";

interface Operands {
  /** The present place, if the line has no path. */
  readonly path: Path;
  readonly values: readonly string[];
  /** All that follows the command's name. */
  readonly text: string;
}

export interface ShellCommand {
  readonly usage: "" | "NAME" | "PATH" | "[PATH]" | "PATH [VALUE...]" | "[COMMENT]";
  readonly description: string;
  /** For a command with a path: the nodes that Tab offers. */
  readonly offers?: (node: NodeDescription) => boolean;
  /** Its path may lead to an entry that does not exist yet. */
  readonly creates?: true;
  /** Absent if the command leaves the shell. */
  readonly run?: (session: Session, operands: Operands) => Promise<void> | void;
}

const isEditable = (node: NodeDescription) => node.config && !node["is-key"];
const isInner = (node: NodeDescription) => node.kind === "container" || node.kind === "list";

export const COMMANDS: ReadonlyMap<string, ShellCommand> = new Map(
  Object.entries<ShellCommand>({
    device: {
      usage: "NAME",
      description: "work on this device",
      async run(session, { text }) {
        const [name, other] = readValues(text);
        if (name === undefined || other !== undefined)
          throw new Error("give one name; quote one with spaces");
        await session.choose(name);
      },
    },
    show: {
      usage: "[PATH]",
      description: "show the stored configuration, and your edits to it",
      offers: (node) => node.config,
      run: (session, { path }) => show(session, path, false),
    },
    state: {
      usage: "[PATH]",
      description: "the same with the device's state data",
      offers: () => true,
      run: (session, { path }) => show(session, path, true),
    },
    schema: {
      usage: "[PATH]",
      description: "describe a node and its children",
      offers: () => true,
      run: async ({ device, flags }, { path }) =>
        printSchema(await device.describe(path.at(-1)?.node.path), flags.json),
    },
    set: {
      usage: "PATH [VALUE...]",
      description: "set a leaf, add to a leaf-list, or create an entry",
      offers: isEditable,
      creates: true,
      run: ({ edits }, { path, values }) => edits.set(path, values),
    },
    delete: {
      usage: "PATH",
      description: "delete a node with all below it",
      offers: isEditable,
      run: ({ edits }, { path }) => edits.delete(path),
    },
    edit: {
      usage: "PATH",
      description: "enter a container or an entry; paths then start there",
      offers: (node) => node.config && isInner(node),
      creates: true,
      run: enter,
    },
    up: {
      usage: "",
      description: "go to the parent",
      run: (session) => void (session.place = session.place.slice(0, -1)),
    },
    top: { usage: "", description: "go to the root", run: (session) => void (session.place = []) },
    diff: {
      usage: "",
      description: "validate your edits, and show what they would change",
      run: (session) => commit(session, { dryRun: true }),
    },
    commit: {
      usage: "[COMMENT]",
      description: "make your edits one commit",
      async run(session, { text }) {
        const comment = text.replace(/^(["'])((?:(?!\1).)*)\1$/, "$2");
        await commit(session, comment ? { comment } : {});
        // With --dry-run.
        session.edits.discard();
      },
    },
    discard: {
      usage: "[PATH]",
      description: "drop all your edits, or those at a path",
      offers: isEditable,
      run({ edits }, { path, text }) {
        const scope = text ? path : [];
        print(`Discarded ${counted(edits.within(scope).length, "edit")}.`);
        edits.discard(scope);
      },
    },
    help: { usage: "", description: "list the commands", run: () => printHelp() },
    exit: { usage: "", description: "leave the shell" },
  }),
);

const ALIASES = new Map(Object.entries({ get: "show", cd: "edit", quit: "exit", "?": "help" }));

export function commandNamed(name: string): ShellCommand | undefined {
  return COMMANDS.get(ALIASES.get(name) ?? name);
}

/** Throws what is wrong with the line. */
export async function runLine(session: Session, line: string): Promise<"done" | "secret" | "blank" | "exit"> {
  const { name, operands: text = "" } = splitCommand(line.trim());
  if (name === "" || name.startsWith("#")) return "blank";
  const command = commandNamed(name);
  if (!command)
    throw new Error(`there is no such command${suggestion(name, COMMANDS.keys()) || "; help lists them"}`);
  const { usage, offers, run } = command;
  const { segments, openKey, rest } = readPath(offers ? text : "");
  if (openKey) throw new Error(`a key lacks its closing quote or its "]"`);
  const values = readValues(rest);
  if (text ? usage === "" || (values.length > 0 && !usage.includes("VALUE")) : /^[A-Z]/.test(usage))
    throw new Error(`write: ${name} ${usage}`.trimEnd());
  if (!run) return "exit";
  const path = offers ? await session.device.resolve(session.place, segments) : [];
  const isSecret = await tellsSecret(session, path, values);
  await run(session, { path, values, text });
  return isSecret ? "secret" : "done";
}

export function printHelp(): void {
  printTable(
    ["COMMAND", ""],
    Array.from(COMMANDS, ([name, { usage, description }]) => [`${name} ${usage}`, description]),
  );
  print("Tab completes, and ? explains. A path is such as interfaces/interface[name=eth0]/mtu.");
}

async function tellsSecret(session: Session, path: Path, values: readonly string[]): Promise<boolean> {
  for (const [depth, { node, keys }] of path.entries()) {
    const hasKey = keys.some((key) => key !== undefined);
    if (mayBeSecret(node) && (hasKey || values.length > 0)) return true;
    const children = hasKey ? await session.device.childrenOf(path.slice(0, depth + 1)) : [];
    if (children.some((child) => child["is-key"] && mayBeSecret(child))) return true;
  }
  return false;
}

async function show(session: Session, path: Path, state: boolean): Promise<void> {
  const { server, flags, device, edits } = session;
  const isStored = await printData(
    server,
    { json: flags.json === true, state },
    device.name,
    textOfPath(path),
  );
  const pending = edits.within(path);
  if (!isStored && pending.length === 0) note(`${device.name} has nothing at ${textOfPath(path)}`);
  if (pending.length === 0 || flags.json) return;
  print("Not committed:", "bold");
  for (const { operation, path, values } of pending) {
    const shown = values.map((value) => (path.at(-1)?.node.secret ? MASK : spelledValue(value)));
    print([operation === "set" ? "  set" : "  delete", textOfPath(path), ...shown].join(" "), "yellow");
  }
}

function enter(session: Session, { path }: Operands): void {
  for (const { node, keys } of path) {
    if (!isInner(node)) throw new Error(`"${node.name}" is a ${node.kind}, which cannot be entered`);
    const wanted = keyNamesOf(node).map((name) => `[${name}=…]`);
    if (keys.includes(undefined)) throw new Error(`say which entry: ${node.name}${wanted.join("")}`);
  }
  session.place = path;
}

async function commit(session: Session, more: { dryRun?: true; comment?: string }): Promise<void> {
  if (session.edits.within().length === 0) return note("There are no edits.");
  await session.edits.commit({ ...session.flags, ...more });
}
