/** Adds to the list that a map keeps under a key. */
export function append<Key, Item>(map: Map<Key, Item[]>, key: Key, item: Item): void {
  const items = map.get(key);
  if (items) items.push(item);
  else map.set(key, [item]);
}

/** What the map has under the key, made and kept there if it has nothing yet. */
export function remembered<Key, Item>(
  map: { get(key: Key): Item | undefined; set(key: Key, item: Item): unknown },
  key: Key,
  make: () => NoInfer<Item>,
): Item {
  let item = map.get(key);
  if (item === undefined) map.set(key, (item = make()));
  return item;
}

/** Sets an entry, and beyond `capacity` forgets the one that was set longest ago. */
export function keepRecent<K, V>(map: Map<K, V>, key: K, value: V, capacity: number): void {
  map.delete(key);
  map.set(key, value);
  const oldest = map.keys().next();
  if (map.size > capacity && !oldest.done) map.delete(oldest.value);
}

/** Memoises a function of an object. */
export function memoized<Key extends object, Fact extends object | boolean>(
  find: (key: Key) => Fact,
): (key: Key) => Fact {
  const facts = new WeakMap<Key, Fact>();
  return (key) => {
    let fact = facts.get(key);
    if (fact === undefined) facts.set(key, (fact = find(key)));
    return fact;
  };
}
