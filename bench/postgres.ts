/** A PostgreSQL cluster of its own on loopback, for the benchmark and the interop tests. It refuses to run as root. */
import { execFile } from "node:child_process";
import { once } from "node:events";
import { chownSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { createServer, type AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import pg from "pg";

/** Where Debian puts it. */
const INSTALLED = "/usr/lib/postgresql";
const NOBODY = 65534;
const OWNER = process.getuid?.() === 0 ? { uid: NOBODY, gid: NOBODY } : undefined;
export const PASSWORD = "hunter2-in-the-url";

export async function sql(url: string, query: string) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(query).finally(() => client.end())).rows;
}

export class Postgres {
  private folder = "";
  private port = 0;
  private databases = 0;

  async create(): Promise<this> {
    this.folder = mkdtempSync(join(tmpdir(), "trunkline-postgres-"));
    if (OWNER) chownSync(this.folder, OWNER.uid, OWNER.gid);
    await this.tool(
      "initdb",
      "--username=trunkline",
      "--auth=trust",
      "--no-sync",
      "--no-locale",
      "-E",
      "UTF8",
    );
    const probe = createServer().listen(0, "127.0.0.1");
    await once(probe, "listening");
    this.port = (probe.address() as AddressInfo).port;
    await once(probe.close(), "close");
    await this.start();
    return this;
  }

  start() {
    return this.tool("pg_ctl", "start", "-l", "log", "-o", `-h 127.0.0.1 -p ${this.port} -k ${this.folder}`);
  }

  stop(mode = "fast") {
    return this.tool("pg_ctl", "stop", "-m", mode);
  }

  async remove(): Promise<void> {
    await this.stop("immediate").finally(() => rmSync(this.folder, { recursive: true }));
  }

  /** The URL of a new, empty database. */
  async database(): Promise<string> {
    const name = `test${++this.databases}`;
    await sql(this.urlOf("postgres"), `CREATE DATABASE ${name}`);
    return this.urlOf(name);
  }

  private urlOf(database: string): string {
    return `postgres://trunkline:${PASSWORD}@127.0.0.1:${this.port}/${database}`;
  }

  private tool(name: string, ...args: string[]) {
    const program = join(INSTALLED, readdirSync(INSTALLED).at(-1) ?? "", "bin", name);
    return promisify(execFile)(program, ["-D", "data", ...args], { cwd: this.folder, ...OWNER });
  }
}
