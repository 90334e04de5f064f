import { refusal, RpcFailure } from "../data/rpc-error.js";
import type { Principal } from "./principal.js";

export type DatastoreName = "running" | "candidate" | "startup";

export interface Lock {
  readonly sessionId: number;
  readonly since: Date;
}

/** RFC 6241 §7.5, §7.6. A lock covers its whole datastore, mounted data included. */
export class Locks {
  private readonly held = new Map<DatastoreName, Lock>();

  on(datastore: DatastoreName): Lock | undefined {
    return this.held.get(datastore);
  }

  heldBy({ sessionId }: Principal): DatastoreName[] {
    return [...this.held].filter(([, lock]) => lock.sessionId === sessionId).map(([datastore]) => datastore);
  }

  assertFree(datastore: DatastoreName): void {
    const lock = this.held.get(datastore);
    if (lock) throw lockDenied(lock.sessionId, `${datastore} is already locked by session ${lock.sessionId}`);
  }

  acquire(datastore: DatastoreName, { sessionId }: Principal): void {
    this.assertFree(datastore);
    this.held.set(datastore, { sessionId, since: new Date() });
  }

  release(datastore: DatastoreName, { sessionId }: Principal): void {
    const lock = this.held.get(datastore);
    if (!lock) throw refusal("operation-failed", `${datastore} is not locked`, "protocol");
    if (lock.sessionId !== sessionId)
      throw lockDenied(lock.sessionId, `the lock on ${datastore} belongs to session ${lock.sessionId}`);
    this.held.delete(datastore);
  }

  assertWritable(datastore: DatastoreName, { sessionId }: Principal): void {
    const holder = this.held.get(datastore)?.sessionId ?? sessionId;
    if (holder !== sessionId)
      throw refusal("in-use", `${datastore} is locked by session ${holder}`, "protocol");
  }
}

export function lockDenied(sessionId: number, message: string): RpcFailure {
  return new RpcFailure({ type: "protocol", tag: "lock-denied", sessionId, message });
}
