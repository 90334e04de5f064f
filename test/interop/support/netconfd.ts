import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { shared } from "./shared.js";

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/**
 * Starts Debian's netconfd on loopback, by default with the module `ncbench`. `target` is "running" or
 * "candidate". To restart a device, give it the same `port` and a `stateDir` of your own.
 */
export async function startNetconfd({
  target = "running",
  yangDirs = [shared("peers/yang")],
  modules = ["ncbench"],
  port = undefined,
  stateDir = undefined,
} = {}) {
  const login = {
    host: "127.0.0.1",
    port: port ?? (await freePort()),
    username: "admin",
    password: "secret",
  };
  const dir = stateDir ?? mkdtempSync(join(tmpdir(), "netconfd-"));
  const child = spawn(
    shared("peers/netconfd-device"),
    [
      ...["--port", String(login.port), "--dir", dir, "--target", target, "--password", login.password],
      ...yangDirs.flatMap((each) => ["--yang-dir", each]),
      ...modules.flatMap((each) => ["--module", each]),
    ],
    { stdio: ["ignore", "pipe", "pipe"] },
  );
  const exited = once(child, "exit").finally(() => stateDir ?? rmSync(dir, { recursive: true, force: true }));

  let output = "";
  child.stderr.on("data", (text) => (output += text));
  await new Promise((resolve, reject) => {
    child.stdout.on("data", (text) => /^READY/m.test((output += text)) && resolve(undefined));
    exited.then(() => reject(new Error(`netconfd did not start: ${output}`)), reject);
  });
  return {
    ...login,
    async stop() {
      child.kill("SIGTERM");
      await exited;
    },
  };
}
