import type { Budget } from "../support/work.js";
import type { Endpoint } from "./endpoint.js";

/** Who sent a request. */
export interface Principal {
  readonly username: string;
  /** RFC 8341 §3.2.2: the groups that the login brought, beside those in /nacm. */
  readonly groups?: readonly string[] | undefined;
  /** It logged in with an API token, or with that of an OpenID Connect provider. */
  readonly isByToken?: boolean | undefined;
  /** 0 for a request that came through no NETCONF session (RFC 6241 §7.5). */
  readonly sessionId: number;
  readonly remoteAddress?: string | undefined;
  /** Set for a request over HTTP. */
  readonly web?: WebRequest | undefined;
  /** Set on a device's own endpoint. Its requests are about that device's data, as if there were no other. */
  readonly endpoint?: Endpoint | undefined;
  /** The request that is being answered. The core sets it when it admits one. */
  readonly request?: RequestLabel | undefined;
  /** Aborted when the sender has gone. Its requests then end, except for a commit that has passed validation. */
  readonly signal?: AbortSignal | undefined;
  /** For the work that serves this request alone. The core sets it with `request`. */
  readonly budget?: Budget | undefined;
}

export interface WebRequest {
  /** The scheme, host and port by which the client knows the server. Empty if it did not say. */
  readonly origin: string;
  /** That of the request's body. */
  readonly encoding: "xml" | "json";
}

export interface RequestLabel {
  readonly messageId: string | undefined;
  readonly operation: string | undefined;
}

/** The principal of what the server does of its own accord. No access control applies to it. */
export const SERVER: Principal = { username: "", sessionId: 0 };

/** The owner of a confirmed commit or a private candidate: the session, or the user if there is no session. */
export function identityOf(principal: Principal): string {
  if (principal === SERVER) return "the server";
  return principal.sessionId > 0 ? `session ${principal.sessionId}` : `user ${principal.username}`;
}
