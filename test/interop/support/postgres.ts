import { execFile } from "node:child_process";
import { once } from "node:events";
import { chownSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { createServer, type AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import pg from "pg";

const INSTALLED = "/usr/lib/postgresql";
const NOBODY = 65534;
export const PASSWORD = "hunter2-in-the-url";

export async function sql(url, query) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(query).finally(() => client.end())).rows;
}

/** Call in a `describe`: Debian's PostgreSQL, on loopback. It refuses to run as root. */
export function postgres() {
  const user = process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY } : undefined;
  let folder, port;
  let databases = 0;
  const tool = (name, ...args) =>
    promisify(execFile)(
      join(INSTALLED, readdirSync(INSTALLED).at(-1), "bin", name),
      ["-D", "data", ...args],
      { cwd: folder, ...user },
    );
  const start = () => tool("pg_ctl", "start", "-l", "log", "-o", `-h 127.0.0.1 -p ${port} -k ${folder}`);
  const stop = (mode = "fast") => tool("pg_ctl", "stop", "-m", mode);
  const urlOf = (name) => `postgres://trunkline:${PASSWORD}@127.0.0.1:${port}/${name}`;

  before(async () => {
    folder = mkdtempSync(join(tmpdir(), "trunkline-postgres-"));
    if (user) chownSync(folder, user.uid, user.gid);
    await tool("initdb", "--username=trunkline", "--auth=trust", "--no-sync", "--no-locale", "-E", "UTF8");
    const probe = createServer().listen(0, "127.0.0.1");
    await once(probe, "listening");
    ({ port } = probe.address() as AddressInfo);
    await once(probe.close(), "close");
    await start();
  });
  after(() => stop("immediate").finally(() => rmSync(folder, { recursive: true })));

  return {
    start,
    stop,
    /** The URL of a new, empty database. */
    async database() {
      const name = `test${++databases}`;
      await sql(urlOf("postgres"), `CREATE DATABASE ${name}`);
      return urlOf(name);
    },
  };
}
