import { refusal } from "../../../data/rpc-error.js";
import { MONITORING, NETCONF, NMDA, NOTIFICATION } from "../../../protocol/namespaces.js";
import type { XmlElement } from "../../../xml/element.js";
import { createSubscription } from "../../../core/events/subscription.js";
import { Session } from "../session.js";
import type { Handler } from "./context.js";
import { getSchema } from "./get-schema.js";
import { editData, getData } from "./nmda.js";
import { get, getConfig } from "./read.js";
import { closeSession, killSession, lock, unlock } from "./sessions.js";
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

/** Undefined for an operation that is the backend's to know. */
export function handlerFor({ namespace, name }: XmlElement): Handler | undefined {
  return HANDLERS.get(namespace)?.get(name);
}

function inSession(handler: Handler<Session>): Handler {
  return (operation, caller, server) => {
    if (!(caller instanceof Session))
      throw refusal("operation-not-supported", `<${operation.name}> needs a NETCONF session`, "protocol");
    return handler(operation, caller, server);
  };
}
