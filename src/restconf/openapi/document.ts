/** GET /openapi.json: RESTCONF for the management model or a device's, or for a part of one, in OpenAPI 3.0. */
import { KINDS, LISTS, type Kind } from "../../aggregator/names.js";
import type { Core } from "../../core/core.js";
import type { Principal } from "../../core/principal.js";
import { isMountPoint } from "../../data/mounts.js";
import { nodeAt } from "../../data/plain.js";
import { NETCONF } from "../../protocol/namespaces.js";
import { paced, type Work } from "../../support/work.js";
import { element } from "../../xml/element.js";
import type { DataNode, ListNode, OperationNode } from "../../yang/schema.js";
import { httpFailure } from "../errors.js";
import type { Exchange } from "../exchange.js";
import { qualifiedName, rpcsOf } from "../operations.js";
import { numberIn } from "../read.js";
import type { Reply } from "../reply.js";
import { childOf, datastoreOf, isWholeList, mountedTrees, notFound, segmentOf } from "../resource.js";
import type { RestconfScope } from "../scope.js";
import { segmentsOf } from "../write.js";
import { SCHEMAS, sharedComponents, wrapped } from "./components.js";
import { below, childrenOf, Paths, type Child, type Template } from "./paths.js";
import { Schemas } from "./schemas.js";
import { Sections } from "./sections.js";

interface Model {
  readonly title: string;
  /** The datastore, or a mount point. */
  readonly top: Template;
  /** The top-level nodes and rpcs that the user may know of. */
  readonly children: readonly Child[];
}

/** A node at which the document starts. */
type Start = readonly [parent: Template, node: Child];

export async function serveOpenApi({ core }: RestconfScope, exchange: Exchange): Promise<Reply> {
  if (exchange.segments.length > 1) throw httpFailure(404, "there is nothing below /openapi.json");
  const options = exchange.allow(["GET"]);
  if (options) return options;
  const query = exchange.query([...KINDS, "module", "path", "depth"]);
  for (const pair of [KINDS, ["module", "path"]])
    if (pair.every((name) => query.has(name)))
      throw httpFailure(400, `give "${pair.join('" or "')}", not both`);
  const kind = KINDS.find((each) => query.has(each));

  return core.admit(exchange.principal, element(NETCONF, "get"), async (principal) => {
    const model = kind
      ? await mountedModel(core, principal, kind, query.get(kind) ?? "")
      : managementModel(core);
    const pieces = await paced(documentOf(core, model, query), principal.budget);
    return { status: 200, body: { type: "application/json", pieces } };
  });
}

function managementModel(core: Core): Model {
  return {
    title: "trunkline",
    top: { ...datastoreOf(core), url: "/restconf/data", keys: [] },
    children: [...core.backend.schema.root.dataChildren, ...rpcsOf(core)],
  };
}

async function mountedModel(core: Core, principal: Principal, kind: Kind, name: string): Promise<Model> {
  const { backend, access } = core;
  const list = nodeAt(backend.schema.root, LISTS[kind]) as ListNode;
  const group = list.dataParent as DataNode;
  const path = [
    { node: group.dataParent as DataNode },
    { node: group },
    { node: list, keys: [name] },
    { node: list.dataChildren.find(isMountPoint) as DataNode },
  ];
  const tree = await mountedTrees(core, principal, () => backend.running)(path);
  if (!tree) throw notFound(path.slice(0, -1));
  const holder = tree.schema;
  const url = `/restconf/data/${path.map((step) => segmentOf(step, step.node.dataParent)).join("/")}`;
  const rights = access.rightsOf(principal)?.along(path);
  const isKnown = (node: Child): boolean => {
    if (!rights) return true;
    if (!("slot" in node)) return rights.child(node).allows("exec");
    const instances = rights.instancesOf(node);
    return [undefined, ...(instances.named ?? [])].some((key) => instances.of(key).isReachable);
  };
  // The library under a mount point is the server's module, which `childOf` knows.
  const nodes = holder.dataChildren.map((node) => childOf(holder, segmentOf({ node }, undefined), path));
  return {
    title: `trunkline: ${kind} ${name}`,
    top: { path, mountPoint: path, holder, url, keys: [] },
    children: [...nodes, ...holder.operations].filter(isKnown),
  };
}

function* documentOf(core: Core, model: Model, query: ReadonlyMap<string, string>): Work<Iterable<string>> {
  const { title, top, children } = model;
  const [module, path] = [query.get("module"), query.get("path")];
  const depth =
    (query.get("depth") === "unbounded" ? undefined : numberIn(query, "depth", 1, 65535)) ?? Infinity;
  const sections = new Sections();
  const schemas = new Schemas(sections);
  const paths = new Paths(sections, schemas);

  let starts = children.map((node): Start => [top, node]);
  if (path !== undefined) starts = [startAt(model, path)];
  else if (module === undefined) yield* paths.addTop(top, children, depth);
  else {
    starts = yield* startsOf(module, top, children);
    if (starts.length === 0) throw httpFailure(404, `there is no module "${module}" with data or operations`);
  }
  for (const [parent, node] of starts) yield* paths.add(parent, node, depth);

  for (const [name, schema] of Object.entries(SCHEMAS)) sections.addSchema(name, schema);
  // The reply to a dry run is the output of this rpc. Its identities are not those of a device.
  const apply = rpcsOf(core).find((rpc) => qualifiedName(rpc) === "trunkline:apply") as OperationNode;
  const own = top.path.length === 0 ? schemas : new Schemas(sections);
  const outcome = wrapped("trunkline:outcome", yield* own.instance(apply.output, "complete", Infinity));
  const head = {
    openapi: "3.0.3",
    info: { title, version: apply.module.revision, description: "RESTCONF (RFC 8040) in JSON (RFC 7951)." },
    servers: [{ url: "/" }],
    security: [{ basic: [] }, { bearer: [] }],
    tags: [...paths.tags].sort().map((name) => ({ name })),
  };
  return sections.pieces(head, sharedComponents(outcome));
}

/** Keys in the path are ignored, since they become parameters. */
function startAt({ top, children }: Model, path: string): Start {
  let start: Start | undefined;
  for (const segment of segmentsOf(path)) {
    const name = segment.replace(/=[^]*/, "");
    if (!start) {
      const names = children.map((node) => `${node.module.name}:${node.name}`);
      const [node, meant] = [children[names.indexOf(name)], names.find((each) => each.endsWith(`:${name}`))];
      if (!node)
        throw httpFailure(
          400,
          `there is no top-level node "${name}"${meant ? `; did you mean "${meant}"?` : ""}`,
        );
      start = [top, node];
      continue;
    }
    const [above, node]: Start = start;
    const parent: Template | undefined = "slot" in node ? below(above, node) : undefined;
    if (!parent?.holder || isWholeList(parent))
      throw httpFailure(400, `nothing below "${node.name}" has a URL`);
    start = [parent, childOf(parent.holder, name, parent.path)];
  }
  if (!start) throw httpFailure(400, '"path" must name a node, such as ietf-system:system/clock');
  return start;
}

/** The outermost nodes of a module, with those that it augments into others. */
function* startsOf(module: string, parent: Template, children: readonly Child[]): Work<Start[]> {
  const starts: Start[] = [];
  for (const node of children) {
    if (node.module.name === module) starts.push([parent, node]);
    else if ("dataChildren" in node) {
      const template = below(parent, node);
      for (const start of yield* startsOf(module, template, childrenOf(template))) starts.push(start);
      yield;
    }
  }
  return starts;
}
