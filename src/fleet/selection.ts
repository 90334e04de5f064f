/** Finds the devices that a selector or a request is about. */
import { noSuchDevice } from "../aggregator/mount.js";
import { DEVICES } from "../aggregator/names.js";
import type { Rights } from "../core/access/rights.js";
import { entriesAt, nodesAlong, textAt, textsAt } from "../data/plain.js";
import { refusal } from "../data/rpc-error.js";
import type { Branch } from "../data/tree.js";
import type { Work } from "../support/work.js";
import type { DeviceInventory } from "./inventory.js";
import { LABELS, parseSelector, selects, type Selector } from "./selector.js";

/** The names, in order. If the selector asks for a label's value, an index spares it the other devices. */
export function* selected(selector: Selector, management: Branch): Work<string[]> {
  const entries = entriesAt(management, DEVICES);
  if (entries?.schema.kind !== "list") return [];
  const path = nodesAlong(entries.schema, `${LABELS}/value`);
  let fewest: Set<string> | undefined;
  for (const { values, isNegated } of selector) {
    // A label without a value is in no index.
    if (isNegated || !values || values.includes("")) continue;
    yield* entries.index(path);
    const names = new Set(values.flatMap((value) => entries.keysWhere(path, value)));
    if (names.size < (fewest?.size ?? Infinity)) fewest = names;
  }
  const names: string[] = [];
  for (const name of fewest ? [...fewest].sort((a, b) => entries.compare(a, b)) : entries.keys()) {
    if (selects(selector, entries.get(name) as Branch)) names.push(name);
    yield;
  }
  return names;
}

/** Those that it selects among the devices whose labels the user may read. */
export function* selectedFor(
  rights: Rights | undefined,
  selector: Selector,
  { running, mount }: DeviceInventory,
): Work<string[]> {
  const readsLabels = (top: Rights, name: string): boolean => {
    const [path, entry] = [mount.pathToEntry(name), entriesAt(running, DEVICES)?.get(name) as Branch];
    const [labels, list] = nodesAlong(entry.schema, LABELS);
    const own = top.along(path);
    if (!own.isReachable || !labels || !list) return false;
    return selector.every(({ label }) => own.child(labels).child(list, label).allowsThroughout("read"));
  };
  const names = yield* selected(selector, running);
  return rights ? names.filter((name) => readsLabels(rights, name)) : names;
}

/** The devices of an input that uses the grouping "targets". Undefined if it has neither a name nor a selector. */
export function* targetsIn(
  parameters: Branch,
  inventory: DeviceInventory,
  rights: Rights | undefined,
): Work<string[] | undefined> {
  const [named, text] = [textsAt(parameters, "device"), textAt(parameters, "selector")];
  for (const name of named)
    if (!inventory.device(name) || (rights && !inventory.isKnownTo(rights, name))) throw noSuchDevice(name);
  if (text === undefined) return named.length > 0 ? named : undefined;
  return [...new Set([...named, ...(yield* selectedFor(rights, parseSelector(text), inventory))])];
}

/** For a write, which must not succeed by doing nothing. */
export function* requiredTargetsIn(
  parameters: Branch,
  inventory: DeviceInventory,
  rights: Rights | undefined,
): Work<string[]> {
  const names = yield* targetsIn(parameters, inventory, rights);
  if (names?.length) return names;
  const selector = textAt(parameters, "selector");
  throw refusal(
    "invalid-value",
    names ? `the selector "${selector}" selects no device` : "name a device, or give a selector",
  );
}
