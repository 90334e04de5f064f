import type { IncomingMessage } from "node:http";

/** Whether a page of another origin made a browser send it. A page cannot set these headers (Fetch §2.2.2). */
export function isCrossSite({ method, headers }: IncomingMessage): boolean {
  const { "sec-fetch-site": site, origin } = headers;
  if (site !== undefined) {
    // Following a link changes nothing, and shows the other page nothing.
    const isLink = method === "GET" && headers["sec-fetch-dest"] === "document";
    return site !== "same-origin" && site !== "none" && !isLink;
  }
  // A browser sends Sec-Fetch-Site only over HTTPS and to loopback.
  return (
    origin !== undefined && (!URL.canParse(origin) || new URL(origin).host !== headers.host?.toLowerCase())
  );
}
