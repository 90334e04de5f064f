import { dirname, join, resolve } from "node:path";
import type { Worker } from "node:worker_threads";
import { startWorker } from "../../support/worker.js";
import { envelopeOf } from "../cipher.js";
import { faultOfWrites, StorageError, type Row, type Storage, type Write } from "../storage.js";
import type { DatabaseFiles } from "./file.js";
import type { Answer, Request, SentWrite } from "./worker.js";

/** A buffer of this size is not cut from Node's pool, so it can be handed to another thread. */
const LONG_VALUE = Math.max(64 * 1024, Buffer.poolSize);
/** Copying these to the other thread takes a few milliseconds. */
const WRITES_PER_TURN = 2000;

/**
 * Creates the file if there is none. One that is foreign, damaged, incomplete, in a newer format, in use or
 * without its key is refused with a StorageError and left as it is.
 */
export async function openSqliteStorage(
  file: string,
  keyFile = join(dirname(file), "secret.key"),
): Promise<Storage> {
  const storage = new SqliteStorage({ file: resolve(file), keyFile: resolve(keyFile) });
  await storage.nextAnswer("open");
  return storage;
}

class SqliteStorage implements Storage {
  private readonly worker: Worker;
  /** In the order of their requests. */
  private readonly waiting: ((answer: Answer) => void)[] = [];
  /** Why no more requests are taken. */
  private ended: string | undefined;
  private unposted: Request[] | undefined;
  private closing: Promise<void> | undefined;

  constructor(private readonly files: DatabaseFiles) {
    this.worker = startWorker("worker", import.meta.url, files)
      .on("message", (answers: Answer[]) => this.deliver(answers))
      .on("error", (error) => this.end(error.message))
      .on("exit", () => this.end("its thread has ended"));
  }

  async read(table: string, owner?: string, sequence?: number): Promise<Row[]> {
    const { rows = [] } = await this.send({ kind: "read", table, owner, sequence });
    return rows;
  }

  async write(writes: readonly Write[]): Promise<void> {
    const fault = faultOfWrites(writes);
    if (fault) throw fault;
    let start = 0;
    for (; writes.length - start > WRITES_PER_TURN; start += WRITES_PER_TURN)
      this.post({ kind: "part", writes: writes.slice(start, start + WRITES_PER_TURN) });
    await this.send({ kind: "write", writes: start > 0 ? writes.slice(start) : writes });
  }

  close(): Promise<void> {
    return (this.closing ??= this.closeOnce());
  }

  private async closeOnce(): Promise<void> {
    if (this.ended !== undefined) return;
    const closed = this.send({ kind: "close" });
    this.ended = "it is closed";
    await closed;
  }

  private send(request: Request): Promise<Answer> {
    if (this.ended !== undefined) return Promise.reject(this.error(request.kind, this.ended));
    this.post(request);
    return this.nextAnswer(request.kind);
  }

  /** Requests go in their order. After a part of a long batch, the next waits for another turn. */
  private post(request: Request): void {
    if (this.ended !== undefined) return;
    if (this.unposted) this.unposted.push(request);
    else this.postAll([request]);
  }

  private postAll(requests: Request[]): void {
    this.unposted = undefined;
    for (let request; !this.unposted && (request = requests.shift());) {
      const envelopes: ArrayBuffer[] = [];
      const writes = "writes" in request && request.writes.map((write) => inEnvelope(write, envelopes));
      this.worker.postMessage(writes ? { kind: request.kind, writes } : request, envelopes);
      if (request.kind !== "part") continue;
      this.unposted = requests;
      setImmediate(() => this.postAll(requests));
    }
  }

  nextAnswer(action: string): Promise<Answer> {
    if (this.waiting.length === 0) this.worker.ref();
    return new Promise((resolve, reject) => {
      this.waiting.push((answer) =>
        answer.failure === undefined ? resolve(answer) : reject(this.error(action, answer.failure)),
      );
    });
  }

  private deliver(answers: readonly Answer[]): void {
    for (const answer of answers) this.waiting.shift()?.(answer);
    // Idle storage does not keep the process alive.
    if (this.waiting.length === 0) this.worker.unref();
  }

  private end(failure: string): void {
    this.ended ??= failure;
    for (const settle of this.waiting.splice(0)) settle({ failure });
  }

  private error(action: string, reason: string): StorageError {
    return new StorageError(`Cannot ${action} the database ${this.files.file}: ${reason}`);
  }
}

function inEnvelope(write: SentWrite, envelopes: ArrayBuffer[]): SentWrite {
  if (!("value" in write) || write.value.length < LONG_VALUE) return write;
  const { value, ...place } = write;
  const { buffer } = envelopeOf(value);
  envelopes.push(buffer);
  return { ...place, envelope: buffer };
}
