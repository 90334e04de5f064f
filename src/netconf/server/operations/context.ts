import type { Core } from "../../../core/core.js";
import type { Principal } from "../../../core/principal.js";
import type { XmlElement } from "../../../xml/element.js";
import type { XmlContent } from "../../../xml/writer.js";
import type { Session } from "../session.js";

/** What operations may use of their server. */
export interface Server {
  readonly core: Core;
  readonly sessions: ReadonlyMap<number, Session>;
}

/** Gives the content of the reply, or throws RpcFailure. */
export type Handler = (
  operation: XmlElement,
  principal: Principal,
  server: Server,
) => Promise<XmlContent> | XmlContent;

/** The same for an operation that needs a session. */
export type SessionHandler = (session: Session, ...request: Parameters<Handler>) => ReturnType<Handler>;
