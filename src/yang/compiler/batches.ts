import type { Work } from "../../support/work.js";

const BATCH_SIZE = 16;

/** Yields once per batch, for items that take less time than a yield. */
export function* inBatches<Item>(items: Iterable<Item>, handle: (item: Item) => void): Work {
  let handled = 0;
  for (const item of items) {
    handle(item);
    if (++handled % BATCH_SIZE === 0) yield;
  }
}
