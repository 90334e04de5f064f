/** Where the core reads data from. */
import type { Branch, Forest } from "../data/tree.js";
import type { XmlElement } from "../xml/element.js";
import type { InstancePath } from "../yang/instance-path.js";
import type { ModuleSource, Schema } from "../yang/schema.js";
import type { Principal } from "./principal.js";

export interface Query {
  readonly principal: Principal;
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

/** The running configuration as trees. */
export interface Running {
  readonly schema: Schema;
  /** The server's own tree, without what is mounted in it. */
  readonly running: Branch;
  /**
   * What would be mounted at a mount point if `own` were running, or with `anew`, if it were created now.
   * Undefined where `own` has no such mount point.
   */
  mountedUnder?(own: Branch, mountPoint: InstancePath, anew?: boolean): Promise<Branch | undefined>;
  /** The modules and submodules of this name that can be mounted. */
  mountableModules?(name: string): readonly ModuleSource[];
  /** The schema at a mount point, if it is compiled. */
  schemaAt?(mountPoint: InstancePath): Schema | undefined;
}

/** Running as it was at one moment, whatever is committed while it is read. */
export type Snapshot = Running & DataSource;
