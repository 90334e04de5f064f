import { noSuchDevice } from "../../aggregator/mount.js";
import type { Principal } from "../../core/principal.js";
import type { Operation } from "../../data/operation.js";
import { build, childNamed, textAt, type Plain } from "../../data/plain.js";
import { AnyContent, type Branch } from "../../data/tree.js";
import { patternOf, splitPath } from "../../data/user-path.js";
import { writeForest } from "../../data/xml-encoder.js";
import { elementsOf } from "../../protocol/masking.js";
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { paced } from "../../support/work.js";
import { element } from "../../xml/element.js";
import type { ParametersNode } from "../../yang/schema.js";
import { jsonOf, treeOf } from "./formats.js";
import { asTyped, rootOf, type Scope } from "./scope.js";
import { filterFor, selectedTree } from "./select.js";

export async function readPath(
  scope: Scope,
  { parameters }: Operation,
  principal: Principal,
): Promise<Plain | Branch> {
  const { core, inventory, fleet } = scope;
  const { budget } = principal;
  const has = (flag: string) => textAt(parameters, flag) !== undefined;
  const [name = "", path = "", format] = ["device", "path", "format"].map((each) => textAt(parameters, each));
  const top = core.access.rightsOf(principal);
  if (top && !inventory.isKnownTo(top, name)) throw noSuchDevice(name);
  const root = await rootOf(scope, name);
  const pattern = asTyped(() => patternOf(splitPath(path), root));
  const mountPoint = inventory.mount.pathTo(name);
  const rights = top?.along(mountPoint);
  // A device is not asked for what the caller could not be shown.
  if (rights?.isReachable === false) return {};

  const state = has("state") || pattern.some(({ node }) => !node.config);
  const forest = await core.backend.withSnapshot((snapshot) =>
    snapshot.readMounted(mountPoint, { principal, state, filter: filterFor(pattern) }, false),
  );
  const isOffline = state && !fleet.statusOf(name)?.connection;
  const defaults = !has("defaults") ? undefined : format === "tree" ? "report-all-tagged" : "report-all";
  const implicit = state && !isOffline ? "all" : "config";
  const tree = await paced(selectedTree(forest, root, pattern, { rights, implicit, defaults }), budget);

  const notes = { "not-connected": isOffline ? "" : undefined };
  if (!tree) return notes;
  if (format === "json") return { ...notes, json: await paced(jsonOf(tree), budget) };
  if (format === "tree")
    return { ...notes, tree: await paced(treeOf(tree, pattern, !has("show-secrets")), budget) };
  const xml = element(
    TRUNKLINE,
    "data",
    await paced(
      elementsOf((out) => writeForest(out, [tree])),
      budget,
    ),
  );
  const { output } = (parameters.schema as ParametersNode).parent;
  return build(output, notes).with(childNamed(output, "data"), new AnyContent({ xml }));
}
