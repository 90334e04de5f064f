/** RFC 6241 §4.3: `<rpc-error>` as XML. */
import type { RpcError } from "../data/rpc-error.js";
import { writePath } from "../data/xml-encoder.js";
import { detached } from "../support/text.js";
import { childOf, textOf, type XmlElement } from "../xml/element.js";
import type { XmlWriter } from "../xml/writer.js";
import { parseInstancePath, type InstancePath } from "../yang/instance-path.js";
import type { Schema } from "../yang/schema.js";
import { InvalidValue } from "../yang/types/value.js";
import { NETCONF, YANG } from "./namespaces.js";

const TYPES = ["transport", "rpc", "protocol", "application"] as const;
const TAGS_WITHOUT_DETAILS = [
  "in-use",
  "invalid-value",
  "too-big",
  "access-denied",
  "resource-denied",
  "rollback-failed",
  "data-exists",
  "data-missing",
  "operation-not-supported",
  "operation-failed",
  "partial-operation",
  "malformed-message",
] as const;

const MAX_DETAILS = 1000;

/** RFC 6241 §4.3 lets a path start at the request rather than at the data. */
const PATH_TO_CONFIG = /^\/([\w.-]+:)?rpc\/[\w.:-]+(\/([\w.-]+:)?source)?\/([\w.-]+:)?config(?=\/|$)/;

/**
 * Cuts the middle out of a long error message. It may quote a value of any size, with the explanation before
 * or after.
 */
export function abridged(message: string): string {
  const KEPT = 4096;
  if (message.length <= 4 * KEPT) return message;
  return detached(`${message.slice(0, KEPT)} [...] ${message.slice(-KEPT)}`);
}

export function writeRpcError(out: XmlWriter, error: RpcError): void {
  out.open("rpc-error", NETCONF);
  out.leaf("error-type", error.type);
  out.leaf("error-tag", error.tag);
  out.leaf("error-severity", error.severity ?? "error");
  if (error.appTag !== undefined) out.leaf("error-app-tag", error.appTag);
  if (error.path) writePath(out.open("error-path"), error.path).close();
  out.open("error-message").attribute("xml:lang", "en").text(abridged(error.message)).close();
  writeInfo(out, error);
  out.close();
}

function writeInfo(out: XmlWriter, error: RpcError): void {
  const { nonUnique = [], missingChoice, info = [] } = error;
  const leaves: [name: string, text: string, namespace?: string][] = [];
  if ("badAttribute" in error) leaves.push(["bad-attribute", error.badAttribute]);
  if ("badElement" in error) leaves.push(["bad-element", error.badElement]);
  if ("badNamespace" in error) leaves.push(["bad-namespace", error.badNamespace]);
  if ("sessionId" in error) leaves.push(["session-id", String(error.sessionId)]);
  // RFC 7950 §15.6.
  if (missingChoice !== undefined) leaves.push(["missing-choice", missingChoice, YANG]);
  if (leaves.length + nonUnique.length + info.length === 0) return;

  out.open("error-info");
  for (const leaf of leaves) out.leaf(...leaf);
  // RFC 7950 §15.1.
  for (const path of nonUnique) writePath(out.open("non-unique", YANG), path).close();
  for (const element of info) out.element(element);
  out.close();
}

/** Reads whatever a device sent. What has no place in an RpcError goes into its message or its `info`. */
export function readRpcError(element: XmlElement, schema?: Schema): RpcError {
  const sentTag = textOf(element, "error-tag") ?? "";
  const sentType = textOf(element, "error-type");
  const info = new Set(childOf(element, "error-info")?.children.slice(0, MAX_DETAILS));
  /** Takes an element out of `info`. */
  const detail = (name: string, namespace = element.namespace): string | undefined => {
    const found = [...info].find((each) => each.name === name && each.namespace === namespace);
    if (found) info.delete(found);
    return found?.text.trim();
  };

  const tagged = readTag(sentTag, detail);
  const missingChoice = detail("missing-choice", YANG);
  const nonUnique: InstancePath[] = [];
  for (const each of info) {
    const path = each.name === "non-unique" && each.namespace === YANG && readPath(each, schema);
    if (path && info.delete(each)) nonUnique.push(path);
  }

  const pathElement = childOf(element, "error-path");
  const path = pathElement && readPath(pathElement, schema);
  const appTag = textOf(element, "error-app-tag");
  let message = textOf(element, "error-message") || tagged.tag;
  if (sentTag !== "" && sentTag !== tagged.tag) message += ` (error-tag ${sentTag})`;
  if (pathElement && !path) message += ` (at ${pathElement.text.trim()})`;

  return {
    type: TYPES.find((type) => type === sentType) ?? "application",
    ...tagged,
    message,
    ...(textOf(element, "error-severity") === "warning" && { severity: "warning" }),
    ...(appTag && { appTag }),
    ...(path?.length && { path }),
    ...(nonUnique.length > 0 && { nonUnique }),
    ...(missingChoice !== undefined && { missingChoice }),
    ...(info.size > 0 && { info: [...info] }),
  };
}

/** RFC 6241 Appendix A: a tag with the details that it requires. Devices often leave those out. */
function readTag(tag: string, detail: (name: string) => string | undefined) {
  // A prefix would mean nothing once the error is passed on.
  const localName = (name: string): string => detail(name)?.replace(/^[\w.-]+:(?=[\w.-]+$)/, "") ?? "";
  switch (tag) {
    case "missing-attribute":
    case "bad-attribute":
    case "unknown-attribute":
      return { tag, badAttribute: localName("bad-attribute"), badElement: localName("bad-element") };
    case "missing-element":
    case "bad-element":
    case "unknown-element":
      return { tag, badElement: localName("bad-element") };
    case "unknown-namespace":
      return { tag, badElement: localName("bad-element"), badNamespace: detail("bad-namespace") ?? "" };
    case "lock-denied":
      return { tag, sessionId: Number(detail("session-id")) || 0 };
    default:
      return { tag: TAGS_WITHOUT_DETAILS.find((known) => known === tag) ?? "operation-failed" };
  }
}

/** Empty for the whole datastore, and undefined if the schema has no such node. */
function readPath({ text, scope }: XmlElement, schema: Schema | undefined): InstancePath | undefined {
  const dataPath = text.trim().replace(PATH_TO_CONFIG, "");
  if (dataPath === "" || dataPath === "/") return [];
  if (!schema) return undefined;
  const moduleOf = (prefix: string) => schema.moduleWithNamespace(scope[prefix] ?? "");
  const path = parseInstancePath(dataPath, { schema, format: "xml", moduleOf });
  if (!(path instanceof InvalidValue)) return path;
  // Some devices write it as libyang does, with the names of modules (RFC 7951 §6.11).
  const named = parseInstancePath(dataPath, {
    schema,
    format: "json",
    moduleOf: (name) => schema.moduleNamed(name),
  });
  return named instanceof InvalidValue ? undefined : named;
}
