/** The port of `--http-port`, for probes and Prometheus. */
import { once } from "node:events";
import { createServer, type IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import { reasonOf } from "../support/log.js";
import type { Listener, ListenOptions } from "./listener.js";

export interface Health {
  /** Undefined while requests are served. */
  whyNotReady(): string | undefined;
  metrics(): Promise<string>;
}

interface Answer {
  readonly status: number;
  readonly text: string;
  readonly headers?: Readonly<Record<string, string>>;
}

const MAX_CONNECTIONS = 256;
const SILENCE_MS = 30_000;

export async function listenHttp({ host, port, log }: ListenOptions, health: Health): Promise<Listener> {
  const server = createServer((request, response) => {
    void answer(request, health)
      .catch((error: unknown): Answer => {
        log.error(`cannot gather the metrics: ${reasonOf(error)}`);
        return { status: 500, text: "an internal error, which the server's log describes\n" };
      })
      .then(({ status, text, headers }) =>
        response.writeHead(status, { "content-type": "text/plain; charset=utf-8", ...headers }).end(text),
      );
  }).setTimeout(SILENCE_MS);
  server.maxConnections = MAX_CONNECTIONS;
  await once(server.listen({ host, port }), "listening");
  server.on("error", (error) => log.error({ reason: error.message }, "cannot accept a connection"));
  return {
    port: (server.address() as AddressInfo).port,
    close: () => new Promise((resolve) => server.close(() => resolve()).closeAllConnections()),
  };
}

async function answer({ method, url = "" }: IncomingMessage, health: Health): Promise<Answer> {
  if (method !== "GET" && method !== "HEAD")
    return { status: 405, text: "only GET and HEAD are served\n", headers: { allow: "GET, HEAD" } };
  switch (url.split("?")[0]) {
    case "/healthz":
      return { status: 200, text: "ok\n" };
    case "/readyz": {
      const reason = health.whyNotReady();
      return { status: reason === undefined ? 200 : 503, text: `${reason ?? "ready"}\n` };
    }
    case "/metrics": {
      const headers = { "content-type": "text/plain; version=0.0.4; charset=utf-8" };
      return { status: 200, text: await health.metrics(), headers };
    }
    default:
      return { status: 404, text: "there are /healthz, /readyz and /metrics\n" };
  }
}
