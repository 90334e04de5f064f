/** The rpc `blame`. */
import { noSuchDevice } from "../../aggregator/mount.js";
import { readableDifferences } from "../../core/access/reading.js";
import { directOf } from "../../core/layers.js";
import type { Principal } from "../../core/principal.js";
import type { DifferenceLine } from "../../data/describe.js";
import type { Operation } from "../../data/operation.js";
import { build, childNamed, textAt, type Plain } from "../../data/plain.js";
import { Branch, instanceAt, keyOfStep } from "../../data/tree.js";
import { patternOf, splitPath } from "../../data/user-path.js";
import { paced, type Work } from "../../support/work.js";
import { formatPath, type InstancePath } from "../../yang/instance-path.js";
import { schemaOf, type DataNode, type ListNode } from "../../yang/schema.js";
import { outputOf } from "./listing.js";
import type { Commit } from "./log.js";
import { differencesBetween, inSchemaOf, Past, type PastChange } from "./past.js";
import { linesAt } from "./path-search.js";
import type { HistoryScope } from "./rollback.js";

export async function blame(scope: HistoryScope, operation: Operation, principal: Principal): Promise<Plain> {
  const { core, inventory, fleet } = scope;
  const { budget } = principal;
  const [name = "", path = "/"] = ["device", "path"].map((leaf) => textAt(operation.parameters, leaf));
  const rights = core.access.rightsOf(principal);
  const device = inventory.device(name);
  if (!device || (rights && !inventory.isKnownTo(rights, name))) throw noSuchDevice(name);
  const configuration = await fleet.agentOf(name).configuration();
  const past = new Past(scope, budget);
  const pattern = patternOf(splitPath(path), configuration.schema);

  const all = await paced(differencesBetween(undefined, configuration), budget);
  const shown = rights
    ? await paced(readableDifferences(all, rights.along(inventory.mount.pathTo(name))), budget)
    : all;
  const lines = await paced(linesAt(shown, pattern), budget);
  const leaves = lines.filter((line, index) => !holds(line, lines[index + 1]));
  const open = new Map<string, DifferenceLine>();
  const origins = new Map<DifferenceLine, Commit | "template">();
  function* sort(): Work {
    for (const leaf of leaves) {
      if (has(directOf(configuration), leaf.path)) open.set(formatPath(leaf.path), leaf);
      else origins.set(leaf, "template");
      yield;
    }
  }
  function* attribute(commit: Commit, { before, after }: PastChange): Work {
    if (!after) return;
    const differences = yield* differencesBetween(before, yield* inSchemaOf(configuration, after));
    for (const { operation, path } of yield* linesAt(differences, pattern)) {
      const leaf = operation === "move" ? undefined : open.get(formatPath(path));
      if (leaf && open.delete(formatPath(path))) origins.set(leaf, commit);
      yield;
    }
  }
  await paced(sort(), budget);
  for await (const { commit, devices } of past.walk(new Set([name]), false)) {
    const change = devices.get(name);
    if (change) await paced(attribute(commit, change), budget);
    if (open.size === 0) break;
  }

  const schema = schemaOf(configuration.schema);
  const given =
    inventory.templates &&
    (await paced(inventory.templates.givenTo(device, inventory.running, schema, true)));
  const originOf = (leaf: DifferenceLine): Plain => {
    const origin = origins.get(leaf);
    if (origin === "template") return { template: given?.templateAt(leaf.path) ?? "" };
    return origin ? { commit: origin.number } : { "older-than-history": "" };
  };
  function* describe(): Work<Branch[]> {
    const list = childNamed(outputOf(operation), "leaf") as ListNode;
    const entries: Branch[] = [];
    for (const leaf of leaves) {
      entries.push(build(list, { path: formatPath(leaf.path), value: leaf.after, ...originOf(leaf) }));
      yield;
    }
    return entries;
  }
  return {
    leaf: await paced(describe(), budget),
    commit: [...new Set(origins.values())]
      .filter((origin) => origin !== "template")
      .map(({ number, time, user, comment }) => ({
        number,
        time: new Date(time).toISOString(),
        user,
        comment,
      })),
  };
}

function holds({ path }: DifferenceLine, next: DifferenceLine | undefined): boolean {
  const depth = path.length - 1;
  return next !== undefined && next.path.length > path.length && next.path[depth] === path[depth];
}

/** The path of a list with secret keys names no entry. */
function has(tree: Branch, path: InstancePath): boolean {
  const [parent, last] = [instanceAt(tree, path.slice(0, -1)), path.at(-1)];
  if (!(parent instanceof Branch) || !last) return false;
  const [node, key] = [last.node as DataNode, keyOfStep(last)];
  return (key === undefined ? parent.get(node) : parent.instance(node, key)) !== undefined;
}
