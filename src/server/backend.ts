import type { Change } from "../data/diff.js";
import type { Edit } from "../data/edit.js";
import type { Forest } from "../data/tree.js";
import type { Revision } from "../datastore/revision.js";
import type { XmlElement } from "../xml/element.js";
import type { InstancePath } from "../yang/instance-path.js";
import type { Schema } from "../yang/schema.js";

/** Who sent a request. */
export interface Caller {
  readonly username: string;
  /** 0 for a request that came through no NETCONF session (RFC 6241 §7.5). */
  readonly sessionId: number;
  readonly remoteAddress?: string;
}

export interface Query {
  readonly caller: Caller;
  /** Whether state data is wanted beside the configuration. */
  readonly state: boolean;
  /** The content of a subtree filter, or undefined for everything. A source may give more than it selects. */
  readonly filter: readonly XmlElement[] | undefined;
}

/** Data to read: the server's own, and that beyond each mount point (RFC 8528). */
export interface DataSource {
  read(query: Query): Promise<Forest>;
  /** `amongMany` says that other mount points are read at the same time, and should not wait long for this one. */
  readMounted(mountPoint: InstancePath, query: Query, amongMany: boolean): Promise<Forest>;
}

/** What a transaction does to one tree. The server's own tree has an empty `mountPoint`. */
export interface PlanStep {
  readonly mountPoint: InstancePath;
  readonly revision: Revision;
}

export interface TreeChange {
  readonly mountPoint: InstancePath;
  readonly change: Change;
}

export interface TransactionOptions {
  readonly caller: Caller;
  /** Validates, and changes nothing. */
  readonly testOnly?: boolean;
}

/** What a NETCONF server serves: the aggregator, or a simulated device. */
export interface Backend extends DataSource {
  readonly schema: Schema;
  /** Divides an edit among the trees that it touches. */
  plan(edit: Edit): PlanStep[];
  /** Changes running in all the trees or in none. It resolves once the change is on disk. */
  transact(plan: readonly PlanStep[], options: TransactionOptions): Promise<TreeChange[]>;
}
