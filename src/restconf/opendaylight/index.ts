/** OpenDaylight's dialect of RESTCONF, at /rests. A node of its NETCONF topology is a managed device. */
import type { IncomingMessage } from "node:http";
import { NOT_IN_A_STRING } from "../../data/json-decoder.js";
import { RpcFailure } from "../../data/rpc-error.js";
import { httpFailure } from "../errors.js";
import { decoded, type Exchange } from "../exchange.js";
import { errorReply, type Reply } from "../reply.js";
import type { RestconfScope } from "../scope.js";
import { reworded } from "./errors.js";
import { serveMount } from "./mount.js";
import { localName, MOUNT, NODE_MODULE, TOPOLOGY_ID } from "./names.js";
import { invokeNodeRpc, writeNodes } from "./nodes.js";
import { readTopology } from "./topology.js";

/** OpenDaylight writes this member without its module. */
const ERRORS = "errors";

/** For a request that is refused before it is routed, as by its login. Undefined if it is not for /rests. */
export function errorsMemberFor({ url = "" }: IncomingMessage): string | undefined {
  return /^\/rests(\/|\?|$)/.test(url) ? ERRORS : undefined;
}

export function serveOpenDaylight(scope: RestconfScope, exchange: Exchange): Promise<Reply> {
  return route(scope, exchange).catch((thrown: unknown) => {
    if (!(thrown instanceof RpcFailure)) throw thrown;
    return errorReply(thrown.map(reworded), exchange.request, ERRORS);
  });
}

async function route(scope: RestconfScope, exchange: Exchange): Promise<Reply> {
  const [, kind, ...segments] = exchange.segments;
  const names = segments.map(decoded);
  if (names.some((each) => NOT_IN_A_STRING.test(each)))
    throw httpFailure(400, "the path holds a character that YANG does not allow");
  const rpc = ["create-device", "delete-device"].find((each) => names.join() === `${NODE_MODULE}:${each}`);
  if (kind === "operations" && rpc) return exchange.allow(["POST"]) ?? invokeNodeRpc(scope, exchange, rpc);

  const [top, topology, node, below] = names;
  const name = /^(?:network-topology:)?node=([^]*)/.exec(node ?? "")?.[1];
  const isTopology =
    top === "network-topology:network-topology" &&
    (topology === undefined || localName(topology) === `topology=${TOPOLOGY_ID}`);
  if (isTopology && name !== undefined && below === MOUNT && (kind === "data" || kind === "operations"))
    return serveMount(scope, exchange, kind, name, segments.slice(4));
  if (!isTopology || kind !== "data")
    throw httpFailure(
      404,
      `/rests has only the topology ${TOPOLOGY_ID}, its nodes' mounts, and the rpcs create-device and delete-device`,
    );

  const isSettings = names.length === 4 && name !== undefined && localName(below ?? "") === "netconf-node";
  const methods =
    names.length === 2
      ? ["POST", "PATCH"]
      : names.length === 3 && name !== undefined
        ? ["PUT", "PATCH", "DELETE"]
        : isSettings
          ? ["PUT", "PATCH"]
          : [];
  return (
    exchange.allow(["GET", ...methods]) ??
    (exchange.isRead
      ? readTopology(scope, exchange, names, name)
      : writeNodes(scope, exchange, name, isSettings))
  );
}
