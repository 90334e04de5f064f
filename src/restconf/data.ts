/** A request for a datastore, or for a resource in it. */
import { managementOf } from "./commit.js";
import { writeMethodsOf } from "./edits.js";
import { httpFailure } from "./errors.js";
import type { Exchange } from "./exchange.js";
import { invoke } from "./operations.js";
import { read } from "./read.js";
import type { Reply } from "./reply.js";
import { datastoreOf, isWholeList, mountedTrees, resolve } from "./resource.js";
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
  const { operation, path } = resource;
  if (operation) {
    // RFC 8527 §3.1: actions run in operational alone.
    const methods = datastore === "data" || datastore === "operational" ? ["POST"] : [];
    return exchange.allow(methods) ?? invoke(core, exchange, operation, path);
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
