/**
 * The place of a node in a data tree. Paths hold values and a value may be a path, so the two are read and
 * written together in types/.
 */
import type { ElementNode } from "./schema.js";

export { formatXmlPath } from "./types/format.js";
export { parseInstancePath, parseKeyPredicates } from "./types/parse.js";
export { formatPath } from "./types/path-syntax.js";

export interface PathStep {
  readonly node: ElementNode;
  /** Canonical: a list entry's keys in key order, or a leaf-list entry's one value. Absent for a whole list. */
  readonly keys?: readonly string[];
  /** From 1, for an entry of a list without keys. */
  readonly position?: number;
}

/** It may cross a mount point; the steps after that belong to another schema. */
export type InstancePath = readonly PathStep[];
