/** The command `backup`. */
import { randomUUID } from "node:crypto";
import { rmSync } from "node:fs";
import { realpath, rename, rm, stat, writeFile } from "node:fs/promises";
import { RpcFailure } from "../../data/rpc-error.js";
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { reasonOf } from "../../support/log.js";
import { childOf, textOf } from "../../xml/element.js";
import { operatorCommand } from "./command.js";
import { CommandFailure, EXIT } from "./exit.js";
import { operation } from "./requests.js";
import type { Server } from "./server.js";
import { counted, note, print, printJson, withProgress } from "./terminal.js";
import { printableXml } from "./xml.js";

const INTERRUPTIONS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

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
    const download = new Download(server);
    const { summary } = download;
    const save = () => (file === "-" ? writeOut(download) : writePrivately(file, download));
    await (file === "-" && process.stdout.isTTY ? save() : withProgress(() => download.progress, save));
    if (file === "-") note(`The backup has ${inWords(summary)}. It holds secrets.`);
    else if (json) printJson({ file, ...summary });
    else print(`Saved ${inWords(summary)} in ${file}. It holds secrets, so only you may read it (mode 600).`);
    return EXIT.ok;
  },
}).argument("[file]", "where to save it (default: standard output)");

export type Summary = Record<"devices" | "networkFunctions" | "adapters", number>;

export function inWords({ devices, networkFunctions, adapters }: Summary): string {
  return new Intl.ListFormat("en").format([
    counted(devices, "device"),
    ...(networkFunctions > 0 ? [counted(networkFunctions, "network function")] : []),
    ...(adapters > 0 ? [counted(adapters, "adapter")] : []),
  ]);
}

/** The bytes of a backup. The server makes each piece when it is asked for. */
class Download implements AsyncIterable<Buffer> {
  readonly summary: Summary = { devices: 0, networkFunctions: 0, adapters: 0 };
  progress = "Reading the backup";

  constructor(private readonly server: Server) {}

  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    const { server, summary } = this;
    for (let part = "first", bytes = 0; ; part = "next") {
      const reply = await server.request(operation(TRUNKLINE, "backup", { part }));
      if (bytes > 0 && childOf(reply, "ok")) return;
      const piece = childOf(reply, "piece", TRUNKLINE);
      if (!piece) throw new CommandFailure(EXIT.refused, "the server's reply holds no piece of a backup");
      const count = (leaf: string) => Number(textOf(piece, leaf));
      summary.devices = count("devices");
      summary.networkFunctions = count("network-functions");
      summary.adapters = count("adapters");
      const data = Buffer.from(textOf(piece, "data") ?? "", "base64");
      const all = summary.devices + summary.networkFunctions;
      this.progress = `Reading the backup: ${count("done")} of ${all} devices, ${Math.round((bytes += data.length) / 1e6)} MB`;
      yield data;
    }
  }
}

/** Unlike other output, a backup that is cut short is a failure. */
async function writeOut(pieces: AsyncIterable<Buffer>): Promise<void> {
  for await (const piece of pieces)
    await new Promise<void>((resolve, reject) => {
      process.stdout.write(process.stdout.isTTY ? printableXml(piece.toString()) : piece, (error) =>
        error ? reject(new Error(`the backup was cut short: ${reasonOf(error)}`)) : resolve(),
      );
    });
}

/** Writes a temporary file and renames it, so that an earlier backup survives a failure. */
async function writePrivately(file: string, pieces: AsyncIterable<Buffer>): Promise<void> {
  const existing = await stat(file).catch(() => undefined);
  if (existing && !existing.isFile())
    throw new CommandFailure(EXIT.usage, `${file} is no regular file; name one, or none for standard output`);
  const target = existing ? await realpath(file) : file;
  const draft = `${target}.${randomUUID()}.tmp`;
  // The draft holds secrets, and may be large.
  const interrupted = (signal: NodeJS.Signals): void => {
    rmSync(draft, { force: true });
    process.kill(process.pid, signal);
  };
  for (const signal of INTERRUPTIONS) process.once(signal, interrupted);
  try {
    await writeFile(draft, pieces, { mode: 0o600, flag: "wx", flush: true });
    await rename(draft, target);
  } catch (cause) {
    await rm(draft, { force: true }).catch(() => undefined);
    if (cause instanceof RpcFailure || cause instanceof CommandFailure) throw cause;
    throw new Error(`cannot write ${file}: ${reasonOf(cause).replace(draft, file)}`, { cause });
  } finally {
    for (const signal of INTERRUPTIONS) process.off(signal, interrupted);
  }
}
