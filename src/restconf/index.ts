/** What is served on the web port. Each request is authenticated here, and then handed to the API that it is for. */
import type { IncomingMessage, ServerResponse } from "node:http";
import { RpcFailure } from "../data/rpc-error.js";
import type { WebLogins } from "../features/web/index.js";
import { HOST_META, serveApi } from "./api.js";
import { httpFailure } from "./errors.js";
import { Exchange } from "./exchange.js";
import { serveOpenApi } from "./openapi/document.js";
import { errorsMemberFor, serveOpenDaylight } from "./opendaylight/index.js";
import { pageReply } from "./pages.js";
import { errorReply, send, type Reply } from "./reply.js";
import type { RestconfScope } from "./scope.js";
import { serveRestconfState } from "./streams/state.js";
import { Versions } from "./versions.js";

/** It gives undefined if it has taken over the response, as a stream of events does. */
type Api = (scope: RestconfScope, exchange: Exchange) => Promise<Reply | undefined>;

/** By the first segment of the path. */
const APIS = new Map<string, Api>([
  ["restconf", serveApi],
  ["openapi.json", serveOpenApi],
  ["rests", serveOpenDaylight],
]);

export function restconfHandler(
  services: Omit<RestconfScope, "versions">,
  logins: WebLogins,
): (request: IncomingMessage, response: ServerResponse) => void {
  const { core, fleet, inventory, writes, subscriptions } = services;
  const scope = { core, fleet, inventory, writes, subscriptions, versions: new Versions(core) };
  serveRestconfState(core);

  async function answer(request: IncomingMessage, response: ServerResponse): Promise<Reply | undefined> {
    const [, first = ""] = /^(?:https?:\/\/[^/]*)?\/([^/?]*)/.exec(request.url ?? "") ?? [];
    // RFC 8040 §3.1: discovery needs no login.
    if (
      /^\/\.well-known\/host-meta(\?|$)/.test(request.url ?? "") &&
      ["GET", "HEAD"].includes(request.method ?? "")
    )
      return HOST_META;
    const api = APIS.get(first);
    const page = api ? undefined : await pageReply(request);
    if (page) return page;
    if (!api) throw httpFailure(404, "RESTCONF is at /restconf");
    const principal = await logins.authenticate(request, response);
    if (!principal)
      throw httpFailure(401, "the login is missing or wrong", { "www-authenticate": logins.challenges });
    return api(scope, new Exchange(request, response, principal, core.limits));
  }

  return (request, response) =>
    void answer(request, response)
      .catch((error: unknown) => {
        if (error instanceof RpcFailure) return errorReply(error, request, errorsMemberFor(request));
        core.log.error({ err: error }, "a request failed");
        return errorReply(httpFailure(500, "an internal error, which the server's log describes"), request);
      })
      .then((reply) => reply && send(response, reply))
      .catch((error: unknown) => {
        core.log.error({ err: error }, "a reply was cut short");
        response.destroy();
      });
}
