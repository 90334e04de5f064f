/** The files of the page at /openapi. They hold no data, so they need no login. */
import { readFile } from "node:fs/promises";
import type { IncomingMessage } from "node:http";
import { createRequire } from "node:module";
import type { Reply } from "../reply.js";

const own = (name: string) => () => new URL(`../../../web/openapi/${name}`, import.meta.url);
const swagger = (name: string) => () => createRequire(import.meta.url).resolve(`swagger-ui-dist/${name}`);

const FILES = new Map<string, [type: string, locate: () => URL | string]>([
  ["/openapi", ["text/html", own("index.html")]],
  ["/openapi/page.js", ["text/javascript", own("page.js")]],
  ["/openapi/page.css", ["text/css", own("page.css")]],
  ["/openapi/swagger-ui.js", ["text/javascript", swagger("swagger-ui-bundle.js")]],
  ["/openapi/swagger-ui.css", ["text/css", swagger("swagger-ui.css")]],
]);

/** Swagger UI's style sheet has its icons as data URLs. */
const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; " +
  "base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

const replies = new Map<string, Reply>();

/** Undefined if the request is not for the page. */
export async function pageReply({ method, url = "" }: IncomingMessage): Promise<Reply | undefined> {
  if (method !== "GET" && method !== "HEAD") return undefined;
  const path = url.replace(/\?[^]*/, "");
  if (path === "/" || path === "/openapi/") return { status: 302, headers: { location: "/openapi" } };
  const [type, locate] = FILES.get(path) ?? [];
  if (!type || !locate) return undefined;
  const reply = replies.get(path) ?? {
    status: 200,
    headers: { "content-security-policy": POLICY, "referrer-policy": "no-referrer" },
    // In pieces, so that a slow client keeps no copy of a whole file in memory.
    body: {
      type: `${type}; charset=utf-8`,
      pieces: (await readFile(locate(), "utf8")).match(/[^]{1,16384}/gu) ?? [],
    },
  };
  replies.set(path, reply);
  return reply;
}
