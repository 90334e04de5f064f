/** One HTTP request, as RESTCONF reads it (RFC 8040 §5). */
import { isUtf8 } from "node:buffer";
import type { IncomingMessage, ServerResponse } from "node:http";
import type { Principal, WebRequest } from "../core/principal.js";
import { JsonError, parseJson, type JsonValue } from "../data/json.js";
import type { Limits } from "../protocol/limits.js";
import { MemoryClaim } from "../protocol/memory.js";
import { paced, type Work } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import { XmlError } from "../xml/error.js";
import { XmlReader } from "../xml/reader.js";
import { httpFailure, malformed, type HttpError } from "./errors.js";

export type Encoding = "json" | "xml";
export type Document = { readonly json: JsonValue } | { readonly xml: XmlElement };

/** Plain JSON and XML are what scripts for OpenDaylight send. */
const MEDIA_TYPE = /^(?:application\/(?:yang-(data|patch)\+)?|text\/(?=xml))(json|xml)$/;
/** About how much memory a byte of a body takes once it is parsed and decoded. */
const MEMORY_PER_BYTE = 12;
const PIECE = 64 * 1024;

/** A request for a device's data in OpenDaylight's dialect, where the mount point stands for a datastore. */
export interface Dialect {
  readonly reworded: (error: HttpError) => HttpError;
}

export class Exchange {
  readonly dialect?: Dialect;
  readonly method: string;
  /** §3.5.3: still percent-encoded, since a key may hold "/", "," and "=". */
  readonly segments: readonly string[];
  readonly principal: Principal;
  private readonly rawQuery: string;

  constructor(
    readonly request: IncomingMessage,
    readonly response: ServerResponse,
    principal: Principal,
    private readonly limits: Limits,
  ) {
    const [target, query = ""] = splitAt(request.url ?? "", "?");
    const path = target
      .replace(/^(?:https?:\/\/[^/]*)?\/?/, "")
      .slice(0, target.endsWith("/") ? -1 : undefined);
    [this.method, this.segments, this.rawQuery] = [request.method ?? "", path.split("/"), query];
    this.principal = { ...principal, web: webRequestOf(request) };
  }

  get isRead(): boolean {
    return this.method === "GET" || this.method === "HEAD";
  }

  header(name: string): string | undefined {
    return this.request.headers[name]?.toString();
  }

  /** §4.8: a parameter that is unknown here, or repeated, is an error. A ";" belongs to its value. */
  query(allowed: readonly string[]): ReadonlyMap<string, string> {
    const parameters = new Map<string, string>();
    for (const pair of this.rawQuery.split("&").filter(Boolean)) {
      // HTML forms, and so most libraries, write a space as "+". A date's offset has no other way than %2B, though.
      const [key, text = ""] = splitAt(pair, "=");
      const [name, value] = [decoded(key), decoded(key.endsWith("-time") ? text : text.replaceAll("+", " "))];
      if (!allowed.includes(name))
        throw httpFailure(
          400,
          `this request has no query parameter "${name}"; it takes ${allowed.join(", ") || "none"}`,
        );
      if (parameters.has(name)) throw httpFailure(400, `the query parameter "${name}" is given twice`);
      parameters.set(name, value);
    }
    return parameters;
  }

  /** The encoding of the reply. */
  get encoding(): Encoding {
    const encoding = acceptedBy(this.request);
    if (encoding) return encoding;
    throw httpFailure(406, "the reply can be application/yang-data+json or application/yang-data+xml");
  }

  /** RFC 8072 §2. */
  get isYangPatch(): boolean {
    return mediaTypeOf(this.header("content-type"))?.[1] === "patch";
  }

  /** Answers OPTIONS (§4.1), and refuses any other method than these. Undefined if the request is to be carried out. */
  allow(
    methods: readonly string[],
  ): { status: number; headers: Record<string, string | undefined> } | undefined {
    if (methods.includes(this.method)) return undefined;
    const allow = [...methods.flatMap((each) => (each === "GET" ? [each, "HEAD"] : each)), "OPTIONS"];
    if (!allow.includes(this.method))
      throw httpFailure(405, `this resource takes ${allow.join(", ")}`, { allow: allow.join(", ") });
    if (this.method !== "OPTIONS") return undefined;
    const types = ["data+json", "data+xml", "patch+json", "patch+xml"].map(
      (each) => `application/yang-${each}`,
    );
    return {
      status: 200,
      headers: {
        allow: allow.join(", "),
        "accept-patch": allow.includes("PATCH") ? types.join(", ") : undefined,
      },
    };
  }

  /** Undefined if there is no body. Call it once. */
  async document(): Promise<Document | undefined> {
    const bytes = await this.bytes();
    if (bytes.length === 0) return undefined;
    const [, kind, encoding] = mediaTypeOf(this.header("content-type")) ?? [];
    if (!encoding || (kind === "patch" && this.method !== "PATCH"))
      throw httpFailure(
        415,
        "the Content-Type must be application/yang-data+json or application/yang-data+xml",
      );
    if (!isUtf8(bytes)) throw malformed("the body is not UTF-8 (RFC 8040 §5.2)");
    const text = bytes.toString().replace(/^\ufeff/, "");
    try {
      return encoding === "json"
        ? { json: parseJson(text) }
        : { xml: await paced(parsed(text, this.limits)) };
    } catch (error) {
      if (error instanceof JsonError || error instanceof XmlError)
        throw malformed(`the body cannot be read: ${error.message}`);
      throw error;
    }
  }

  private bytes(): Promise<Buffer> {
    const { request, response, limits } = this;
    return new Promise((resolve, reject) => {
      let [parts, size] = [[] as Buffer[], 0];
      const refuse = (message: string): void => {
        parts = [];
        request.removeAllListeners("data").pause();
        reject(httpFailure(413, message, { connection: "close" }));
      };
      const isTooLong = (length: number): boolean => {
        if (length > limits.maxMessageBytes) refuse(`a body may have ${limits.maxMessageBytes} bytes`);
        return length > limits.maxMessageBytes;
      };
      if (isTooLong(Number(this.header("content-length") ?? 0))) return;
      const noMemory = () => refuse("the server has no memory left for a body of this size");
      const memory = new MemoryClaim(limits.maxMessageMemoryBytes, noMemory);
      response.once("close", () => memory.release());
      request.on("data", (part: Buffer) => {
        parts.push(part);
        if (!isTooLong((size += part.length))) memory.resize(size * MEMORY_PER_BYTE);
      });
      request.on("end", () => {
        memory.markComplete();
        resolve(Buffer.concat(parts));
      });
      request.on("error", () => reject(malformed("the body was cut short")));
    });
  }
}

function* parsed(text: string, { maxDepth }: Limits): Work<XmlElement> {
  const reader = new XmlReader({ maxDepth });
  for (let at = 0; at < text.length; at += PIECE) {
    reader.write(text.slice(at, at + PIECE));
    yield;
  }
  return reader.end()[0] as XmlElement;
}

/** At the first separator, if there is one. */
export function splitAt(text: string, separator: string): [before: string, after?: string] {
  const at = text.indexOf(separator);
  return at < 0 ? [text] : [text.slice(0, at), text.slice(at + 1)];
}

export function decoded(text: string): string {
  if (!text.includes("%")) return text;
  try {
    return decodeURIComponent(text);
  } catch {
    throw httpFailure(400, `"${text}" is not percent-encoded UTF-8`);
  }
}

/** The origin is only ever shown to the client that gave it. */
function webRequestOf({ headers, socket }: IncomingMessage): WebRequest {
  const { host = "" } = headers;
  const scheme = "encrypted" in socket || headers["x-forwarded-proto"] === "https" ? "https" : "http";
  return {
    origin: /^([\w.-]+|\[[\da-f:.]+\])(:\d+)?$/i.test(host) ? `${scheme}://${host}` : "",
    encoding: mediaTypeOf(headers["content-type"])?.[2] === "xml" ? "xml" : "json",
  };
}

function mediaTypeOf(header = ""): RegExpExecArray | null {
  return MEDIA_TYPE.exec(header.replace(/;[^]*/, "").trim().toLowerCase());
}

/** §5.2: what the client prefers, or else the encoding of its request. Undefined if it accepts neither. */
export function acceptedBy({ headers }: IncomingMessage): Encoding | undefined {
  // What nearly all clients send.
  if (headers.accept === "application/yang-data+json") return "json";
  if (headers.accept === "application/yang-data+xml") return "xml";
  const own: Encoding = mediaTypeOf(headers["content-type"])?.[2] === "xml" ? "xml" : "json";
  const named = new Map<string, number>();
  let ofAny = headers.accept?.trim() ? 0 : 1;
  for (const range of headers.accept?.split(",") ?? []) {
    const [weight, encoding] = [Number(/;\s*q=([\d.]+)/.exec(range)?.[1] ?? 1), mediaTypeOf(range)?.[2]];
    if (encoding) named.set(encoding, Math.max(weight, named.get(encoding) ?? 0));
    // RFC 9110 §12.5.1: a type that is named comes before a wildcard of the same weight.
    else if (/^\s*(\*|application)\/\*/.test(range)) ofAny = weight * 0.999;
  }
  const weightOf = (encoding: Encoding) => named.get(encoding) ?? ofAny;
  const other = own === "xml" ? "json" : "xml";
  const best = weightOf(other) > weightOf(own) ? other : own;
  return weightOf(best) > 0 ? best : undefined;
}
