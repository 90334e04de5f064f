/** What a part runs on: folders, servers, peers and sessions, all of which end with it. */
import { copyFileSync, existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { writeDescriptor } from "../src/adapters/descriptor-writer.js";
import type { Postgres } from "./postgres.js";
import { Child } from "./processes.js";
import { countAligned, LIST_ADAPTER, permittedUser } from "./requests.js";
import { ADMIN, HOST, OPERATOR, Session, type Login } from "./session.js";

export interface Server {
  readonly child: Child;
  readonly port: number;
  readonly dataDir: string;
  /** From the start of the process to its `ready` line. */
  readonly readyMs: number;
}

const REPOSITORY = resolve(import.meta.dirname, "..");
const ALIGNMENT_PATIENCE_MS = 120_000;
const ALIGNMENT_POLL_MS = 500;

export const TRUNKLINE = [process.execPath, join(REPOSITORY, "bin/trunkline")];

/** The command that runs one of the benchmark's own files. */
export const program = (file: string) => [
  process.execPath,
  "--import",
  import.meta.resolve("tsx"),
  join(import.meta.dirname, file),
];

export function shared(path: string): string {
  const found = resolve(process.env.TRUNKLINE_SHARED ?? join(REPOSITORY, "../shared"), path);
  if (!existsSync(found)) throw new Error(`${found} is missing; set TRUNKLINE_SHARED`);
  return found;
}

export const oltAdapter = () => shared("corpus/adapters/bbf-olt-standard-2.1");

export class Rig {
  private readonly scratch = mkdtempSync(join(tmpdir(), "trunkline-bench-"));
  private readonly children: Child[] = [];
  private readonly sessions: Session[] = [];
  private readonly databases = new Map<string, string>();
  private closing: Promise<void> | undefined;

  /** With `postgres`, each data directory stands for a database of its own there. */
  constructor(private readonly postgres?: Postgres) {}

  folder(): string {
    return mkdtempSync(join(this.scratch, "d"));
  }

  start(command: readonly string[], env?: NodeJS.ProcessEnv): Child {
    if (this.closing) throw new Error("the part was stopped");
    const child = new Child(command, env);
    this.children.push(child);
    return child;
  }

  /** Starts one of trunkline's commands, as the operator. */
  command(port: number, ...words: string[]): Child {
    const login = ["--host", HOST, "--port", String(port), "--user", OPERATOR.username];
    const env = { TRUNKLINE_PASSWORD: OPERATOR.password, XDG_CONFIG_HOME: this.folder() };
    return this.start([...TRUNKLINE, ...words, ...login], env);
  }

  /** Starts a script of the peers' folder, as the operator. */
  script(name: string, port: number, args: readonly (string | number)[]): Child {
    const login = ["--port", port, "--user", OPERATOR.username, "--password", OPERATOR.password];
    return this.start(["python3", shared(`peers/${name}`), ...[...login, ...args].map(String)]);
  }

  /** An adapter of ncbench.yang, and of any further modules, by name. */
  listAdapter(modules: Readonly<Record<string, string>> = {}): string {
    const folder = this.folder();
    for (const name of ["model", "yang"]) mkdirSync(join(folder, name));
    const { type, version, vendor } = LIST_ADAPTER;
    const descriptor = writeDescriptor({ type, interfaceVersion: version, model: "standard", vendor });
    writeFileSync(join(folder, "model/device-adapter.xml"), descriptor);
    copyFileSync(shared("peers/yang/ncbench.yang"), join(folder, "yang/ncbench.yang"));
    for (const [name, text] of Object.entries(modules))
      writeFileSync(join(folder, `yang/${name}.yang`), text);
    return folder;
  }

  /** A new server, and a session of its operator. */
  async serve(adapter: string, flags: readonly string[] = []): Promise<Server & { session: Session }> {
    const server = await this.serveFrom(this.folder(), adapter, flags);
    const admin = await this.session(server.port, ADMIN);
    await admin.edit(permittedUser(OPERATOR));
    admin.close();
    return { ...server, session: await this.session(server.port) };
  }

  async serveFrom(dataDir: string, adapter: string, more: readonly string[] = []): Promise<Server> {
    const flags = ["--device-networks", "127.0.0.0/8", "--data-dir", dataDir, "--adapters", adapter, ...more];
    const database = this.databases.get(dataDir) ?? (await this.postgres?.database());
    if (database) {
      this.databases.set(dataDir, database);
      flags.push("--database", database, "--key-file", join(dataDir, "secret.key"));
    }
    const start = performance.now();
    return { ...(await this.listen("serve", flags)), dataDir, readyMs: performance.now() - start };
  }

  /** Gives the devices' ports. */
  async simulators(adapter: string, count: number): Promise<number[]> {
    const { port } = await this.listen("sim", ["--yang-dir", adapter, "--count", String(count)]);
    return Array.from({ length: count }, (_, index) => port + index);
  }

  async session(port: number, login: Login = OPERATOR, host = HOST): Promise<Session> {
    const session = await Session.open(port, login, host);
    this.sessions.push(session);
    return session;
  }

  close(): Promise<void> {
    return (this.closing ??= this.release());
  }

  private async listen(command: string, flags: readonly string[]) {
    const child = this.start([...TRUNKLINE, command, "--host", HOST, "--port", "0", ...flags], {
      TRUNKLINE_ADMIN_PASSWORD: ADMIN.password,
    });
    const [, port] = await child.printed(/^ready port=(\d+) /m);
    return { child, port: Number(port) };
  }

  private async release(): Promise<void> {
    for (const session of this.sessions) session.close();
    // Last first, so that no server dials the port of a simulator that has gone.
    for (const child of this.children.toReversed()) await child.stop();
    rmSync(this.scratch, { recursive: true, force: true });
  }
}

export async function untilAligned(session: Session, count: number): Promise<void> {
  const deadline = performance.now() + ALIGNMENT_PATIENCE_MS;
  for (let aligned; (aligned = await countAligned(session)) !== count; await sleep(ALIGNMENT_POLL_MS)) {
    if (performance.now() > deadline) throw new Error(`only ${aligned} of ${count} devices became aligned`);
  }
}
