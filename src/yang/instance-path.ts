/**
 * Paths of nodes in a data tree. A path holds key values and a value may be a path, so both are parsed and
 * formatted in types/.
 */
export { formatXmlPath } from "./types/format.js";
export { parseInstancePath, parseKeyPredicates } from "./types/parse.js";
export { formatPath, type InstancePath, type PathStep } from "./types/path-syntax.js";
