import { refusal, RpcFailure } from "../data/rpc-error.js";
import type { Principal } from "./principal.js";

export type DatastoreName = "running" | "candidate" | "startup";

export interface Lock {
  readonly sessionId: number;
  readonly username: string;
  readonly since: Date;
}

/** RFC 6241 §7.5, §7.6. A lock covers its whole datastore, mounted data included. */
export class Locks {
  private readonly held = new Map<DatastoreName, Lock>();

  /** With the `title` of a device's own endpoint, the datastores are that device's part of them. */
  constructor(private readonly title?: string) {}

  on(datastore: DatastoreName): Lock | undefined {
    return this.held.get(datastore);
  }

  heldBy({ sessionId }: Principal): DatastoreName[] {
    return [...this.held].filter(([, lock]) => lock.sessionId === sessionId).map(([datastore]) => datastore);
  }

  assertFree(datastore: DatastoreName): void {
    const lock = this.held.get(datastore);
    if (lock)
      throw lockDenied(lock.sessionId, `${this.nameOf(datastore)} is already locked by ${holderOf(lock)}`);
  }

  acquire(datastore: DatastoreName, { sessionId, username }: Principal): void {
    this.assertFree(datastore);
    this.held.set(datastore, { sessionId, username, since: new Date() });
  }

  release(datastore: DatastoreName, { sessionId }: Principal): void {
    const lock = this.held.get(datastore);
    if (!lock) throw refusal("operation-failed", `${datastore} is not locked`, "protocol");
    if (lock.sessionId !== sessionId)
      throw lockDenied(lock.sessionId, `the lock on ${datastore} belongs to ${holderOf(lock)}`);
    this.held.delete(datastore);
  }

  assertWritable(datastore: DatastoreName, { sessionId }: Principal): void {
    const lock = this.held.get(datastore);
    if (lock && lock.sessionId !== sessionId)
      throw refusal("in-use", `${this.nameOf(datastore)} is locked by ${holderOf(lock)}`, "protocol");
  }

  private nameOf(datastore: DatastoreName): string {
    return this.title === undefined ? datastore : `${datastore} of ${this.title}`;
  }
}

export function holderOf({ sessionId, username }: Pick<Principal, "sessionId" | "username">): string {
  return sessionId > 0 ? `session ${sessionId} of user ${username}` : `user ${username}`;
}

export function lockDenied(sessionId: number, message: string): RpcFailure {
  return new RpcFailure({ type: "protocol", tag: "lock-denied", sessionId, message });
}
