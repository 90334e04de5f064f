/** For the rpcs with the groupings "write-options" and "outcome": sends one, and shows what it did to whom. */
import type { Option } from "commander";
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { append } from "../../support/maps.js";
import { childOf, childrenOf, textOf, type XmlElement } from "../../xml/element.js";
import { flag } from "../options.js";
import { changesIn, isEmpty, namesInShort, printChanges, printDiffs } from "./changes.js";
import { EXIT } from "./exit.js";
import { operation, type Input } from "./requests.js";
import type { Server } from "./server.js";
import { DRY_RUN_NOTE, note, print, printJson, withProgress } from "./terminal.js";
import {
  asks,
  confirm,
  foreseenLosses,
  lossesAsJson,
  lossesIn,
  tellLosses,
  textsIn,
  writeFlags,
  type WriteFlags,
} from "./writing.js";

export interface CommitFlags extends WriteFlags {
  readonly comment?: string;
  readonly requireDelivery?: boolean;
}

export function commitFlags(): Option[] {
  return [...writeFlags(), ...commitOptionFlags()];
}

export function commitOptionFlags(): Option[] {
  return [
    flag("-m, --comment <text>", "why the change is made, for the history"),
    flag("--require-delivery", "fail, and change nothing, if a device is offline or silent"),
  ];
}

export function writeOptionsOf({ dryRun, comment, requireDelivery }: CommitFlags): Input {
  return { "dry-run": dryRun, comment, "require-delivery": requireDelivery };
}

/** The flags replace what the request itself has. */
export function withWriteOptions(request: XmlElement, flags: CommitFlags): XmlElement {
  const added = operation(TRUNKLINE, request.name, writeOptionsOf(flags)).children;
  const others = request.children.filter(({ name }) => !added.some((each) => each.name === name));
  return { ...request, children: [...others, ...added] };
}

export type Outcome = ReturnType<typeof outcomeIn>;

export function outcomeIn(reply: XmlElement) {
  const waiting = childrenOf(reply, "waiting", TRUNKLINE).map((entry) => ({
    name: (childOf(entry, "device") ?? childOf(entry, "network-function"))?.text ?? "",
    reason: textOf(entry, "reason") ?? "",
  }));
  const commit = Number(textOf(reply, "commit", TRUNKLINE)) || null;
  return { commit, ...changesIn(reply), waiting, ...lossesAsJson(lossesIn(reply)) };
}

/** The whole of a command that is one such rpc of module trunkline. Gives the exit code. */
export async function commit(
  server: Server,
  flags: CommitFlags,
  name: string,
  input: Input,
  entries: readonly XmlElement[] = [],
): Promise<number> {
  const request = operation(TRUNKLINE, name, input);
  const reply = await send(server, flags, { ...request, children: [...request.children, ...entries] });
  if (flags.json) printJson(outcomeIn(reply));
  else printOutcome(outcomeIn(reply), flags);
  // The diff has shown the deleted nodes.
  tellLosses(
    { ...lossesIn(reply), nodes: [], moreNodes: 0, lacksKeepEntry: true },
    flags.dryRun ? "would" : "did",
  );
  return EXIT.ok;
}

/** Sends a request with the flags as its options. At a terminal, it first asks about what would be lost. */
export async function send(
  server: Server,
  flags: CommitFlags,
  given: XmlElement,
  label = "Waiting for the reply",
): Promise<XmlElement> {
  const request = withWriteOptions(given, flags);
  if (!flags.dryRun && asks(flags))
    await confirm(
      { ...(await foreseenLosses(server, request)), lacksKeepEntry: request.name !== "rollback" },
      flags,
    );
  await server.logIn();
  return withProgress(flags.dryRun ? "Working out what would change" : label, () => server.request(request));
}

/** Reports a dry run in full: with what each device would be sent, and with a list of what would be deleted. */
export function printPreview(
  reply: XmlElement,
  { json }: CommitFlags,
  { outcome = outcomeIn(reply), unchanged = "Nothing would change.", tellsDelivery = true } = {},
): void {
  const adapters = textsIn(reply, "new-adapter");
  const isUnchanged = isEmpty(outcome) && adapters.length === 0;
  if (json) printJson({ ...outcome, commit: undefined });
  else if (isUnchanged) print(unchanged);
  else {
    printChanges(outcome);
    if (tellsDelivery) printDelivery(outcome, true);
  }
  if (adapters.length > 0)
    note(`Would deploy ${adapters.join(", ")}. Until then, only the management data can be compared.`);
  tellLosses(lossesIn(reply), "would");
  if (!isUnchanged) note(DRY_RUN_NOTE);
}

/** Reports a commit under a line of the command's own, and lists what it deleted. */
export function printDone(reply: XmlElement, flags: CommitFlags, headline: string, json: unknown): void {
  tellLosses(lossesIn(reply), "did");
  if (flags.json) return printJson(json);
  const outcome = outcomeIn(reply);
  print(headline);
  printDiffs(outcome);
  printDelivery(outcome);
}

export function printOutcome(outcome: Outcome, { dryRun }: CommitFlags): void {
  if (outcome.commit === null && isEmpty(outcome))
    return print(dryRun ? "Nothing would change." : "Nothing had to change.");
  printDiffs(outcome);
  if (outcome.commit !== null) print(`Commit ${outcome.commit}.`);
  printDelivery(outcome, dryRun);
  if (dryRun) note(DRY_RUN_NOTE);
}

export function printDelivery(
  { devices, networkFunctions = [], waiting, deletedDevices = [], deletedNetworkFunctions = [] }: Outcome,
  isDryRun = false,
): void {
  const excluded = new Set([
    ...waiting.map(({ name }) => name),
    ...deletedDevices,
    ...deletedNetworkFunctions,
  ]);
  const reached = [...devices, ...networkFunctions]
    .map(({ name }) => name)
    .filter((name) => !excluded.has(name));
  if (reached.length > 0)
    print(`${isDryRun ? "Would be sent to" : "Delivered to"} ${namesInShort(reached)}.`, "green");
  const byReason = new Map<string, string[]>();
  for (const { name, reason } of waiting) append(byReason, reason, name);
  for (const [reason, names] of byReason)
    print(`${isDryRun ? "Would wait" : "Waiting"} for ${namesInShort(names)}: ${reason}`, "yellow");
}
