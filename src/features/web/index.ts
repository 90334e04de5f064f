/** The web port, and who may use it. */
import { once } from "node:events";
import { createServer, type IncomingMessage, type RequestListener, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import type { Principal } from "../../core/principal.js";
import type { Cleanup } from "../../support/cleanup.js";
import { TCP_OPTIONS } from "../../transport/listener.js";
import type { Login } from "../../transport/ssh/server.js";

export interface WebOptions {
  readonly host?: string;
  /** The port of RESTCONF. Closed unless given; 0 picks a free one. */
  readonly webPort?: number;
  /** Serves HTTP in place of HTTPS, for a proxy in front. */
  readonly webPlain?: boolean;
}

export interface WebLogins {
  /** For the header WWW-Authenticate. */
  readonly challenges: readonly string[];
  /** Undefined if the request has no valid login. The principal's signal ends with the response. */
  authenticate(request: IncomingMessage, response: ServerResponse): Promise<Principal | undefined>;
}

interface Services {
  readonly login: Login;
  readonly cleanup: Cleanup;
}

/** Gives the port, if it is open. */
export async function openWebPort(
  { login, cleanup }: Services,
  { host, webPort, webPlain }: WebOptions,
  handlerFor: (logins: WebLogins) => RequestListener,
): Promise<number | undefined> {
  if (webPort === undefined) return undefined;
  if (!webPlain) throw new Error("--web-port needs --web-plain");
  const logins: WebLogins = {
    challenges: ['Basic realm="trunkline", charset="UTF-8"'],
    async authenticate({ headers, socket }, response) {
      const ended = new AbortController();
      response.once("close", () => response.writableFinished || ended.abort());
      const [, encoded = ""] = /^Basic +(\S+)$/i.exec(headers.authorization ?? "") ?? [];
      const [username = "", password] = Buffer.from(encoded, "base64")
        .toString()
        .split(/:([^]*)/, 2);
      const origin = { address: socket.remoteAddress ?? "", signal: ended.signal };
      if (password === undefined || !(await login.checkPassword(username, password, origin)))
        return undefined;
      return { username, sessionId: 0, remoteAddress: origin.address, signal: ended.signal };
    },
  };
  const server = createServer(TCP_OPTIONS, handlerFor(logins));
  await once(server.listen({ host, port: webPort }), "listening");
  cleanup.add(() => new Promise((resolve) => server.close(resolve).closeAllConnections()));
  return (server.address() as AddressInfo).port;
}
