/** RFC 8040 §7: errors, and their statuses. */
import { RpcFailure, type RpcError } from "../data/rpc-error.js";
import { writePath } from "../data/xml-encoder.js";
import { abridged } from "../protocol/errors.js";
import { NETCONF, YANG } from "../protocol/namespaces.js";
import type { XmlWriter } from "../xml/writer.js";
import { formatPath } from "../yang/instance-path.js";

export const RESTCONF = "urn:ietf:params:xml:ns:yang:ietf-restconf";

export type Headers = Readonly<Record<string, string | readonly string[] | undefined>>;

/** An error may bring a status of its own, where its tag allows several. It keeps that on its way through the core. */
export type HttpError = RpcError & { readonly status?: number; readonly headers?: Headers };

const TAGS = {
  400: "invalid-value",
  401: "access-denied",
  403: "access-denied",
  404: "invalid-value",
  405: "operation-not-supported",
  406: "invalid-value",
  409: "data-missing",
  412: "operation-failed",
  413: "too-big",
  415: "invalid-value",
  429: "resource-denied",
  500: "operation-failed",
  503: "resource-denied",
} as const;

export function httpFailure(status: keyof typeof TAGS, message: string, headers?: Headers): RpcFailure {
  const error: HttpError = { type: "protocol", tag: TAGS[status], message, status, headers };
  return new RpcFailure(error);
}

export function malformed(message: string): RpcFailure {
  return new RpcFailure({ type: "rpc", tag: "malformed-message", message });
}

export function statusOf({ status, tag, appTag, isInternal }: HttpError): number {
  if (status !== undefined) return status;
  if (tag === "access-denied") return 403;
  // RFC 8650 §3.3.
  if (appTag?.includes(":no-such-subscription")) return 404;
  if (["in-use", "lock-denied", "resource-denied", "data-exists", "data-missing"].includes(tag)) return 409;
  if (tag === "operation-not-supported") return 501;
  // The table leaves the choice. A broken constraint, or a device's refusal, is no fault of the server's.
  if (tag === "operation-failed") return isInternal ? 500 : 412;
  return tag === "rollback-failed" || tag === "partial-operation" ? 500 : 400;
}

function detailsOf(error: RpcError): [name: string, text: string][] {
  const details: [string, string][] = [];
  if ("badAttribute" in error) details.push(["bad-attribute", error.badAttribute]);
  if ("badElement" in error) details.push(["bad-element", error.badElement]);
  if ("badNamespace" in error) details.push(["bad-namespace", error.badNamespace]);
  if ("sessionId" in error) details.push(["session-id", String(error.sessionId)]);
  return details;
}

/** The content of the container `errors` (§7.1). */
export function errorsAsJson(errors: readonly RpcError[]): object {
  const error = errors.map((each) => {
    const details = detailsOf(each).map(([name, text]): [string, unknown] => [`ietf-netconf:${name}`, text]);
    // RFC 7950 §15.1, §15.6. No module has their namespace; libyang calls it "yang".
    if (each.nonUnique) details.push(["yang:non-unique", each.nonUnique.map((path) => formatPath(path))]);
    if (each.missingChoice) details.push(["yang:missing-choice", each.missingChoice]);
    return {
      "error-type": each.type,
      "error-tag": each.tag,
      "error-app-tag": each.appTag,
      "error-path": each.path?.length ? formatPath(each.path) : undefined,
      "error-message": abridged(each.message),
      "error-info": details.length > 0 ? Object.fromEntries(details) : undefined,
    };
  });
  return { error };
}

export function writeErrors(out: XmlWriter, errors: readonly RpcError[], namespace?: string): void {
  out.open("errors", namespace);
  for (const error of errors) {
    out.open("error").leaf("error-type", error.type).leaf("error-tag", error.tag);
    if (error.appTag !== undefined) out.leaf("error-app-tag", error.appTag);
    if (error.path?.length) writePath(out.open("error-path"), error.path).close();
    out.leaf("error-message", abridged(error.message));
    const details = detailsOf(error);
    if (details.length > 0 || error.nonUnique || error.missingChoice || error.info?.length) {
      out.open("error-info");
      for (const [name, text] of details) out.leaf(name, text, NETCONF);
      for (const path of error.nonUnique ?? []) writePath(out.open("non-unique", YANG), path).close();
      if (error.missingChoice) out.leaf("missing-choice", error.missingChoice, YANG);
      for (const each of error.info ?? []) out.element(each);
      out.close();
    }
    out.close();
  }
  out.close();
}
