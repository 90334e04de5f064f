/** The thread in which passwords are checked. Checks take turns, so a costly hash holds up no other. */
import { parentPort } from "node:worker_threads";
import { matchesHash } from "./crypt.js";
import { paced } from "./work.js";

export interface Question {
  readonly id: number;
  readonly password: string;
  readonly hash: string;
}

export interface Verdict {
  readonly id: number;
  readonly matches: boolean;
}

parentPort?.on("message", ({ id, password, hash }: Question) => {
  void paced(matchesHash(password, hash)).then((matches) =>
    parentPort?.postMessage({ id, matches } satisfies Verdict),
  );
});
