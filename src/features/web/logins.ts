/** RFC 8040 §2.5: who sent a request. */
import type { IncomingMessage, ServerResponse } from "node:http";
import { TLSSocket } from "node:tls";
import type { Core } from "../../core/core.js";
import type { Principal } from "../../core/principal.js";
import { clipped, reasonOf } from "../../support/log.js";
import { atTime } from "../../support/time.js";
import type { Login, Origin } from "../../transport/ssh/server.js";
import type { CertMap } from "../../transport/tls/cert-to-name.js";
import { presentedOn } from "../../transport/tls/connection.js";
import { clientNameOf } from "../../transport/tls/login.js";
import type { WebServer } from "../../transport/web-server.js";
import type { Certificates } from "../certificates/index.js";
import { certMapsIn } from "../endpoints/index.js";
import { TOKEN_PREFIX, type Tokens } from "../tokens/index.js";
import type { Users } from "../users/index.js";
import { isCrossSite } from "./cross-site.js";
import type { OpenIdProvider } from "./oidc.js";
import { LoginRefused, requestRefused } from "./refusals.js";

export interface WebLogins {
  /** For the header WWW-Authenticate. */
  readonly challenges: readonly string[];
  /**
   * Undefined if the request has no valid login; RpcFailure if it is refused for another reason. The principal's
   * signal is aborted if the client goes or the login ends before the response does.
   */
  authenticate(request: IncomingMessage, response: ServerResponse): Promise<Principal | undefined>;
}

export interface LoginServices {
  readonly core: Core;
  readonly login: Users & Required<Pick<Login, "identify">>;
  readonly tokens: Tokens;
  readonly certificates: Certificates;
}

interface Client extends Pick<Principal, "username" | "groups" | "isByToken"> {
  readonly expires?: number | undefined;
  /** Calls the listener if the login is revoked, until the function that it returns is called. */
  readonly onRevoked?: (listener: () => void) => () => void;
  readonly isByPassword?: boolean;
}

/** How long a request whose login has ended may still be answered. It may be the one that ended it. */
const LAST_REPLY_MS = 1000;

export class Authenticator implements WebLogins {
  readonly challenges = ['Basic realm="trunkline", charset="UTF-8"', 'Bearer realm="trunkline"'];
  /** How many each user has under way. */
  private readonly requests = new Map<string, number>();
  private readonly certified = new WeakMap<TLSSocket, Client & { maps: readonly CertMap[] }>();

  constructor(
    private readonly services: LoginServices,
    private readonly server: WebServer,
    private readonly provider: OpenIdProvider | undefined,
  ) {}

  async authenticate(request: IncomingMessage, response: ServerResponse): Promise<Principal | undefined> {
    const connection = this.server.connectionOf(response);
    const { address } = connection;
    const ended = new AbortController();
    response.on("close", () => response.writableFinished || ended.abort());
    try {
      const client = await this.clientOf(request, { address, signal: ended.signal });
      if (!client || response.destroyed || !request.socket.writable) return undefined;
      if (!connection.acceptLogin()) {
        response.setHeader("connection", "close");
        const { maxSessions } = this.services.core.limits;
        throw requestRefused(503, `too many connections; the server allows ${maxSessions}`);
      }
      this.follow(client, response, ended);
      this.server.askForBody(response);
      const { username, groups, isByToken } = client;
      return { username, groups, isByToken, sessionId: 0, remoteAddress: address, signal: ended.signal };
    } catch (error) {
      if (!(error instanceof LoginRefused)) throw error;
      const [user, reason] = [error.user, error.message].map((text) => (text ? clipped(text) : undefined));
      this.services.core.log.warn({ user, address, reason }, "login refused");
      connection.refuseLogin(response);
      return undefined;
    }
  }

  /** Counts a request for as long as it lasts, and ends it when its login ends. */
  private follow(
    { username, expires, onRevoked, isByPassword }: Client,
    response: ServerResponse,
    ended: AbortController,
  ): void {
    const { core, login } = this.services;
    const { maxSessionsPerUser } = core.limits;
    const count = this.requests.get(username) ?? 0;
    if (count >= maxSessionsPerUser)
      throw requestRefused(429, `too many requests at once; a user may have ${maxSessionsPerUser}`);
    this.requests.set(username, count + 1);

    const end = (): void => {
      if (response.headersSent || !response.req.complete) response.destroy();
      else stops.push(atTime(Date.now() + LAST_REPLY_MS, () => response.destroy()));
      ended.abort();
    };
    const stops = [
      login.onRemoval(username, end),
      onRevoked?.(end),
      // Only a reply that has begun can go on for ever. The request that sets the password must get its own.
      isByPassword ? login.onNewPassword(username, () => response.headersSent && end()) : undefined,
      expires === undefined ? undefined : atTime(expires, end),
    ];
    response.on("close", () => {
      for (const stop of stops) stop?.();
      const left = (this.requests.get(username) ?? 1) - 1;
      if (left > 0) this.requests.set(username, left);
      else this.requests.delete(username);
    });
  }

  /** Undefined if it brings no login. The header counts before a certificate, which a browser sends unasked. */
  private clientOf(request: IncomingMessage, origin: Origin): Promise<Client | undefined> | undefined {
    const { headers, socket } = request;
    const [, scheme = "", credentials = ""] =
      /^(basic|bearer) +(\S+)$/i.exec(headers.authorization ?? "") ?? [];
    // A browser never adds a token of its own accord.
    if (scheme.toLowerCase() === "bearer") return this.byToken(credentials, origin);
    if (isCrossSite(request)) throw requestRefused(403, "a page of another site may not send requests here");
    if (scheme) return this.byPassword(credentials, origin);
    if (headers.authorization) throw new LoginRefused("the header Authorization is neither Basic nor Bearer");
    if (!(socket instanceof TLSSocket)) return undefined;
    return this.byCertificate(socket).then((client) => {
      if (client) this.refuseEndpoint(client.username, "tls");
      return client;
    });
  }

  /** As a user's name, USER/DEVICE would have the default rights to the whole fleet, and not those of USER. */
  private refuseEndpoint(name: string, transport: "ssh" | "tls"): void {
    if (this.services.login.identify(name, transport).device !== undefined)
      throw new LoginRefused("USER/DEVICE names a device's endpoint, which only NETCONF has", name);
  }

  /** RFC 7617 §2. A right password costs a hash only the first time (support/password-checker.ts). */
  private async byPassword(credentials: string, origin: Origin): Promise<Client> {
    const text = Buffer.from(credentials, "base64").toString();
    const colon = text.indexOf(":");
    if (colon < 0) throw new LoginRefused("a Basic login is USER:PASSWORD in base64");
    const username = text.slice(0, colon);
    if (await this.services.login.checkPassword(username, text.slice(colon + 1), origin))
      return { username, isByPassword: true };
    this.refuseEndpoint(username, "ssh");
    throw new LoginRefused(undefined, username);
  }

  /** RFC 6750 §2.1. */
  private async byToken(text: string, origin: Origin): Promise<Client> {
    const { provider, services } = this;
    try {
      const client =
        provider && !text.startsWith(TOKEN_PREFIX)
          ? await provider.clientOf(text, services.login)
          : this.byApiToken(text);
      if ((client.expires ?? Infinity) <= Date.now())
        throw new LoginRefused("the token has expired", client.username);
      return client;
    } catch (error) {
      if (error instanceof LoginRefused) await services.login.delayRefusal(origin);
      throw error;
    }
  }

  private byApiToken(text: string): Client {
    const { tokens } = this.services;
    const token = tokens.find(text);
    if (!token) throw new LoginRefused("the token is unknown or revoked");
    const onRevoked = (listener: () => void) => tokens.onRevoked(token, listener);
    return { username: token.user, isByToken: true, expires: token.expires, onRevoked };
  }

  /** The name is looked up once for a connection, and again when the maps have changed. */
  private async byCertificate(socket: TLSSocket): Promise<Client | undefined> {
    const { core, certificates } = this.services;
    const maps = certMapsIn(core.backend.running);
    const known = this.certified.get(socket);
    if (known?.maps === maps && Date.now() < (known.expires ?? 0)) return known;
    const presented = presentedOn(socket);
    if (!presented[0]) return undefined;
    const expires = Date.parse(presented[0].validTo);
    if (!socket.authorized)
      throw new LoginRefused(`the certificate is not accepted: ${String(socket.authorizationError)}`);
    if (expires <= Date.now()) throw new LoginRefused("the certificate has expired");
    const { trusted } = await certificates.credentials.current();
    try {
      const client = { username: clientNameOf(presented, trusted, maps), expires, maps };
      this.certified.set(socket, client);
      return client;
    } catch (error) {
      throw new LoginRefused(reasonOf(error));
    }
  }
}
