import { refusal } from "../data/rpc-error.js";
import type { Storage, Write } from "../storage/storage.js";
import type { Staged } from "../storage/stored-tree.js";
import { paced } from "../support/work.js";
import { formatPath } from "../yang/instance-path.js";
import type { Caller, TreeChange } from "./backend.js";
import { undoOf, type Undo } from "./undo.js";

const TABLE = "unconfirmed";
/** The longest that a timer can wait. */
const MAX_TIMER_MS = 2 ** 31 - 1;

/**
 * RFC 6241 §8.4: a commit that awaits its confirmation. From then on, every change to the trees that it
 * touched is recorded on disk, so that they can be put back exactly, even after a restart.
 */
export class ConfirmedCommit {
  private readonly records = new Map<number, readonly Undo[]>();
  private readonly trees = new Set<string>();
  private lastSequence = 0;
  private timer: NodeJS.Timeout | undefined;
  /** The session that must confirm it, unless it persists. */
  caller: Caller | undefined;
  persist: string | undefined;

  constructor(private readonly owner: string) {}

  /** The one that a crash or a stop left unconfirmed. */
  static async leftIn(storage: Storage, owner: string): Promise<ConfirmedCommit | undefined> {
    const commit = new ConfirmedCommit(owner);
    for (const { sequence, value } of await storage.read(TABLE, owner))
      commit.records.set(sequence, JSON.parse(value) as Undo[]);
    return commit.records.size > 0 ? commit : undefined;
  }

  get undos(): Undo[] {
    return [...this.records].sort(([a], [b]) => a - b).flatMap(([, undos]) => undos);
  }

  /** Forgets the records, with the transaction that confirms the commit or takes it back. */
  get ending(): Staged {
    return {
      writes: [{ kind: "delete", table: TABLE, owner: this.owner }],
      undo: Array.from(this.records, ([sequence, undos]) => this.row(sequence, undos)),
      publish: () => this.stopTimer(),
    };
  }

  /** Of a change that is not part of the commit, only what touches the commit's trees counts. */
  async record(changes: readonly TreeChange[], isPartOfIt: boolean): Promise<Staged> {
    const counts = ({ mountPoint, former }: TreeChange) =>
      isPartOfIt || this.trees.has(formatPath(mountPoint)) || (former && this.trees.has("/"));
    const undos: Undo[] = [];
    for (const change of changes.filter(counts)) undos.push(await paced(undoOf(change)));
    if (undos.length === 0) return { writes: [], undo: [], publish: () => undefined };
    const sequence = ++this.lastSequence;
    return {
      writes: [this.row(sequence, undos)],
      undo: [this.row(sequence, [])],
      publish: () => {
        this.records.set(sequence, undos);
        for (const { tree } of undos) this.trees.add(tree);
      },
    };
  }

  /** RFC 6241 §8.4.5.1, §8.4.4.1: who may confirm, extend or cancel it. */
  assertControlledBy({ sessionId }: Caller, persistId: string | undefined): void {
    if (persistId !== undefined) {
      if (persistId !== this.persist) throw unknownPersistId();
    } else if (this.persist !== undefined) {
      throw refusal("in-use", "a persistent confirmed commit is pending; give its <persist-id>", "protocol");
    } else if (sessionId !== this.caller?.sessionId) {
      throw refusal(
        "in-use",
        `session ${this.caller?.sessionId ?? 0} has a confirmed commit pending`,
        "protocol",
      );
    }
  }

  startTimer(seconds: number, expire: () => void): void {
    this.stopTimer();
    const wait = (ms: number): void => {
      this.timer = setTimeout(
        () => (ms > MAX_TIMER_MS ? wait(ms - MAX_TIMER_MS) : expire()),
        Math.min(ms, MAX_TIMER_MS),
      );
    };
    wait(seconds * 1000);
  }

  stopTimer(): void {
    clearTimeout(this.timer);
  }

  private row(sequence: number, undos: readonly Undo[]): Write {
    return { kind: "put", table: TABLE, owner: this.owner, sequence, value: JSON.stringify(undos) };
  }
}

export function unknownPersistId() {
  return refusal("invalid-value", "no pending confirmed commit has this <persist-id>", "protocol");
}
