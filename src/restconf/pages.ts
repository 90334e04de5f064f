/** The files of the console, and of the page at /openapi. They hold no data, so they need no login. */
import { readFile } from "node:fs/promises";
import type { IncomingMessage } from "node:http";
import { createRequire } from "node:module";
import type { Reply } from "./reply.js";

const own = (name: string) => () => new URL(`../../${name}`, import.meta.url);
const swagger = (name: string) => () => createRequire(import.meta.url).resolve(`swagger-ui-dist/${name}`);

const FILES = new Map<string, [type: string, locate: () => URL | string]>([
  ["/", ["text/html", own("web/console/index.html")]],
  ["/console/style.css", ["text/css", own("web/console/style.css")]],
  ["/console/main.js", ["text/javascript", own("dist/console/main.js")]],
  ["/openapi", ["text/html", own("web/openapi/index.html")]],
  ["/openapi/page.js", ["text/javascript", own("web/openapi/page.js")]],
  ["/openapi/page.css", ["text/css", own("web/openapi/page.css")]],
  ["/openapi/swagger-ui.js", ["text/javascript", swagger("swagger-ui-bundle.js")]],
  ["/openapi/swagger-ui.css", ["text/css", swagger("swagger-ui.css")]],
]);

/** Swagger UI's style sheet has its icons as data URLs. */
const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; " +
  "base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

/** The browser refuses to let the console turn text into HTML or script. */
const CONSOLE_POLICY = `${POLICY}; require-trusted-types-for 'script'`;

const replies = new Map<string, Reply>();

/** Undefined if the request is not for a page. */
export async function pageReply({ method, url = "" }: IncomingMessage): Promise<Reply | undefined> {
  if (method !== "GET" && method !== "HEAD") return undefined;
  const path = url.replace(/\?[^]*/, "");
  if (path === "/openapi/") return { status: 302, headers: { location: "/openapi" } };
  const [type, locate] = FILES.get(path) ?? [];
  if (!type || !locate) return undefined;
  const reply = replies.get(path) ?? {
    status: 200,
    headers: {
      "content-security-policy": path === "/" ? CONSOLE_POLICY : POLICY,
      "referrer-policy": "no-referrer",
    },
    // In pieces, so that a slow client keeps no copy of a whole file in memory.
    body: {
      type: `${type}; charset=utf-8`,
      pieces: (await readFile(locate(), "utf8")).match(/[^]{1,16384}/gu) ?? [],
    },
  };
  replies.set(path, reply);
  return reply;
}
