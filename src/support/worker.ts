import { Worker } from "node:worker_threads";

/** Runs the module `name` in a thread. It lies beside the module whose URL is `sibling`. */
export function startWorker(name: string, sibling: string, workerData?: unknown): Worker {
  // A thread has no TypeScript loader, so tests that run from source get the built module.
  const built = sibling.replace(/^(.*)\/src\/(.*)\.ts$/, "$1/dist/$2.js");
  return new Worker(new URL(`${name}.js`, built), { workerData, execArgv: [] });
}
