/** `yang-ext:mount`: the request is served as one for the device's `root` at /restconf. */
import { RpcFailure } from "../../data/rpc-error.js";
import { RESERVED_NAMESPACES } from "../../fleet/requests.js";
import { serveData } from "../data.js";
import { httpFailure } from "../errors.js";
import { decoded, Exchange } from "../exchange.js";
import { listRpcs } from "../operations.js";
import type { Reply } from "../reply.js";
import { datastoreOf, mountedTrees, resolve } from "../resource.js";
import type { RestconfScope } from "../scope.js";
import { segmentsOf } from "../write.js";
import { notMounted, reworded } from "./errors.js";
import { GET_SCHEMA, getSchema, listSchemas, SCHEMAS } from "./monitoring.js";
import { absolute, MOUNT } from "./names.js";
import { refresh } from "./refresh.js";

const rootOf = (name: string): string[] => [
  "bbf-obbaa-network-manager:network-manager",
  "managed-devices",
  `device=${encodeURIComponent(name)}`,
  "root",
];

class MountExchange extends Exchange {
  override readonly dialect = { reworded };

  constructor(
    { request, response, principal }: Exchange,
    { core }: RestconfScope,
    private readonly node: string,
    private readonly canRequireDelivery: boolean,
  ) {
    super(request, response, principal, core.limits);
  }

  override query(allowed: readonly string[]): ReadonlyMap<string, string> {
    const query = new Map(super.query([...allowed, "odl-pretty-print"]));
    query.delete("odl-pretty-print");
    // OpenDaylight answers it with the device's reply to <get>, which has the configuration too.
    if (query.get("content") === "nonconfig") query.delete("content");
    // In OpenDaylight, success means that the device has the edit.
    if (this.canRequireDelivery && allowed.includes("require-delivery"))
      query.set("require-delivery", "true");
    const point = query.get("point");
    if (point !== undefined) {
      const segments = segmentsOf(point);
      query.set("point", [...rootOf(this.node), ...segments.slice(segments.indexOf(MOUNT) + 1)].join("/"));
    }
    return query;
  }
}

/** `segments` are those below the mount, still encoded. */
export async function serveMount(
  scope: RestconfScope,
  original: Exchange,
  kind: "data" | "operations",
  name: string,
  segments: readonly string[],
): Promise<Reply> {
  const { core, fleet, inventory } = scope;
  const { principal } = original;
  const isReachable =
    core.access.rightsOf(principal)?.along(inventory.mount.pathTo(name)).isReachable ?? true;
  const device = isReachable ? inventory.device(name) : undefined;
  if (device?.kind !== "device") throw notMounted(name, "there is no such node");
  const agent = fleet.agentOf(name);
  if (!agent.connected) throw notMounted(name, "it is not connected");
  const exchange = new MountExchange(original, scope, name, agent.scope.push === "sync");

  const [schema, below] = [await inventory.schemaOf(device), segments.map(decoded).join("/")];
  if (kind === "data" && below === SCHEMAS)
    return exchange.allow(["GET"]) ?? listSchemas(core, exchange, schema);
  if (kind === "operations" && below === GET_SCHEMA)
    return exchange.allow(["POST"]) ?? getSchema(core, exchange, schema);
  if (kind === "operations" && below === "") {
    const rpcs = schema.root.operations.filter(
      ({ module }) => !RESERVED_NAMESPACES.includes(module.namespace),
    );
    return exchange.allow(["GET"]) ?? listRpcs(rpcs, exchange.encoding);
  }

  const path = [...rootOf(name), ...segments];
  const mounted = mountedTrees(core, principal, () => core.backend.running);
  const resource = await resolve(datastoreOf(core), path, mounted).catch((thrown: unknown) => {
    const isUnknown = thrown instanceof RpcFailure && thrown.errors[0]?.tag === "unknown-element";
    throw isUnknown ? httpFailure(404, thrown.message) : thrown;
  });
  if (kind === "operations" && !resource.operation) throw httpFailure(404, `there is no rpc "${below}"`);
  // It would empty the device, and is easily taken for the request that deletes the node.
  if (segments.length === 0 && exchange.method === "DELETE") exchange.allow(["GET", "POST", "PUT", "PATCH"]);
  const isDryRun = /[?&]dry-run(=(true)?)?(&|$)/.test(exchange.request.url ?? "");
  if (!resource.operation && exchange.method !== "OPTIONS" && !isDryRun)
    await refresh(core, agent, principal, resource);

  const reply = await serveData(scope, exchange, "data", path);
  const location = reply.headers?.["location"];
  if (typeof location === "string")
    return { ...reply, headers: { ...reply.headers, location: absolute(exchange, location) } };
  return exchange.method === "PATCH" && reply.status === 204 ? { ...reply, status: 200 } : reply;
}
