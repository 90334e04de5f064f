/** What `adapter learn` does. */
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { isArchiveName, writeArchive } from "../adapters/archive.js";
import { adapterName, archiveName, type AdapterId } from "../adapters/descriptor.js";
import { learnAdapter } from "../adapters/learn.js";
import { NetconfClient } from "../netconf/client/client.js";
import type { Connection } from "../protocol/connection.js";
import { dialTrusted, fingerprintOf } from "../southbound/netconf/index.js";
import { reasonOf } from "../support/log.js";
import { dialSsh } from "../transport/ssh/client.js";
import type { XmlElement } from "../xml/element.js";
import { counted } from "./adapter-author.js";
import { checkHostKey, defaultKnownHosts } from "./operator/known-hosts.js";
import { ask, canAsk, DRY_RUN_NOTE, note, print, printable } from "./operator/terminal.js";

export interface LearnFlags extends AdapterId {
  readonly host: string;
  readonly port: number;
  readonly user: string;
  readonly privateKey?: string;
  readonly hostKey?: string;
  readonly knownHosts?: string;
  readonly keyExchanges?: string[];
  readonly hostKeyAlgorithms?: string[];
  readonly ciphers?: string[];
  readonly macs?: string[];
  readonly output?: string;
  readonly dryRun?: boolean;
}

export async function learnToDisk(flags: LearnFlags): Promise<void> {
  const { host, port, type, interfaceVersion, model, vendor } = flags;
  const id = { type, interfaceVersion, model, vendor };
  if (Object.values(id).some((name) => name.trim() === ""))
    throw new Error("--vendor, --type, --model and --interface-version must not be empty");
  const output = flags.output ?? archiveName(id);
  if (existsSync(output) && !(statSync(output).isDirectory() && readdirSync(output).length === 0))
    throw new Error(`${output} exists already; remove it, or name another with --output`);

  const { contents, moduleCount, notLearned } = await learn(flags, id).catch((cause: unknown) => {
    throw new Error(printable(`cannot learn from ${host} port ${port}: ${reasonOf(cause)}`), { cause });
  });
  for (const fault of notLearned) note(`not learned: ${fault}`);
  if (flags.dryRun) note(DRY_RUN_NOTE);
  else if (isArchiveName(output)) write(output, await writeArchive(contents));
  else for (const [path, content] of contents) write(join(output, path), content);
  print(
    `${flags.dryRun ? "would write" : "wrote"} ${output}: adapter ${adapterName(id)}, ${counted(moduleCount, "module")}`,
  );
}

async function learn(flags: LearnFlags, id: AdapterId): ReturnType<typeof learnAdapter> {
  const client = await NetconfClient.open(await logIn(flags));
  const request = async (operation: XmlElement) =>
    (await client.request((out) => void out.element(operation))).children;
  try {
    return await learnAdapter({ capabilities: client.capabilities, request }, id);
  } finally {
    await client.close();
  }
}

async function logIn(flags: LearnFlags): Promise<Connection> {
  const { host, port, hostKey, knownHosts = defaultKnownHosts() } = flags;
  const options = {
    host,
    port,
    username: flags.user,
    password: await passwordOf(flags),
    privateKey: flags.privateKey && readFileSync(flags.privateKey, "utf8"),
    passphrase: process.env["TRUNKLINE_PASSPHRASE"],
    algorithms: {
      kex: flags.keyExchanges,
      hostKey: flags.hostKeyAlgorithms,
      cipher: flags.ciphers,
      mac: flags.macs,
    },
  };
  return hostKey === undefined
    ? dialSsh({ ...options, acceptHostKey: (key) => checkHostKey(knownHosts, host, port, key) })
    : dialTrusted(options, { pinned: [fingerprintOf(hostKey)] });
}

async function passwordOf({ user, host, privateKey }: LearnFlags): Promise<string | undefined> {
  const given = process.env["TRUNKLINE_PASSWORD"];
  if (given || privateKey) return given;
  const typed = canAsk() && (await ask(`Password of ${user}@${host}: `, { hidden: true }));
  if (!typed)
    throw new Error("no password: set TRUNKLINE_PASSWORD, type it at a terminal, or give --private-key");
  return typed;
}

function write(path: string, content: Uint8Array | string): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
}
