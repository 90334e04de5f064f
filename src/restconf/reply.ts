/** Sends replies. A long one goes in pieces, as fast as the client takes them. */
import type { IncomingMessage, ServerResponse } from "node:http";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { RpcFailure } from "../data/rpc-error.js";
import { XmlWriter, type XmlContent } from "../xml/writer.js";
import { errorsAsJson, RESTCONF, statusOf, writeErrors, type Headers, type HttpError } from "./errors.js";
import { acceptedBy, type Encoding } from "./exchange.js";

export interface Body {
  readonly type: string;
  readonly pieces: Iterable<string>;
}

export interface Reply {
  readonly status: number;
  readonly headers?: Headers | undefined;
  readonly body?: Body | undefined;
}

const PIECE = 64 * 1024;

/** Only the one that is asked for is made. */
export function bodyOf(encoding: Encoding, forms: { json(): Iterable<string>; xml: XmlContent }): Body {
  return {
    type: `application/yang-data+${encoding}`,
    pieces: encoding === "json" ? forms.json() : piecesOf(forms.xml),
  };
}

function* piecesOf(content: XmlContent): Generator<string> {
  const out = new XmlWriter();
  for (const writing = out.content(content); !writing.next().done;) yield out.take();
  yield out.take();
}

/** An object with one member. */
export function* named(name: string, value: Iterable<string>): Generator<string> {
  yield `{${JSON.stringify(name)}:`;
  yield* value;
  yield "}";
}

export function errorReply(
  { errors }: RpcFailure,
  request: IncomingMessage,
  member = "ietf-restconf:errors",
): Reply {
  const first = errors[0] as HttpError;
  const body = bodyOf(acceptedBy(request) ?? "json", {
    json: () => [JSON.stringify({ [member]: errorsAsJson(errors) })],
    xml: (out) => writeErrors(out, errors, RESTCONF),
  });
  return { status: statusOf(first), headers: first.headers, body };
}

export async function send(response: ServerResponse, { status, headers, body }: Reply): Promise<void> {
  response.statusCode = status;
  // RFC 8040 §5.5.
  const all = {
    "cache-control": "no-cache",
    "x-content-type-options": "nosniff",
    "content-type": body?.type,
    vary: body || status === 304 ? "accept" : undefined,
    ...headers,
  };
  for (const [name, value] of Object.entries<Headers[string]>(all))
    if (value !== undefined) response.setHeader(name, value);
  let text = "";
  for (const piece of body?.pieces ?? []) {
    if ((text += piece).length < PIECE) continue;
    if (response.req.method === "HEAD") break;
    if (!response.write(text)) await drained(response);
    await nextTurn();
    if (response.destroyed) return;
    text = "";
  }
  if (body && !response.headersSent && text.length < PIECE)
    response.setHeader("content-length", Buffer.byteLength(text));
  response.end(text);
}

export function drained(response: ServerResponse): Promise<void> {
  return new Promise((resolve) => {
    const done = (): void => {
      response.off("drain", done).off("close", done);
      resolve();
    };
    if (response.destroyed) resolve();
    else response.on("drain", done).on("close", done);
  });
}
