import type { Limits } from "../../../protocol/limits.js";
import type { XmlElement } from "../../../xml/element.js";
import type { XmlContent } from "../../../xml/writer.js";
import type { AccessControl } from "../../../core/access/control.js";
import type { Backend, Caller, DataSource } from "../../../core/backend.js";
import type { Datastores } from "../../../core/datastores.js";
import type { EventStreams } from "../../../core/events/streams.js";
import type { Library } from "../../../core/library.js";
import type { Session } from "../session.js";

/** The datastores as one session sees them. */
export type SessionDatastores = Pick<
  Datastores,
  | "names"
  | "source"
  | "planFrom"
  | "write"
  | "discardChanges"
  | "commit"
  | "cancelCommit"
  | "lock"
  | "unlock"
  | "release"
>;

/** What operations may use of their server. */
export interface ServerParts {
  readonly backend: Backend;
  readonly access: AccessControl;
  readonly datastores: SessionDatastores;
  /** Running with all state data, the server's own included. */
  readonly operational: DataSource;
  readonly limits: Limits;
  readonly library: Library;
  readonly events: EventStreams;
  readonly sessions: ReadonlyMap<number, Session>;
}

/** Gives the content of the reply, or throws RpcFailure. */
export type Handler<From extends Caller = Caller> = (
  operation: XmlElement,
  caller: From,
  server: ServerParts,
) => Promise<XmlContent> | XmlContent;
