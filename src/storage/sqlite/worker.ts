/** The thread that owns the SQLite connection, so that no fsync ever holds up the event loop. */
import { parentPort, receiveMessageOnPort, workerData, type MessagePort } from "node:worker_threads";
import { concatenated } from "../../support/arrays.js";
import type { Row, Write } from "../storage.js";
import { storedCount, WriteCounter } from "./count.js";
import { openDatabase, reasonOf, type DatabaseFiles, type OpenDatabase } from "./file.js";
import { markClosed } from "./mark.js";

type Put = Extract<Write, { kind: "put" }>;
/** A long value is transferred as a buffer from `envelopeOf`, which saves two copies of it. */
export type SentWrite = Write | (Omit<Put, "value"> & { readonly envelope: ArrayBuffer });

interface Read {
  readonly kind: "read";
  readonly table: string;
  readonly owner: string | undefined;
  readonly sequence: number | undefined;
}

/** A "part" gets no answer: it is the start of the next "write". */
export type Request =
  Read | { readonly kind: "write" | "part"; readonly writes: Batch } | { readonly kind: "close" };

/** Answers come in arrays, in the order of the requests. The very first says whether the file opened. */
export interface Answer {
  readonly rows?: Row[];
  readonly failure?: string;
}

type Batch = readonly SentWrite[];
type SealedWrite = Exclude<Write, Put> | (Omit<Put, "value"> & { readonly sealed: Buffer });
type SealedRow = Omit<Row, "value"> & { readonly value: Buffer };

/** The most batches in one group commit. It bounds how long the first waits for the last. */
const LARGEST_GROUP = 256;

class Records {
  /** The batch whose parts are coming in. */
  readonly arriving: SealedWrite[] = [];
  private readonly database;
  private readonly cipher;
  private readonly readAll;
  private readonly readOwner;
  private readonly counter;
  private readonly commit;
  private hasFailed = false;

  constructor({ database, cipher }: OpenDatabase) {
    this.database = database;
    this.cipher = cipher;
    const select = "SELECT owner, sequence, value FROM records WHERE collection = ?";
    this.readAll = database.prepare<[string], SealedRow>(`${select} ORDER BY owner, sequence`);
    this.readOwner = database.prepare<[string, string, number, number], SealedRow>(
      `${select} AND owner = ? AND sequence BETWEEN ? AND ? ORDER BY sequence`,
    );
    const put = database.prepare("INSERT OR REPLACE INTO records VALUES (?, ?, ?, ?)");
    const remove = database.prepare(
      "DELETE FROM records WHERE collection = ? AND owner = ? AND sequence <= ?",
    );
    this.counter = new WriteCounter(database.name, storedCount(database));
    this.commit = this.counter.counted(database, (writes: readonly SealedWrite[]) => {
      for (const write of writes) {
        if (write.kind === "put") put.run(write.table, write.owner, write.sequence, write.sealed);
        else remove.run(write.table, write.owner, write.through ?? Number.MAX_SAFE_INTEGER);
      }
    });
  }

  read({ table, owner, sequence }: Read): Answer {
    const [first, last] = [sequence ?? Number.MIN_SAFE_INTEGER, sequence ?? Number.MAX_SAFE_INTEGER];
    return this.recordingFailure(() => {
      const sealed =
        owner === undefined ? this.readAll.iterate(table) : this.readOwner.iterate(table, owner, first, last);
      return { rows: Array.from(sealed, (row) => this.cipher.open(table, row, row.value)) };
    });
  }

  /** Once for each write, since an envelope is sealed in place. */
  seal(write: SentWrite): SealedWrite {
    if (write.kind === "delete") return write;
    const { kind, table, owner, sequence } = write;
    const sealed =
      "value" in write
        ? this.cipher.seal(table, write)
        : this.cipher.sealEnvelope(table, write, Buffer.from(write.envelope));
    return { kind, table, owner, sequence, sealed };
  }

  /** One fsync serves the whole group. If the group fails, each batch gets a commit of its own. */
  write(group: readonly (readonly SealedWrite[])[]): Answer[] {
    const answer = this.recordingFailure(() => this.commit(concatenated(group)));
    if (answer.failure === undefined) return group.map(() => answer);
    // On a full disk the log cannot grow, but after a checkpoint its space is used again.
    attempt(() => void this.database.pragma("wal_checkpoint(RESTART)"));
    return group.length === 1 ? [answer] : group.flatMap((batch) => this.write([batch]));
  }

  close(): Answer {
    this.counter.close();
    const answer = this.recordingFailure(() => void this.database.close());
    markClosed(this.database.name, !this.hasFailed);
    return answer;
  }

  /** Records any failure: it may be due to corruption, so the next start must run the integrity check. */
  private recordingFailure(action: () => unknown): Answer {
    const answer = attempt(action);
    this.hasFailed ||= answer.failure !== undefined;
    return answer;
  }
}

function attempt(action: () => unknown): Answer {
  try {
    return action() ?? {};
  } catch (error) {
    return { failure: reasonOf(error) };
  }
}

/** A group is whatever arrived during the previous commit, so a lone write waits for nothing. */
function serve(port: MessagePort, records: Records, first: Request): void {
  const group: SealedWrite[][] = [];
  let request: Request | undefined = first;
  while (request && "writes" in request) {
    for (const write of request.writes) records.arriving.push(records.seal(write));
    if (request.kind === "write") group.push(records.arriving.splice(0));
    request =
      group.length < LARGEST_GROUP ? (receiveMessageOnPort(port)?.message as Request | undefined) : undefined;
  }
  if (group.length > 0) port.postMessage(records.write(group));
  if (request?.kind === "read") port.postMessage([records.read(request)]);
  if (request?.kind === "close") {
    port.postMessage([records.close()]);
    port.close();
  }
}

function start(port: MessagePort, files: DatabaseFiles): void {
  const opened = attempt(() => {
    const records = new Records(openDatabase(files));
    port.on("message", (request: Request) => serve(port, records, request));
  });
  port.postMessage([opened]);
}

if (parentPort) start(parentPort, workerData as DatabaseFiles);
