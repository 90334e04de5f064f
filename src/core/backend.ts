import type { Change } from "../data/diff.js";
import type { Edit } from "../data/edit.js";
import type { PathSet } from "../data/path-set.js";
import type { Branch, Forest } from "../data/tree.js";
import type { Revision } from "./revision.js";
import type { Staged, StoredTree } from "../storage/stored-tree.js";
import type { Work } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import type { XmlContent } from "../xml/writer.js";
import type { InstancePath } from "../yang/instance-path.js";
import type { ModuleSource, ParentNode, Schema } from "../yang/schema.js";

/** Who sent a request. */
export interface Caller {
  readonly username: string;
  /** 0 for a request that came through no NETCONF session (RFC 6241 §7.5). */
  readonly sessionId: number;
  readonly remoteAddress?: string | undefined;
  /** The one that is being answered. */
  readonly request?: RequestLabel | undefined;
}

export interface RequestLabel {
  readonly messageId: string | undefined;
  readonly operation: string | undefined;
}

/** The caller of what the server does of its own accord. */
export const SERVER: Caller = { username: "", sessionId: 0 };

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
  /** It puts back an earlier state: it needs nothing of the present one, and is void if its mount point is gone. */
  readonly restores?: boolean;
  /** For a step that `restores` a mount point that was deleted: what was mounted there each time. */
  readonly formerTrees?: (root: ParentNode) => Work<Branch[]>;
  /**
   * It takes note of what a device had all along. To undo the transaction leaves that in the store, since the
   * device would be told to delete it.
   */
  readonly isImport?: boolean;
  /** For a move to another schema: the nodes of the former one that it has deleted or overwritten. */
  readonly settles?: readonly PathSet[];
  /** RFC 8341 §3.2: the right to run the operation is all that it takes. */
  readonly needsNoRights?: boolean;
  /** For data that is not ours to keep: hands the edit to whoever does. Only running takes such a step. */
  readonly relay?: (caller: Caller) => Promise<unknown>;
}

export interface TreeChange {
  readonly mountPoint: InstancePath;
  readonly change: Change;
  /** What was mounted there, if the mount point went away or now has another schema. */
  readonly former?: Branch | undefined;
  /** As `PlanStep.isImport`. */
  readonly isImport?: boolean;
}

export interface TransactionOptions {
  readonly caller: Caller;
  /** Validates, and changes nothing. */
  readonly testOnly?: boolean;
  /** No device may refuse it: it is stored, and devices are aligned with it afterwards. */
  readonly unconditional?: boolean;
  /**
   * Sees the changes once they are known to be valid, and may still refuse them by throwing. What it stages
   * reaches the disk together with them, and is undone or published with them.
   */
  readonly review?: (changes: readonly TreeChange[]) => Promise<readonly Staged[]>;
}

/** What a NETCONF server serves: the aggregator, or a simulated device. */
export interface Backend extends DataSource {
  readonly schema: Schema;
  /** The server's own running configuration, without what is mounted in it. */
  readonly running: Branch;
  /** Only a backend whose running configuration does not outlast a reboot has one. */
  readonly startup?: StoredTree;
  /** Divides an edit among the trees that it touches. */
  plan(edit: Edit): PlanStep[];
  /** Changes running in all the trees or in none. It resolves once the change is on disk. */
  transact(plan: readonly PlanStep[], options: TransactionOptions): Promise<TreeChange[]>;
  /**
   * What would be mounted at a mount point if `own` were running, or with `anew`, if it were created now.
   * Undefined where `own` has no such mount point.
   */
  mountedUnder?(own: Branch, mountPoint: InstancePath, anew?: boolean): Promise<Branch | undefined>;
  /** The modules and submodules of this name that can be mounted. */
  mountableModules?(name: string): readonly ModuleSource[];
  /** Runs an rpc or <action> that is not NETCONF's own, and gives the content of its reply. */
  invoke?(operation: XmlElement, caller: Caller): Promise<XmlContent>;
}
