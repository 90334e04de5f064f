/** RFC 8040 §3.3: the resources at /restconf. */
import { LIBRARY_MODULE } from "../core/library.js";
import { serveData } from "./data.js";
import { httpFailure, RESTCONF } from "./errors.js";
import { decoded, type Exchange } from "./exchange.js";
import { invoke, listRpcs, rpcNamed, rpcsOf } from "./operations.js";
import { bodyOf, type Reply } from "./reply.js";
import type { Datastore, RestconfScope } from "./scope.js";
import { serveStream, serveSubscription } from "./streams/index.js";

const DATASTORES: readonly Datastore[] = ["running", "candidate", "intended", "operational"];

export async function serveApi(scope: RestconfScope, exchange: Exchange): Promise<Reply | undefined> {
  const { core } = scope;
  const [, name, ...rest] = exchange.segments;
  if (name === "data") return serveData(scope, exchange, "data", rest);
  if (name === "ds") return serveData(scope, exchange, datastoreNamed(scope, rest[0] ?? ""), rest.slice(1));
  if (name === "streams") return serveStream(scope, exchange, rest);
  if (name === "subscriptions") return serveSubscription(scope, exchange, rest);
  if (name === "operations" && rest.length === 1) {
    const rpc = rpcNamed(core, rest[0] ?? "");
    return exchange.allow(["POST"]) ?? invoke(core, exchange, rpc, []);
  }
  if (rest.length > 0 || ![undefined, "operations", "yang-library-version"].includes(name))
    throw httpFailure(404, "/restconf has data, operations and yang-library-version");
  const options = exchange.allow(["GET"]);
  if (options) return options;
  const query = exchange.query(name === undefined ? ["depth", "fields"] : []);
  if (name === "operations") return listRpcs(rpcsOf(core), exchange.encoding);

  const version = core.backend.schema.moduleNamed(LIBRARY_MODULE)?.revision ?? "";
  const all = Object.entries({ data: {}, operations: {}, "yang-library-version": version });
  const fields = query.get("fields")?.split(";");
  if (
    fields?.some((field) => !all.some(([each]) => each === field)) ||
    !/^(unbounded|[1-9]\d{0,4})$/.test(query.get("depth") ?? "2")
  )
    throw httpFailure(
      400,
      '"fields" may name data, operations and yang-library-version, and "depth" is a number from 1',
    );
  const members = all.filter(([each]) => fields?.includes(each) ?? query.get("depth") !== "1");
  const body = bodyOf(exchange.encoding, {
    json: () => [
      JSON.stringify({
        [`ietf-restconf:${name ?? "restconf"}`]: name ? version : Object.fromEntries(members),
      }),
    ],
    xml(out) {
      out.open(name ?? "restconf", RESTCONF).text(name ? version : "");
      for (const [each, value] of name ? [] : members) out.leaf(each, typeof value === "string" ? value : "");
      out.close();
    },
  });
  return { status: 200, body };
}

/** RFC 8527 §3.1. */
function datastoreNamed({ core }: RestconfScope, segment: string): Datastore {
  if (!core.library.isNmda) throw httpFailure(404, "/restconf/ds needs a server started with --nmda");
  const datastore = DATASTORES.find((each) => decoded(segment) === `ietf-datastores:${each}`);
  if (!datastore)
    throw httpFailure(404, `a datastore is ietf-datastores: and one of ${DATASTORES.join(", ")}`);
  return datastore;
}

/** §3.1. */
export const HOST_META: Reply = {
  status: 200,
  body: {
    type: "application/xrd+xml",
    pieces: [
      '<XRD xmlns="http://docs.oasis-open.org/ns/xri/xrd-1.0"><Link rel="restconf" href="/restconf"/></XRD>',
    ],
  },
};
