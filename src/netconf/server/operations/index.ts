import type { Principal } from "../../../core/principal.js";
import { refusal } from "../../../data/rpc-error.js";
import { writeForest } from "../../../data/xml-encoder.js";
import { MONITORING, NETCONF, NMDA, NOTIFICATION } from "../../../protocol/namespaces.js";
import { OK } from "../../../protocol/rpc.js";
import type { XmlElement } from "../../../xml/element.js";
import type { XmlContent } from "../../../xml/writer.js";
import type { Handler, Server, SessionHandler } from "./context.js";
import { getSchema } from "./get-schema.js";
import { editData, getData } from "./nmda.js";
import { get, getConfig } from "./read.js";
import { closeSession, killSession, lock, unlock } from "./sessions.js";
import { createSubscription } from "./subscription.js";
import {
  cancelCommit,
  commit,
  copyConfig,
  deleteConfig,
  discardChanges,
  editConfig,
  validate,
} from "./write.js";

const HANDLERS = new Map(
  Object.entries<Record<string, Handler>>({
    [NETCONF]: {
      get,
      "get-config": getConfig,
      "edit-config": editConfig,
      "copy-config": copyConfig,
      "delete-config": deleteConfig,
      lock: inSession(lock),
      unlock: inSession(unlock),
      "close-session": inSession(closeSession),
      "kill-session": inSession(killSession),
      commit,
      "cancel-commit": cancelCommit,
      "discard-changes": discardChanges,
      validate,
    },
    [NOTIFICATION]: { "create-subscription": inSession(createSubscription) },
    [MONITORING]: { "get-schema": getSchema },
    [NMDA]: { "get-data": getData, "edit-data": editData },
  }).map(([namespace, handlers]) => [namespace, new Map(Object.entries(handlers))]),
);

/** Whether it is one of NETCONF's own, rather than an rpc or action of the data model. */
export function isProtocolOperation({ namespace, name }: XmlElement): boolean {
  return HANDLERS.get(namespace)?.has(name) ?? false;
}

/** Gives the content of the reply, or throws RpcFailure. */
export async function carryOut(
  operation: XmlElement,
  principal: Principal,
  server: Server,
): Promise<XmlContent> {
  return (HANDLERS.get(operation.namespace)?.get(operation.name) ?? invoke)(operation, principal, server);
}

const invoke: Handler = async (operation, principal, { core }) => {
  const output = await core.invoke(principal, operation);
  return output.every((part) => "isEmpty" in part && part.isEmpty) ? OK : (out) => writeForest(out, output);
};

function inSession(handler: SessionHandler): Handler {
  return (operation, principal, server) => {
    const session = server.sessions.get(principal.sessionId);
    if (!session)
      throw refusal("operation-not-supported", `<${operation.name}> needs a NETCONF session`, "protocol");
    return handler(session, operation, principal, server);
  };
}
