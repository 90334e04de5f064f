/** OpenDaylight's tags and statuses, where they differ from those at /restconf. */
import { RpcFailure } from "../../data/rpc-error.js";
import { isMountPoint } from "../../data/mounts.js";
import type { HttpError } from "../errors.js";

/** The tag is OpenDaylight's own. RFC 6241 lacks it, and so does RpcError. */
export function notMounted(name: string, reason: string): RpcFailure {
  const error: HttpError = {
    type: "protocol",
    tag: "resource-denied-transport" as "resource-denied",
    status: 503,
    message: `node ${name} is not mounted: ${reason}`,
  };
  return new RpcFailure(error);
}

/** A path starts at the device's top. One into trunkline's management model would mean nothing here. */
export function reworded(error: HttpError): HttpError {
  const { path = [], status, tag } = error;
  const depth = path.findIndex(({ node }) => node.kind === "container" && isMountPoint(node)) + 1;
  const isOwn = path[0]?.node.name === "network-manager";
  const message = error.message.replace(ROOT_IN_A_MESSAGE, (_, slash: string) => (slash ? "/" : "the mount"));
  const moved = { ...error, message, path: depth > 0 ? path.slice(depth) : isOwn ? undefined : path };
  if (status === 404) return { ...moved, tag: "data-missing", status: 409 };
  return tag === "operation-failed" ? { ...moved, status: status ?? 500 } : moved;
}

const ROOT_IN_A_MESSAGE =
  /\/bbf-obbaa-network-manager:network-manager\/managed-devices\/device\[name=(?:'[^']*'|"[^"]*")\]\/root(\/?)/g;
