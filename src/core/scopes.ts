/** How the locks and confirmed commits of devices' own endpoints agree with those of the whole server. */
import { mountPointsDeletedBy } from "../data/mounts.js";
import { refusal, type RpcFailure } from "../data/rpc-error.js";
import { remembered } from "../support/maps.js";
import { Mutex } from "../support/mutex.js";
import { finish } from "../support/work.js";
import type { InstancePath } from "../yang/instance-path.js";
import type { Candidate } from "./candidate.js";
import type { ConfirmedCommit } from "./confirmed-commit.js";
import { titleAt } from "./endpoint.js";
import { holderOf, lockDenied, Locks, type DatastoreName } from "./locks.js";
import type { Step } from "./plan.js";
import type { Principal } from "./principal.js";
import type { TreeChange } from "./undo.js";

/** What the sessions of the whole server share, or those of one endpoint. */
export class Scope {
  readonly locks: Locks;
  /** By the identity of their owner. */
  readonly candidates = new Map<string, Candidate>();
  confirmed: ConfirmedCommit | undefined;
  /** Held to change a candidate or the startup configuration. Nobody waits for a device while holding it. */
  readonly mutex = new Mutex();
  /** Held by a <commit>, and to roll one back. No edit takes it. */
  readonly committing = new Mutex();
  /** The identity whose <commit> is in progress. */
  committer: string | undefined;

  /** `title` is an endpoint's. */
  constructor(readonly title?: string) {
    this.locks = new Locks(title);
  }
}

/** What a transaction does, once that is known. */
export interface Effect {
  readonly changes: readonly TreeChange[];
  readonly steps: readonly Step[];
}

export class Scopes {
  readonly whole = new Scope();
  /** By title. A device has one from the first use of its endpoint until it is deleted. */
  readonly ofEndpoints = new Map<string, Scope>();

  of({ endpoint }: Principal): Scope {
    return endpoint ? this.titled(endpoint.title) : this.whole;
  }

  titled(title: string): Scope {
    return remembered(this.ofEndpoints, title, () => new Scope(title));
  }

  all(): Scope[] {
    return [this.whole, ...this.ofEndpoints.values()];
  }

  /** A scope, and those that have data in common with it. */
  overlapping(scope: Scope): Scope[] {
    return scope === this.whole ? this.all() : [scope, this.whole];
  }

  /** Those of the endpoints whose data it changes. */
  touchedBy(effect: Effect): Scope[] {
    if (this.ofEndpoints.size === 0) return [];
    const relayed = effect.steps.filter(({ relay }) => relay);
    const mountPoints = [...effect.changes, ...relayed].map(({ mountPoint }) => mountPoint);
    return this.at([...mountPoints, ...unmountedBy(effect.changes)]);
  }

  at(mountPoints: readonly InstancePath[]): Scope[] {
    return mountPoints.flatMap((each) => (each.length > 0 && this.ofEndpoints.get(titleAt(each))) || []);
  }

  /** A lock of the whole server covers every endpoint. */
  assertWritable(name: DatastoreName, principal: Principal): void {
    this.whole.locks.assertWritable(name, principal);
    if (principal.endpoint) this.of(principal).locks.assertWritable(name, principal);
  }

  /** Refuses a change of running that an endpoint's lock or confirmed commit forbids. `isCommit` is for a <commit>. */
  assertMayChange(effect: Effect, principal: Principal, isCommit: boolean): void {
    const own = this.of(principal);
    for (const scope of this.touchedBy(effect)) {
      scope.locks.assertWritable("running", principal);
      if (!isCommit) continue;
      scope.locks.assertWritable("candidate", principal);
      // RFC 6241 §8.4.1: only its own session may commit while a confirmed commit is pending.
      if (scope !== own && scope.confirmed) throw inUse(scope, scope.confirmed);
    }
    const { confirmed } = this.whole;
    if (isCommit && principal.endpoint && confirmed?.covers(principal.endpoint.mountPoint))
      throw inUse(this.whole, confirmed);
    // Its timeout would find no device to go back on.
    for (const scope of this.ofEndpoints.size > 0 ? this.at(unmountedBy(effect.changes)) : [])
      if (scope.confirmed) throw inUse(scope, scope.confirmed);
  }

  /** RFC 6241 §7.5: running cannot be locked while another session's confirmed commit may yet change it. */
  assertNoConfirmedCommitOfOthers(principal: Principal): void {
    const { endpoint } = principal;
    for (const scope of this.overlapping(this.of(principal))) {
      const { confirmed } = scope;
      if (!confirmed || confirmed.isOwnedBy(principal)) continue;
      if (endpoint && scope === this.whole && !confirmed.covers(endpoint.mountPoint)) continue;
      throw lockDenied(confirmed.holder.sessionId, pending(scope, confirmed));
    }
  }
}

/** The mount points that are deleted, renamed or given another schema. */
function unmountedBy(changes: readonly TreeChange[]): InstancePath[] {
  return changes.flatMap(({ mountPoint, change, former, formerName }) => {
    if (mountPoint.length === 0) return finish(mountPointsDeletedBy(change.differences));
    return former || formerName !== undefined ? [mountPoint] : [];
  });
}

function pending({ title }: Scope, { holder }: ConfirmedCommit): string {
  return `a confirmed commit of ${holderOf(holder)} is pending${title === undefined ? "" : ` on ${title}`}`;
}

function inUse(scope: Scope, commit: ConfirmedCommit): RpcFailure {
  return refusal("in-use", pending(scope, commit), "protocol");
}
