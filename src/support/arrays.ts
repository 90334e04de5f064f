/** It replaces `flatMap` on hot paths, and `concatenated` `flat`: V8's own take a microsecond for the smallest array. */
export function flatMapped<From, To>(items: Iterable<From>, expand: (item: From) => readonly To[]): To[] {
  const all: To[] = [];
  for (const item of items) for (const each of expand(item)) all.push(each);
  return all;
}

export function concatenated<Item>(lists: readonly (readonly Item[])[]): Item[] {
  return flatMapped(lists, (list) => list);
}

export function* batches<Item>(items: readonly Item[], size: number): Generator<Item[]> {
  for (let start = 0; start < items.length; start += size) yield items.slice(start, start + size);
}
