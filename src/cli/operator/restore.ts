/** The command `restore`. */
import { NETCONF } from "../../data/namespaces.js";
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { childOf, childrenOf, textOf, type XmlElement } from "../../xml/element.js";
import { BackupReader } from "./backup-file.js";
import { inWords, type Summary } from "./backup.js";
import { operatorCommand } from "./command.js";
import { commitFlags, outcomeIn, printDone, printPreview, send, type CommitFlags } from "./committing.js";
import { CommandFailure, EXIT } from "./exit.js";
import { descend, operation } from "./requests.js";
import type { Server } from "./server.js";
import { withProgress } from "./terminal.js";
import { sourceOf } from "./xml.js";

export const restoreCommand = operatorCommand<CommitFlags>("restore", {
  description: "replace the server's whole configuration with a backup's, as one commit",
  options: commitFlags(),
  examples: [
    ["restore fleet.xml --dry-run", "what it would change and delete"],
    ["restore fleet.xml", "a backup, or the reply to a get-config without a filter"],
    ["restore - < fleet.xml", "from standard input"],
  ],
  async run(server, flags, [file = "-"]) {
    const { reply, summary } = await restore(server, flags, file);
    const changed = textOf(reply, "changed", TRUNKLINE) === "true";
    const done = `Restored ${inWords(summary)}.${changed ? "" : " The configuration was the same already."}`;
    // The summary has members of the same names as the diff.
    const { management, devices, networkFunctions, ...rest } = outcomeIn(reply);
    const json = { ...summary, changed, ...rest, changes: { management, devices, networkFunctions } };
    if (flags.dryRun) printPreview(reply, flags);
    else printDone(reply, flags, done, json);
    return EXIT.ok;
  },
}).argument("<file>", 'the backup, or "-" for standard input');

async function restore(server: Server, flags: CommitFlags, file: string) {
  const reader = new BackupReader(file);
  try {
    const isTyped = file === "-" && process.stdin.isTTY;
    const checking = () => `Checking ${sourceOf(file)}: ${reader.percent}%`;
    const { content, parts } = await (isTyped ? reader.read() : withProgress(checking, () => reader.read()));
    const backup = { ...backupIn(content, sourceOf(file)), name: "restore" };
    const summary = summaryOf(backup);
    const label = `Restoring ${inWords(summary)}`;
    if (!parts) return { summary, reply: await send(server, flags, backup, label) };

    await server.logIn();
    const { children: marks } = operation(TRUNKLINE, "restore", { part: "first", "dry-run": flags.dryRun });
    const first = await withProgress(label, () =>
      server.request({ ...backup, children: [...backup.children, ...marks] }),
    );
    // A dry run that lacks an adapter needs no more than the management data.
    if (childOf(first, "changed", TRUNKLINE)) return { summary, reply: first };
    await withProgress(
      () => `Sending ${inWords(summary)}: ${reader.percent}%`,
      () => sendAll(server, parts),
    );
    return { summary, reply: await send(server, flags, partWith("last", []), label) };
  } finally {
    await reader.close();
  }
}

/** Reads each part while the server works on the one before. */
async function sendAll(server: Server, parts: AsyncIterable<XmlElement>): Promise<void> {
  let sent: Promise<unknown> | undefined;
  for await (const part of parts) {
    await sent;
    sent = server.request(partWith("next", [part]));
    // It may fail before anybody waits for it.
    sent.catch(() => undefined);
  }
  await sent;
}

function partWith(part: string, config: readonly XmlElement[]): XmlElement {
  return operation(TRUNKLINE, "restore", { version: 1, config, part });
}

function backupIn([top, second]: readonly XmlElement[], source: string): XmlElement {
  const wrong = (fault: string) =>
    new CommandFailure(EXIT.usage, `${source} ${fault}, so nothing was changed`);
  if (!top) throw wrong("is empty");
  if (!second && top.name === "backup" && top.namespace === TRUNKLINE) return top;
  const data = top.name === "rpc-reply" ? childOf(top, "data") : top;
  if (second || data?.name !== "data" || ![NETCONF, ""].includes(data.namespace))
    throw wrong("is neither a backup nor the reply to a get-config");
  if (data.children.length === 0) throw wrong("holds no configuration");
  return operation(TRUNKLINE, "backup", { version: 1, config: data.children });
}

function summaryOf(backup: XmlElement): Summary {
  const count = (list: string) =>
    descend(childOf(backup, "config"), "network-manager", list)?.children.length ?? 0;
  return {
    devices: count("managed-devices"),
    networkFunctions: count("network-functions"),
    adapters: childrenOf(backup, "adapter").length,
  };
}
