/** HTTP/1.1 (RFC 9112), plain or over TLS, within the limits that hold for SSH. */
import {
  createServer,
  STATUS_CODES,
  type RequestListener,
  type Server,
  type ServerResponse,
} from "node:http";
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { createServer as createTlsServer, type TlsOptions } from "node:tls";
import type { Limits } from "../protocol/limits.js";
import { reasonOf, type Logger } from "../support/log.js";
import { MAX_TIMER_MS } from "../support/time.js";
import { CLOSE_GRACE_MS, remoteAddressOf } from "./ssh/connection.js";
import { PendingLogins } from "./ssh/pending.js";
import { tlsFault } from "./tls/connection.js";

export interface WebServerOptions {
  /** It is asked for each connection. Undefined for plain HTTP. */
  readonly tls: (() => Promise<TlsOptions>) | undefined;
  readonly limits: Limits;
  readonly log: Logger;
}

/** A provider's token with many groups is long. */
const MAX_HEADER_BYTES = 32 * 1024;
const MAX_PIPELINED = 128;
const MAX_REFUSED_LOGINS = 6;
/** RFC 8446 §5.1: the first byte of a ClientHello's record. */
const TLS_HANDSHAKE = 22;
/** RFC 8040 §7. */
const TAGS = {
  400: "malformed-message",
  408: "operation-failed",
  417: "invalid-value",
  431: "too-big",
  501: "operation-not-supported",
};

export class WebServer {
  readonly pending: PendingLogins;
  readonly loggedIn = new Set<WebConnection>();
  readonly timeoutMs: number;
  private readonly http: Server;
  private readonly connections = new WeakMap<Duplex, WebConnection>();
  private readonly awaitContinue = new WeakSet<ServerResponse>();

  constructor(
    readonly options: WebServerOptions,
    handler: RequestListener,
  ) {
    this.pending = new PendingLogins(options.limits.maxPendingLogins);
    this.timeoutMs = Math.min(options.limits.loginTimeoutSeconds * 1000, MAX_TIMER_MS / 2);
    const take: RequestListener = (request, response) => {
      const connection = this.connections.get(request.socket);
      if (request.headers.host === undefined && request.httpVersion === "1.1")
        connection?.refuse(400, "the header Host is missing (RFC 9112 §3.2)");
      else connection?.inTurn(response, () => handler(request, response));
    };
    const refuse = (socket: Duplex, status: keyof typeof TAGS, message: string) =>
      this.connections.get(socket)?.refuse(status, message);
    // Node's own refusals have no body, so each has a listener here.
    this.http = createServer({ maxHeaderSize: MAX_HEADER_BYTES, requireHostHeader: false }, take)
      .setTimeout(this.timeoutMs, (socket) => this.connections.get(socket)?.onSilence())
      .on("checkContinue", (request, response) => {
        this.awaitContinue.add(response);
        take(request, response);
      })
      .on("checkExpectation", ({ socket }) => refuse(socket, 417, "only 100-continue can be expected"))
      .on("connect", (_, socket) => refuse(socket, 501, "the method CONNECT is not served"))
      .on("clientError", (error: NodeJS.ErrnoException & { reason?: string }, socket) => {
        if (error.code === "HPE_HEADER_OVERFLOW")
          refuse(socket, 431, `the URL and the headers may have ${MAX_HEADER_BYTES} bytes`);
        else if (error.code?.startsWith("HPE_"))
          refuse(socket, 400, `the request is not valid HTTP/1.1: ${error.reason ?? error.code}`);
        else socket.destroy();
      });
    this.http.keepAliveTimeout = this.timeoutMs;
  }

  /** Serves a socket. Returns a function that disconnects it. */
  serve(socket: Socket): () => void {
    const connection = new WebConnection(socket, this);
    const serveHttp = (stream: Socket): void => {
      this.connections.set(stream, connection);
      connection.speakOn(stream);
      this.http.emit("connection", stream);
    };
    const { tls } = this.options;
    if (!tls) serveHttp(socket);
    else
      socket.once("data", (first) => {
        if (first[0] !== TLS_HANDSHAKE) return connection.refuse(400, "this port serves HTTPS; use https://");
        socket.pause().unshift(first);
        // A TLS server does not tell which socket a client came on, so each socket has one.
        tls()
          .then((options) => {
            if (socket.destroyed) return;
            createTlsServer({ ...options, ALPNProtocols: ["http/1.1", "http/1.0"] }, serveHttp)
              // Node verifies only the first certificate that a client shows.
              .on("secureConnection", (secure) => secure.disableRenegotiation())
              .on("tlsClientError", (error) => connection.disconnect(tlsFault(error)))
              .emit("connection", socket);
          })
          .catch((error: unknown) => connection.disconnect(reasonOf(error)));
      });
    return () => connection.disconnect();
  }

  /** Of a request that the handler was given. */
  connectionOf({ req }: ServerResponse): WebConnection {
    return this.connections.get(req.socket) as WebConnection;
  }

  /** RFC 9110 §10.1.1: asks for the body, if the client waits for that and the body is not too long. */
  askForBody(response: ServerResponse): void {
    if (!this.awaitContinue.delete(response)) return;
    if (Number(response.req.headers["content-length"] ?? 0) <= this.options.limits.maxMessageBytes)
      response.writeContinue();
  }
}

/** It is a pending login until one of its requests has logged in. */
export class WebConnection {
  readonly address: string;
  /** What HTTP is spoken on: the socket, or TLS over it. */
  private stream: Socket;
  /** What had been read when the last response ended. More means that a request has begun. */
  private bytesAnswered = Infinity;
  /** For the next request that logs in. */
  private readonly deadline: NodeJS.Timeout;
  private active: ServerResponse | undefined;
  private isActiveLoggedIn = false;
  private pipelined = 0;
  private refusedLogins = 0;
  private isClosing = false;

  constructor(
    private readonly socket: Socket,
    private readonly server: WebServer,
  ) {
    [this.address, this.stream] = [remoteAddressOf(socket), socket];
    this.deadline = setTimeout(() => {
      if (!this.active && this.stream.bytesRead > this.bytesAnswered)
        this.refuse(408, "the rest of the request did not come");
      else if (!this.isActiveLoggedIn) this.disconnect("no login in time");
    }, server.timeoutMs);
    socket.on("error", (error) => this.disconnect(error.message)).on("close", () => this.disconnect());
    server.pending.add(this);
  }

  speakOn(stream: Socket): void {
    [this.stream, this.bytesAnswered] = [stream, 0];
    // Node's own listener goes after a CONNECT.
    stream.on("error", () => this.disconnect());
  }

  /** False if too many connections have logged in. */
  acceptLogin(): boolean {
    const { loggedIn, pending, options } = this.server;
    if (this.socket.destroyed || (!loggedIn.has(this) && loggedIn.size >= options.limits.maxSessions))
      return false;
    this.isActiveLoggedIn = true;
    pending.delete(this);
    loggedIn.add(this);
    return true;
  }

  refuseLogin(response: ServerResponse): void {
    if (++this.refusedLogins >= MAX_REFUSED_LOGINS) response.setHeader("connection", "close");
  }

  /** RFC 9112 §9.3.2: pipelined requests run one after the other. So do the guesses of a password. */
  inTurn(response: ServerResponse, answer: () => void): void {
    const start = (): void => {
      if (this.isClosing) return;
      this.active = response;
      response.on("close", () => {
        if (this.isActiveLoggedIn && !this.isClosing) this.deadline.refresh();
        [this.active, this.isActiveLoggedIn, this.bytesAnswered] = [undefined, false, this.stream.bytesRead];
      });
      answer();
    };
    if (response.socket && !this.active) start();
    // The response before it has been sent, and closes in this tick.
    else if (response.socket) process.nextTick(start);
    else if (++this.pipelined > MAX_PIPELINED) this.disconnect("too many pipelined requests");
    else
      response.once("socket", () => {
        this.pipelined--;
        // The response before it closes first.
        process.nextTick(start);
      });
  }

  /** Nothing was read or written for long. That is no fault while the server works, or has no event to send. */
  onSilence(): void {
    const request = this.active?.req;
    if (this.stream.writableLength > 0) this.disconnect("the client has stopped reading");
    else if (request?.readableFlowing && !request.complete)
      this.refuse(408, "the rest of the body did not come");
    else if (request) this.stream.setTimeout(this.server.timeoutMs);
  }

  /** Answers what no handler can, with the `errors` of RFC 8040 §7.1, and closes. */
  refuse(status: keyof typeof TAGS, message: string): void {
    if (this.isClosing) return;
    this.isClosing = true;
    const error = [{ "error-type": "transport", "error-tag": TAGS[status], "error-message": message }];
    const body = JSON.stringify({ "ietf-restconf:errors": { error } });
    const send = (): void => {
      // A body that is completed after all must not be acted on.
      this.active?.req.pause();
      const head = [
        `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ""}`,
        "content-type: application/yang-data+json",
        `content-length: ${Buffer.byteLength(body)}`,
        "cache-control: no-cache",
        "connection: close",
      ];
      // To close at once, with input unread, would reset the connection and lose the reply (RFC 9112 §9.6).
      if (this.stream.writable) this.stream.end(`${head.join("\r\n")}\r\n\r\n${body}`);
      setTimeout(() => this.disconnect(), CLOSE_GRACE_MS).unref();
    };
    if (this.active?.req.complete) this.active.once("close", send);
    else if (this.active?.headersSent) this.disconnect(message);
    else send();
  }

  disconnect(fault?: string): void {
    const { pending, loggedIn, options } = this.server;
    if (fault !== undefined) options.log.debug({ address: this.address, fault }, "web connection lost");
    this.isClosing = true;
    clearTimeout(this.deadline);
    pending.delete(this);
    loggedIn.delete(this);
    this.stream.destroy();
    this.socket.destroy();
  }
}
