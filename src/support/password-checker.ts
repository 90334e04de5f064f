import { hash as digest, randomBytes } from "node:crypto";
import type { Worker } from "node:worker_threads";
import type { Question, Verdict } from "./crypt-worker.js";
import { keepRecent } from "./maps.js";
import { Semaphore } from "./semaphore.js";
import { startWorker } from "./worker.js";

const MAX_CHECKS_AT_ONCE = 8;
const MAX_REMEMBERED = 4096;
const IDLE_MS = 1000;

/**
 * Checks passwords against crypt hashes in a thread. That takes some 10 MB, and most logins need no check, so it
 * runs only while checks keep coming.
 */
export class PasswordChecker {
  private worker: Worker | undefined;
  private idle: NodeJS.Timeout | undefined;
  private readonly turns = new Semaphore(MAX_CHECKS_AT_ONCE);
  private readonly waiting = new Map<number, (outcome: boolean | Error) => void>();
  private lastId = 0;
  /** By hash, a keyed digest of the password that matched it. The key never leaves this process. */
  private readonly proofs = new Map<string, string>();
  private readonly key = randomBytes(32).toString("hex");

  /** Once `signal` is aborted, the answer is no and costs nothing. */
  async matches(password: string, hash: string, signal?: AbortSignal): Promise<boolean> {
    if (this.proofs.get(hash) === this.proofOf(password, hash)) return true;
    const matches = await this.turns.run(() => !signal?.aborted && this.ask(password, hash));
    if (matches) this.remember(password, hash);
    return matches;
  }

  /** For a password that is known to match, such as the one that the hash was just made from. */
  remember(password: string, hash: string): void {
    keepRecent(this.proofs, hash, this.proofOf(password, hash), MAX_REMEMBERED);
  }

  async close(): Promise<void> {
    const { worker } = this;
    // A thread that still owes answers stays the current one until it exits, which fails them.
    if (this.waiting.size === 0) this.worker = undefined;
    await worker?.terminate();
  }

  /** SHA-3 needs no HMAC around a key (NIST SP 800-185 §4), and setting one up would be a large part of a web request. */
  private proofOf(password: string, hash: string): string {
    return digest("sha3-256", this.key + hash + password, "base64");
  }

  private ask(password: string, hash: string): Promise<boolean> {
    const id = ++this.lastId;
    clearTimeout(this.idle);
    this.worker ??= this.start();
    this.worker.ref();
    this.worker.postMessage({ id, password, hash } satisfies Question);
    return new Promise((resolve, reject) => {
      this.waiting.set(id, (outcome) => {
        this.waiting.delete(id);
        if (this.waiting.size === 0) {
          this.worker?.unref();
          this.idle = setTimeout(() => void this.close(), IDLE_MS).unref();
        }
        if (outcome instanceof Error) reject(outcome);
        else resolve(outcome);
      });
    });
  }

  private start(): Worker {
    let fault = new Error("the thread that checks passwords has ended");
    const worker: Worker = startWorker("crypt-worker", import.meta.url)
      .on("message", ({ id, matches }: Verdict) => this.waiting.get(id)?.(matches))
      .on("error", (error: Error) => (fault = error))
      .on("exit", () => {
        if (this.worker !== worker) return;
        this.worker = undefined;
        for (const settle of this.waiting.values()) settle(fault);
      });
    return worker;
  }
}
