import type { Rights } from "../../core/access/rights.js";
import type { Principal } from "../../core/principal.js";
import type { Operation } from "../../data/operation.js";
import { build, childNamed, textAt, type Plain } from "../../data/plain.js";
import { refusal, RpcFailure, unlessRefused } from "../../data/rpc-error.js";
import type { Branch, Forest, Instance } from "../../data/tree.js";
import {
  Ambiguity,
  instancesAt,
  keyLeavesOf,
  patternOf,
  shortPath,
  splitPath,
  typedValue,
  type PathPattern,
  type TypedStep,
} from "../../data/user-path.js";
import { selected, targetsIn } from "../../fleet/selection.js";
import { remembered } from "../../support/maps.js";
import { paced, Pacer, type Work } from "../../support/work.js";
import type { InstancePath } from "../../yang/instance-path.js";
import type { ListNode, ParametersNode, RootNode } from "../../yang/schema.js";
import { hasSeveralSpellings, meaningOf } from "../../yang/types/meaning.js";
import type { Value } from "../../yang/types/value.js";
import { isDefault, maskedPath, valueOf } from "./formats.js";
import { rootOf, withoutPaths, type Scope } from "./scope.js";
import { filterFor, selectedTree } from "./select.js";

const MAX_MATCHES = 1000;

/** What is looked for, in one schema. */
interface Search {
  readonly root: RootNode;
  /** A key that has several spellings is open here, and `accepts` compares it. */
  readonly pattern: PathPattern;
  /** Undefined if any value will do. */
  readonly hasValue: ((instance: Instance) => boolean) | undefined;
  accepts(path: InstancePath): boolean;
}

export async function find(scope: Scope, { parameters }: Operation, principal: Principal): Promise<Plain> {
  const { core, inventory } = scope;
  const { budget } = principal;
  const [steps, value] = [splitPath(textAt(parameters, "path") ?? ""), textAt(parameters, "value")];
  const top = core.access.rightsOf(principal);
  const names =
    (await paced(targetsIn(parameters, inventory, top), budget)) ??
    (await paced(selected([], inventory.running), budget));
  const list = childNamed((parameters.schema as ParametersNode).parent.output, "device") as ListNode;
  const searches = new Map<RootNode, Search | RpcFailure>();
  const [device, failed]: [Branch[], Plain[]] = [[], []];

  await core.backend.withSnapshot(async (snapshot) => {
    const pacer = new Pacer();
    for (const name of names) {
      await pacer.pause();
      budget?.spend(0);
      const mountPoint = inventory.mount.pathTo(name);
      const rights = top?.along(mountPoint);
      if (rights?.isReachable === false) continue;
      const fail = (error: unknown): undefined => {
        if (!(error instanceof RpcFailure))
          core.log.error({ device: name, err: error }, "cannot be searched");
        // A reason may quote any part of the device's entry or configuration.
        const mayTell = error instanceof RpcFailure && (!top || error instanceof Ambiguity);
        failed.push({ name, reason: mayTell ? error.message : "its configuration cannot be read" });
      };
      const root = await rootOf(scope, name).catch(fail);
      if (!root) continue;
      const search = remembered(searches, root, () => searchIn(root, steps, value));
      if (search instanceof Ambiguity) fail(search);
      if (search instanceof RpcFailure) continue;
      const query = { principal, state: false, filter: filterFor(search.pattern) };
      const forest = await snapshot.readMounted(mountPoint, query, true).catch(fail);
      const matches = forest && (await paced(matchesIn(forest, search, rights), budget));
      if (matches) device.push(build(list, { name, ...matches }));
    }
  });

  const faults = [...searches].filter(
    (each): each is [RootNode, RpcFailure] => each[1] instanceof RpcFailure,
  );
  // The adapter that knows most of the path has the best advice.
  const closeness = ([root, { message }]: [RootNode, RpcFailure]) =>
    2 * knownSteps(steps, root) + Number(message.includes("did you mean"));
  const [best] = faults.length === searches.size ? faults.sort((a, b) => closeness(b) - closeness(a)) : [];
  if (best) throw withoutPaths(best[1]);
  return { device, failed };
}

function knownSteps(steps: readonly TypedStep[], root: RootNode): number {
  const names = steps.map((step) => ({ ...step, predicates: [] }));
  const unknown = names.findIndex(
    (_, index) => !unlessRefused(() => patternOf(names.slice(0, index + 1), root)),
  );
  return unknown < 0 ? steps.length : unknown;
}

/** Gives the failure if the schema cannot hold what is looked for. */
function searchIn(
  root: RootNode,
  steps: readonly TypedStep[],
  text: string | undefined,
): Search | RpcFailure {
  try {
    const exact = patternOf(steps, root);
    const nodes = exact.map(({ node }) => ({ node }));
    const last = nodes.at(-1)?.node;
    if (!last?.config)
      return refusal(
        "invalid-value",
        `find takes the path of a configuration node, which ${shortPath(nodes)} is not`,
      );
    const tests: Search["accepts"][] = [];
    let hasValue: Search["hasValue"];
    if (text !== undefined) {
      if (!("type" in last))
        return refusal(
          "invalid-value",
          `${shortPath(nodes)} is a ${last.kind}, which has no value to compare`,
        );
      const wanted = meaningOf(last, typedValue(last, text, nodes.slice(0, -1)));
      hasValue = (instance) => meaningOf(last, instance as Value) === wanted;
    }
    const pattern = exact.map(({ node, keys }, depth) => ({
      node,
      keys: keyLeavesOf(node).map((leaf, index) => {
        const key = keys[index];
        if (key === undefined || !hasSeveralSpellings(leaf)) return key;
        const wanted = meaningOf(leaf, key);
        tests.push((path) => meaningOf(leaf, path[depth]?.keys?.[index] ?? "") === wanted);
        return undefined;
      }),
    }));
    return {
      root,
      pattern,
      hasValue,
      accepts: (path) => tests.every((test) => test(path)),
    };
  } catch (error) {
    if (error instanceof RpcFailure) return error;
    throw error;
  }
}

/** RFC 8341 §3.2.4: a match that the user may not read is left out, with the entries on the way to it. */
function* matchesIn(forest: Forest, search: Search, rights: Rights | undefined): Work<Plain | undefined> {
  const { root, pattern, hasValue } = search;
  const tree = yield* selectedTree(forest, root, pattern, {
    rights,
    implicit: hasValue ? "config" : "none",
    keeps: hasValue,
  });
  const match: Plain[] = [];
  let omitted = 0;
  for (const [path, instance] of tree ? instancesAt(tree, pattern) : []) {
    yield;
    const step = path.at(-1);
    if (!step || !search.accepts(path)) continue;
    if (match.length === MAX_MATCHES) omitted++;
    else
      match.push({
        path: maskedPath(path),
        value: valueOf(step.node, instance, true),
        default: isDefault(instance) ? "" : undefined,
      });
  }
  return match.length > 0 ? { match, omitted: omitted || undefined } : undefined;
}
