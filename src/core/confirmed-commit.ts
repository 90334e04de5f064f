import { refusal } from "../data/rpc-error.js";
import type { Staged } from "../storage/staged.js";
import type { Write } from "../storage/storage.js";
import type { StorageArea } from "../storage/stored-tree.js";
import { remembered } from "../support/maps.js";
import { paced } from "../support/work.js";
import { formatPath, type InstancePath } from "../yang/instance-path.js";
import { holderOf } from "./locks.js";
import { identityOf, SERVER, type Principal } from "./principal.js";
import { undoOf, type TreeChange, type Undo } from "./undo.js";

/** RFC 6470 §2.2. */
export type ConfirmEvent = "start" | "cancel" | "timeout" | "extend" | "complete";

const TABLE = "unconfirmed";
const BEFORE_TITLE = ", on ";
/** The longest that a timer can wait. */
const MAX_TIMER_MS = 2 ** 31 - 1;

/**
 * RFC 6241 §8.4: a commit that awaits its confirmation. From then on, every change to the trees that it
 * touched is recorded on disk, so that they can be put back exactly, even after a restart.
 */
export class ConfirmedCommit {
  /** True once the timer has run out, until it is started again. */
  hasExpired = false;
  private readonly records = new Map<number, readonly Undo[]>();
  private readonly trees = new Set<string>();
  private lastSequence = 0;
  private timer: NodeJS.Timeout | undefined;
  /** Who must confirm it, unless it persists. */
  private principal = SERVER;
  private persist: string | undefined;
  /** True while the undo records are being erased, so that no new one is written. */
  private isEnding = false;
  private readonly owner: string;

  /** `title` is that of the endpoint on which it was made, if any. */
  constructor(server: string, title: string | undefined) {
    this.owner = title === undefined ? server : server + BEFORE_TITLE + title;
  }

  /** Loads the commits that a crash or a stop left unconfirmed, by the titles of their endpoints. */
  static async leftIn({
    storage,
    owner: server,
  }: StorageArea): Promise<Map<string | undefined, ConfirmedCommit>> {
    const commits = new Map<string | undefined, ConfirmedCommit>();
    for (const { owner, sequence, value } of await storage.read(TABLE)) {
      if (owner !== server && !owner.startsWith(server + BEFORE_TITLE)) continue;
      const title = owner === server ? undefined : owner.slice((server + BEFORE_TITLE).length);
      const commit = remembered(commits, title, () => new ConfirmedCommit(server, title));
      commit.lastSequence = sequence;
      commit.add(sequence, JSON.parse(value) as Undo[]);
    }
    return commits;
  }

  /** Whether taking it back may change what is mounted there. Through the server's own tree it may change anything. */
  covers(mountPoint: InstancePath): boolean {
    return this.trees.has("/") || this.trees.has(formatPath(mountPoint));
  }

  get undos(): Undo[] {
    return [...this.records].sort(([a], [b]) => a - b).flatMap(([, undos]) => undos);
  }

  /** Who must confirm it, unless it persists. */
  get holder(): Principal {
    return this.principal;
  }

  get persists(): boolean {
    return this.persist !== undefined;
  }

  isOwnedBy(principal: Principal): boolean {
    return identityOf(principal) === identityOf(this.principal);
  }

  passTo(principal: Principal, persist: string | undefined): void {
    [this.principal, this.persist] = [principal, persist];
  }

  /** Erases the records, with the transaction that confirms the commit or takes it back. */
  ending(): Staged {
    return {
      writes: () => {
        this.isEnding = true;
        return [{ kind: "delete", table: TABLE, owner: this.owner }];
      },
      publish: () => this.stopTimer(),
      abandon: () => (this.isEnding = false),
    };
  }

  /** Of a change that is not part of the commit, only what touches the commit's trees is recorded. */
  async record(changes: readonly TreeChange[], isPartOfIt: boolean): Promise<Staged | undefined> {
    const counts = ({ mountPoint, former }: TreeChange) =>
      isPartOfIt || this.trees.has(formatPath(mountPoint)) || (former && this.trees.has("/"));
    const undos: Undo[] = [];
    for (const change of changes.filter(counts)) undos.push(await paced(undoOf(change)));
    if (undos.length === 0) return undefined;
    const sequence = ++this.lastSequence;
    const row: Write = {
      kind: "put",
      table: TABLE,
      owner: this.owner,
      sequence,
      value: JSON.stringify(undos),
    };
    return {
      writes: () => (this.isEnding ? [] : [row]),
      publish: () => this.add(sequence, undos),
    };
  }

  /** RFC 6241 §8.4.5.1, §8.4.4.1: who may confirm, extend or cancel it. */
  assertControlledBy(principal: Principal, persistId: string | undefined): void {
    if (persistId !== undefined) {
      if (persistId !== this.persist) throw unknownPersistId();
    } else if (this.persists) {
      throw refusal("in-use", "a persistent confirmed commit is pending; give its <persist-id>", "protocol");
    } else if (!this.isOwnedBy(principal)) {
      throw refusal("in-use", `${holderOf(this.principal)} has a confirmed commit pending`, "protocol");
    }
  }

  startTimer(seconds: number, expire: () => void): void {
    this.stopTimer();
    this.hasExpired = false;
    const end = (): void => {
      this.hasExpired = true;
      expire();
    };
    const wait = (ms: number): void => {
      this.timer = setTimeout(
        () => (ms > MAX_TIMER_MS ? wait(ms - MAX_TIMER_MS) : end()),
        Math.min(ms, MAX_TIMER_MS),
      );
    };
    wait(seconds * 1000);
  }

  stopTimer(): void {
    clearTimeout(this.timer);
  }

  private add(sequence: number, undos: readonly Undo[]): void {
    this.records.set(sequence, undos);
    for (const { tree } of undos) this.trees.add(tree);
  }
}

export function unknownPersistId() {
  return refusal("invalid-value", "no pending confirmed commit has this <persist-id>", "protocol");
}
