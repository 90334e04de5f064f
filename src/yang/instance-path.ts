/**
 * The place of a node in a data tree. Paths hold values and a value may be a path, so the two are read and
 * written together in types/.
 */
export { formatXmlPath } from "./types/format.js";
export { parseInstancePath, parseKeyPredicates } from "./types/parse.js";
export { formatPath, type InstancePath, type PathStep } from "./types/path-syntax.js";
