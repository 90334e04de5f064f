import { spawn } from "node:child_process";
import { once } from "node:events";
import { resolve } from "node:path";

export const repository = resolve(import.meta.dirname, "../..");
const bin = resolve(repository, "bin/trunkline");

/** Runs a program to its end. */
export async function run(command, args, { input = "", env = {}, cwd = undefined } = {}) {
  const child = spawn(command, args, { env: { ...process.env, ...env }, cwd });
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"])
    child[name].setEncoding("utf8").on("data", (text) => (output[name] += text));
  child.stdin.on("error", () => undefined).end(input);
  const [status] = await once(child, "close");
  return { status, ...output };
}

export const trunkline = (args, options = {}) => run(process.execPath, [bin, ...args], options);

/** Starts a server through the command line, and waits for its "ready" line. */
export async function startCommand(args, env = {}, program = bin) {
  const child = spawn(process.execPath, [program, ...args], { env: { ...process.env, ...env } });
  const exited = once(child, "close");
  const output = { stdout: "", stderr: "" };
  child.stderr.setEncoding("utf8").on("data", (text) => (output.stderr += text));
  const ready = await new Promise((resolve, reject) => {
    child.stdout.setEncoding("utf8").on("data", (text) => {
      output.stdout += text;
      const line = /^ready .*\n/m.exec(output.stdout);
      if (line) resolve(line[0]);
    });
    exited.then(([status]) =>
      reject(new Error(`trunkline ${args[0]} ended with ${status}: ${output.stderr}`)),
    );
  });
  const fields = Object.fromEntries(
    Array.from(ready.matchAll(/(\S+)=(\S+)/g), ([, name, value]) => [name, value]),
  );
  return {
    port: Number(fields.port),
    fields,
    child,
    output,
    /** Gives the exit status. */
    async stop(signal = "SIGTERM") {
      child.kill(signal);
      return (await exited)[0];
    },
  };
}

export const serve = (dataDir, args = [], env = {}) =>
  startCommand(
    [
      "serve",
      "--host",
      "127.0.0.1",
      "--port",
      "0",
      "--device-networks",
      "127.0.0.0/8",
      "--data-dir",
      dataDir,
      ...args,
    ],
    {
      TRUNKLINE_ADMIN_PASSWORD: "admin",
      ...env,
    },
  );

export const sim = (yangDir, args = []) =>
  startCommand(["sim", "--host", "127.0.0.1", "--port", "0", "--yang-dir", yangDir, ...args]);
