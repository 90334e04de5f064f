import { spawn } from "node:child_process";
import { once } from "node:events";
import { resolve } from "node:path";
import { V8_FLAGS } from "./v8.js";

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

export const trunkline = (args, options = {}) => run(process.execPath, [...V8_FLAGS, bin, ...args], options);

/** Starts a server through the command line. `wrapper` is a command that runs its arguments. */
export function launch(args, env = {}, program = bin, wrapper = []) {
  const [command, ...rest] = [...wrapper, process.execPath, ...V8_FLAGS, program, ...args];
  const child = spawn(command, rest, { env: { ...process.env, ...env } });
  const exited = once(child, "close");
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"])
    child[name].setEncoding("utf8").on("data", (text) => (output[name] += text));
  return {
    child,
    output,
    /** Waits for the nth line that starts with a word, and gives its fields. */
    async line(word, nth = 1) {
      for (;;) {
        const line = output.stdout.match(new RegExp(`^${word} .*\\n`, "gm"))?.[nth - 1];
        if (line)
          return Object.fromEntries(
            Array.from(line.matchAll(/(\S+)=(\S+)/g), ([, name, value]) => [name, value]),
          );
        const [status] = await Promise.race([once(child.stdout, "data").then(() => []), exited]);
        if (status !== undefined)
          throw new Error(`trunkline ${args[0]} ended with ${status}: ${output.stderr}`);
      }
    },
    /** Gives the exit status. */
    async stop(signal = "SIGTERM") {
      child.kill(signal);
      return (await exited)[0];
    },
  };
}

async function whenReady(server) {
  const fields = await server.line("ready");
  return { ...server, port: Number(fields.port), fields };
}

/** Starts a server through the command line, and waits for its "ready" line. */
export const startCommand = (args, env = {}, program = bin) => whenReady(launch(args, env, program));

export const launchServe = (dataDir, args = [], env = {}, wrapper = []) =>
  launch(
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
    { TRUNKLINE_ADMIN_PASSWORD: "admin", ...env },
    bin,
    wrapper,
  );

export const serve = (dataDir, args = [], env = {}) => whenReady(launchServe(dataDir, args, env));

export const sim = (yangDir, args = []) =>
  startCommand(["sim", "--host", "127.0.0.1", "--port", "0", "--yang-dir", yangDir, ...args]);
