import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { Worker } from "node:worker_threads";

/** Runs the module `name` in a thread. It lies beside the module whose URL is `sibling`. */
export function startWorker(name: string, sibling: string, workerData?: unknown): Worker {
  const options = { workerData, execArgv: [] };
  if (sibling.endsWith(".js")) return new Worker(new URL(`${name}.js`, sibling), options);
  // Run from source: Node 20 does not pass a TypeScript loader on to a thread.
  const modules = [createRequire(sibling).resolve("tsx/cjs"), fileURLToPath(new URL(`${name}.ts`, sibling))];
  const script = modules.map((module) => `require(${JSON.stringify(module)});`).join("");
  return new Worker(script, { ...options, eval: true });
}
