import type { Forest } from "../data/tree.js";
import type { XmlEdit } from "../data/xml-edit.js";
import type { StoredTree } from "../storage/stored-tree.js";
import type { XmlElement } from "../xml/element.js";
import type { Step } from "./plan.js";
import type { Principal } from "./principal.js";
import type { Running, Snapshot } from "./source.js";
import type { Transaction } from "./transaction.js";
import type { TreeChange } from "./undo.js";

/** What the core serves: the aggregator, or a simulated device. */
export interface Backend extends Running {
  /** Only a backend whose running configuration does not outlast a reboot has one. */
  readonly startup?: StoredTree | undefined;
  /** The snapshot is of the moment of this call, and lasts until `read` settles. */
  withSnapshot<T>(read: (snapshot: Snapshot) => Promise<T>): Promise<T>;
  /** Divides an edit among the trees that it touches. */
  plan(edit: XmlEdit): Step[];
  /** Changes running in all the trees or in none. It resolves once the change is on disk. */
  commit(transaction: Transaction): Promise<readonly TreeChange[]>;
  /** Runs an rpc or <action> that is not NETCONF's own, and gives its output. */
  invoke?(operation: XmlElement, principal: Principal): Promise<Forest>;
}
