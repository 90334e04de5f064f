/** The commands `backup` and `restore`. */
import { randomUUID } from "node:crypto";
import { realpath, rename, rm, stat, writeFile } from "node:fs/promises";
import { NETCONF } from "../../data/namespaces.js";
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { reasonOf } from "../../support/log.js";
import { childOf, childrenOf, element, textOf, type XmlElement } from "../../xml/element.js";
import { operatorCommand } from "./command.js";
import { commitFlags, outcomeIn, printDone, printPreview, send, type CommitFlags } from "./committing.js";
import { CommandFailure, EXIT } from "./exit.js";
import { descend, operation } from "./requests.js";
import { counted, note, print, printJson, withProgress } from "./terminal.js";
import { indented, printXml, readXml, sourceOf } from "./xml.js";

export const backupCommand = operatorCommand("backup", {
  description: "save all that is needed to serve the same fleet, secrets included",
  options: [],
  examples: [
    ["backup fleet.xml", "into a file that only you can read"],
    ["backup | gzip > fleet.xml.gz", "to standard output"],
  ],
  async run(server, { json }, [file = "-"]) {
    if (json && file === "-")
      throw new CommandFailure(EXIT.usage, "a backup is XML; --json needs a file for it");
    await server.logIn();
    const reply = await withProgress("Reading the backup", () =>
      server.request(operation(TRUNKLINE, "backup")),
    );
    const backup = element(TRUNKLINE, "backup", reply.children);
    const summary = summaryOf(backup);
    if (file === "-") {
      if (process.stdout.isTTY) printXml(backup);
      else await writeOut(`${indented(backup)}\n`);
      note(`The backup has ${inWords(summary)}. It holds secrets.`);
      return EXIT.ok;
    }
    await writePrivately(file, `${indented(backup)}\n`);
    if (json) printJson({ file, ...summary });
    else print(`Saved ${inWords(summary)} in ${file}. It holds secrets, so only you may read it (mode 600).`);
    return EXIT.ok;
  },
}).argument("[file]", "where to save it (default: standard output)");

export const restoreCommand = operatorCommand<CommitFlags>("restore", {
  description: "replace the server's whole configuration with a backup's, as one commit",
  options: commitFlags(),
  examples: [
    ["restore fleet.xml --dry-run", "what it would change and delete"],
    ["restore fleet.xml", "a backup, or the reply to a get-config without a filter"],
    ["restore - < fleet.xml", "from standard input"],
  ],
  async run(server, flags, [file = "-"]) {
    const backup = backupIn(await readXml(file), sourceOf(file));
    const summary = summaryOf(backup);
    const request = { ...backup, name: "restore" };
    const reply = await send(server, flags, request, `Restoring ${inWords(summary)}`);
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

function summaryOf(backup: XmlElement) {
  const count = (list: string) =>
    descend(childOf(backup, "config"), "network-manager", list)?.children.length ?? 0;
  return {
    devices: count("managed-devices"),
    networkFunctions: count("network-functions"),
    adapters: childrenOf(backup, "adapter").length,
  };
}

function inWords({ devices, networkFunctions, adapters }: ReturnType<typeof summaryOf>): string {
  return new Intl.ListFormat("en").format([
    counted(devices, "device"),
    ...(networkFunctions > 0 ? [counted(networkFunctions, "network function")] : []),
    ...(adapters > 0 ? [counted(adapters, "adapter")] : []),
  ]);
}

/** Unlike other output, a backup that is cut short is a failure. */
function writeOut(text: string): Promise<void> {
  return new Promise((resolve, reject) => {
    process.stdout.write(text, (error) =>
      error ? reject(new Error(`the backup was cut short: ${reasonOf(error)}`)) : resolve(),
    );
  });
}

/** Writes a temporary file and renames it, so that an earlier backup survives a failure. */
async function writePrivately(file: string, text: string): Promise<void> {
  const existing = await stat(file).catch(() => undefined);
  if (existing && !existing.isFile())
    throw new CommandFailure(EXIT.usage, `${file} is no regular file; name one, or none for standard output`);
  const target = existing ? await realpath(file) : file;
  const draft = `${target}.${randomUUID()}.tmp`;
  try {
    await writeFile(draft, text, { mode: 0o600, flag: "wx", flush: true });
    await rename(draft, target);
  } catch (cause) {
    await rm(draft, { force: true }).catch(() => undefined);
    throw new Error(`cannot write ${file}: ${reasonOf(cause).replace(draft, file)}`, { cause });
  }
}
