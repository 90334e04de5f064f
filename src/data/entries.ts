export type { Position } from "./entry-order.js";
export { Entries, EntriesDraft } from "./tree.js";
