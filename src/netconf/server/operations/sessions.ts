import type { DatastoreName } from "../../../core/locks.js";
import { refusal } from "../../../data/rpc-error.js";
import { datastoreIn, Parameters } from "../../../protocol/parameters.js";
import { OK } from "../../../protocol/rpc.js";
import type { XmlElement } from "../../../xml/element.js";
import type { SessionHandler } from "./context.js";

export const lock: SessionHandler = async (session, operation, _principal, { core: { datastores } }) => {
  await datastores.lock(targetOf(operation, datastores.names), session);
  return OK;
};

export const unlock: SessionHandler = (session, operation, _principal, { core: { datastores } }) => {
  datastores.unlock(targetOf(operation, datastores.names), session);
  return OK;
};

/** RFC 6241 §7.8. Its locks are free by the time the client hears <ok/>. */
export const closeSession: SessionHandler = async (
  session,
  operation,
  _principal,
  { core: { datastores } },
) => {
  Parameters.expectNone(operation);
  session.endAfterReply();
  await datastores.release(session);
  return OK;
};

/** RFC 6241 §7.9. */
export const killSession: SessionHandler = async (session, operation, _principal, { core, sessions }) => {
  const parameters = new Parameters(operation, ["session-id"]);
  parameters.required("session-id");
  const id = parameters.positive("session-id") ?? 0;
  const victim = sessions.get(id);
  if (!victim || (session.endpoint && victim.endpoint !== session.endpoint))
    throw refusal("invalid-value", `there is no session ${id}`, "protocol");
  if (victim === session)
    throw refusal("invalid-value", "a session ends itself with <close-session>", "protocol");
  victim.abort(
    { reason: "killed", killedBy: session.sessionId },
    `it was killed by session ${session.sessionId}`,
  );
  await core.datastores.release(victim);
  return OK;
};

/** RFC 8526 §3.2 adds a <datastore> to the ways of naming a target. */
function targetOf(operation: XmlElement, names: readonly DatastoreName[]): DatastoreName {
  const target = new Parameters(operation, ["target"]).choice("target", [...names, "datastore"]);
  return target.name === "datastore" ? datastoreIn(target, names) : target.name;
}
