/** What the commands that write share: the question before a loss, and the report of what was lost. */
import type { Option } from "commander";
import { RpcFailure } from "../../data/rpc-error.js";
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { childrenOf, element, textOf, type XmlElement } from "../../xml/element.js";
import { dryRunFlag, flag } from "../options.js";
import { CommandFailure, EXIT } from "./exit.js";
import type { Server } from "./server.js";
import { agrees, canAsk, counted, note, withProgress } from "./terminal.js";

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

/** The reply to the request as a dry run. Undefined if that is refused: the request itself then shows why. */
export async function foreseen(server: Server, request: XmlElement): Promise<XmlElement | undefined> {
  const others = request.children.filter(({ name }) => name !== "dry-run");
  await server.logIn();
  try {
    return await withProgress("Working out what would change", () =>
      server.request({ ...request, children: [...others, element(TRUNKLINE, "dry-run")] }),
    );
  } catch (error) {
    if (error instanceof RpcFailure) return undefined;
    throw error;
  }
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

export async function foreseenLosses(server: Server, request: XmlElement): Promise<Losses> {
  const reply = await foreseen(server, request);
  return reply ? lossesIn(reply) : {};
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

export function textsIn(reply: XmlElement, name: string): string[] {
  return childrenOf(reply, name, TRUNKLINE).map(({ text }) => text);
}
