/** A request for a datastore, or for a resource in it. */
import type { OperationNode } from "../yang/schema.js";
import { managementOf } from "./commit.js";
import { writeMethodsOf } from "./edits.js";
import { httpFailure } from "./errors.js";
import type { Exchange } from "./exchange.js";
import { invoke } from "./operations.js";
import { exists, read } from "./read.js";
import type { Reply } from "./reply.js";
import { datastoreOf, isWholeList, mountedTrees, notFound, resolve, type Resource } from "./resource.js";
import type { Datastore, RestconfScope } from "./scope.js";
import { write } from "./write.js";
import { yangPatch } from "./yang-patch.js";

/** `segments` are those below the datastore. */
export async function serveData(
  scope: RestconfScope,
  exchange: Exchange,
  datastore: Datastore,
  segments: readonly string[],
): Promise<Reply> {
  const { core } = scope;
  const { principal } = exchange;
  const resource = await resolve(
    datastoreOf(core),
    segments,
    mountedTrees(core, principal, managementOf(core, datastore, principal)),
  );
  const { operation } = resource;
  if (operation) {
    // RFC 8527 §3.1: actions run in operational alone.
    const methods = datastore === "data" || datastore === "operational" ? ["POST"] : [];
    return exchange.allow(methods) ?? act(scope, exchange, operation, resource);
  }
  const isWritable = datastore !== "intended" && datastore !== "operational";
  // RFC 8072 §2.1.
  if (exchange.method === "PATCH" && exchange.isYangPatch && isWholeList(resource))
    throw httpFailure(400, "a YANG Patch needs one instance as its target");
  const options = exchange.allow(["GET", ...(isWritable ? writeMethodsOf(resource) : [])]);
  const handler = exchange.isRead
    ? read
    : exchange.method === "PATCH" && exchange.isYangPatch
      ? yangPatch
      : write;
  return options ?? handler(scope, exchange, datastore, resource);
}

/** §3.6: an action on an entry that does not exist is 404. Only a device knows which of its own do. */
async function act(
  scope: RestconfScope,
  exchange: Exchange,
  action: OperationNode,
  resource: Resource,
): Promise<Reply> {
  try {
    return await invoke(scope.core, exchange, action, resource.path);
  } catch (thrown) {
    const path = resource.path.slice(0, resource.path.findLastIndex(({ keys }) => keys) + 1);
    const isOwn = resource.mountPoint.length === 0 && path.at(-1)?.node.config;
    const isAbsent =
      isOwn && (await exists(scope, exchange.principal, "running", { ...resource, path })) === false;
    throw isAbsent ? notFound(path) : thrown;
  }
}
