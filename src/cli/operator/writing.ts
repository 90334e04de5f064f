/** What the commands that write share: the dry run, the question before a loss, and the report of what was lost. */
import type { Option } from "commander";
import { RpcFailure } from "../../data/rpc-error.js";
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { childrenOf, element, textOf, type XmlElement } from "../../xml/element.js";
import { dryRunFlag, flag } from "../options.js";
import { changesIn, isEmpty, printChanges } from "./changes.js";
import { CommandFailure, EXIT } from "./exit.js";
import type { Server } from "./server.js";
import { agrees, canAsk, counted, DRY_RUN_NOTE, note, print, printJson, withProgress } from "./terminal.js";

const MAX_NAMES = 100;
const MAX_PATHS = 10;
const INTO_ENTRY = /^\/bbf-obbaa-network-manager:network-manager\/(?:managed-devices|network-functions)\//;

export interface WriteFlags {
  readonly dryRun?: boolean;
  readonly yes?: boolean;
  readonly json?: boolean;
}

export function writeFlags(): Option[] {
  return [dryRunFlag(), flag("-y, --yes", "do not ask before devices are deleted or logins are changed")];
}

export interface Write {
  /** Takes the `dry-run` of module trunkline, and answers it with a preview. */
  readonly request: XmlElement;
  /** Shown while it takes long. */
  readonly label: string;
  /** What a dry run prints if nothing would change. */
  readonly unchanged?: string;
}

/**
 * Sends a request whose reply tells its deletions. Gives that reply, or undefined after a dry run, which has printed
 * its result.
 */
export async function write(server: Server, flags: WriteFlags, what: Write): Promise<XmlElement | undefined> {
  if (flags.dryRun) {
    await dryRun(server, flags, what);
    return undefined;
  }
  if (asks(flags)) await confirm(await foreseenLosses(server, what.request), flags);
  await server.logIn();
  const reply = await withProgress(what.label, () => server.request(what.request));
  tellLosses(lossesIn(reply), "did");
  return reply;
}

export async function dryRun(
  server: Server,
  { json }: WriteFlags,
  what: Omit<Write, "label">,
): Promise<void> {
  const reply = await previewOf(server, what.request);
  const [changes, losses] = [changesIn(reply), lossesIn(reply)];
  const adapters = textsIn(reply, "new-adapter");
  if (json) printJson({ ...changes, ...lossesAsJson(losses) });
  else if (isEmpty(changes) && adapters.length === 0) print(what.unchanged ?? "Nothing would change.");
  else printChanges(changes);
  if (adapters.length > 0)
    note(`Would deploy ${adapters.join(", ")}. Until then, only the management data can be compared.`);
  tellLosses(losses, "would");
  if (!isEmpty(changes) || adapters.length > 0) note(DRY_RUN_NOTE);
}

async function previewOf(server: Server, request: XmlElement): Promise<XmlElement> {
  const others = request.children.filter(({ name }) => name !== "dry-run");
  await server.logIn();
  return withProgress("Working out what would change", () =>
    server.request({ ...request, children: [...others, element(TRUNKLINE, "dry-run")] }),
  );
}

export interface Losses {
  readonly devices?: readonly string[];
  readonly networkFunctions?: readonly string[];
  /** The path of the top of each other deleted subtree. */
  readonly nodes?: readonly string[];
  readonly moreNodes?: number;
  /** The paths of the logins that a rollback changes. */
  readonly logins?: readonly string[];
  /** The command has no --keep-entry to suggest. */
  readonly lacksKeepEntry?: boolean;
}

export function lossesIn(reply: XmlElement): Losses {
  return {
    devices: textsIn(reply, "deleted-device"),
    networkFunctions: textsIn(reply, "deleted-network-function"),
    nodes: textsIn(reply, "deleted-node"),
    moreNodes: Number(textOf(reply, "more-deleted-nodes", TRUNKLINE) ?? 0),
    logins: textsIn(reply, "changed-login"),
  };
}

/** None if the preview is refused: the request itself then shows why. */
export async function foreseenLosses(server: Server, request: XmlElement): Promise<Losses> {
  try {
    return lossesIn(await previewOf(server, request));
  } catch (error) {
    if (error instanceof RpcFailure) return {};
    throw error;
  }
}

/** Members to add to a command's JSON. Each is left out if it is empty. */
export function lossesAsJson({ devices, networkFunctions, logins }: Losses) {
  const some = (list: readonly string[] | undefined) => (list?.length ? list : undefined);
  return {
    deletedDevices: some(devices),
    deletedNetworkFunctions: some(networkFunctions),
    changedLogins: some(logins),
  };
}

export function asks({ yes }: WriteFlags): boolean {
  return !yes && canAsk();
}

/** At a terminal, asks before devices are deleted or logins are changed. Throws unless the answer is yes. */
export async function confirm(losses: Losses, flags: WriteFlags): Promise<void> {
  if (!asks(flags) || !Object.values(lossesAsJson(losses)).some(Boolean)) return;
  tellLosses(losses, "would");
  if (!(await agrees("Go on?"))) throw new CommandFailure(EXIT.refused, "stopped, and this was not changed");
}

export function tellLosses(losses: Losses, tense: "did" | "would", where = ""): void {
  const { devices = [], networkFunctions = [], nodes = [], moreNodes = 0, logins = [] } = losses;
  const [deleted, changed] =
    tense === "did" ? ["Deleted", "Brought back"] : ["Would delete", "Would bring back"];
  for (const [noun, names] of [
    ["device", devices],
    ["network function", networkFunctions],
  ] as const)
    if (names.length > 0)
      note(`${deleted} ${counted(names.length, noun)}: ${firstOf(names, MAX_NAMES).join(", ")}`);
  tellPaths(`${deleted} ${counted(nodes.length + moreNodes, "node")}${where}:`, nodes, moreNodes);
  tellPaths(`${changed} an earlier password or other login:`, logins);
  if (!losses.lacksKeepEntry && logins.some((path) => !path.includes("]/root/")))
    note(
      tense === "did"
        ? "To undo that, roll back to the commit before this one; then repeat this with --keep-entry."
        : "With --keep-entry, the entries and users stay as they are.",
    );
}

function tellPaths(title: string, paths: readonly string[], more = 0): void {
  if (paths.length > 0) note(title);
  for (const path of firstOf(paths, MAX_PATHS, more)) note(`  ${path.replace(INTO_ENTRY, "")}`);
}

function firstOf(items: readonly string[], limit: number, more = 0): readonly string[] {
  const rest = Math.max(items.length - limit, 0) + more;
  return rest > 0 ? [...items.slice(0, limit), `and ${rest} more`] : items;
}

function textsIn(reply: XmlElement, name: string): string[] {
  return childrenOf(reply, name, TRUNKLINE).map(({ text }) => text);
}
