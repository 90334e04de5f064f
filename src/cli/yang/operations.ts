/** Files that hold an rpc, an action, a reply or a notification, bare or in a NETCONF envelope. */
import type { DecodeOptions } from "../../data/branch-builder.js";
import { NETCONF, NOTIFICATION, YANG } from "../../data/namespaces.js";
import { decodeOperation, type Operation } from "../../data/operation.js";
import { refusal } from "../../data/rpc-error.js";
import { decodeXml } from "../../data/xml-decoder.js";
import type { Work } from "../../support/work.js";
import { childOf, type XmlElement } from "../../xml/element.js";
import type { OperationNode, Schema } from "../../yang/schema.js";
import type { Document } from "./document.js";
import { Failure, Status } from "./failure.js";

const KINDS = { rpc: "input", reply: "output", notif: "notification" } as const;
export type OperationType = keyof typeof KINDS | `nc-${keyof typeof KINDS}`;

/** RFC 3339 §5.6. */
const DATE_AND_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)$/;

/** Undefined for an <rpc-reply> with errors. `request` is the <rpc> that an "nc-reply" answers. */
export function readOperation(
  document: Document,
  type: OperationType,
  schema: Schema,
  options: DecodeOptions,
  request?: Document,
): Operation | undefined {
  const asked =
    type === "nc-reply" && request ? readOperation(request, "nc-rpc", schema, options) : undefined;
  return document.decode<Operation | undefined>(schema, options, (all) => {
    if (type === "nc-rpc") return decodeRpc(envelope(document, "rpc", NETCONF), schema, all);
    if (type === "nc-notif")
      return decodeEvent(envelope(document, "notification", NOTIFICATION), schema, all);
    if (type !== "nc-reply")
      return decodeOperation(
        schema,
        document.encoding === "xml" ? document.xml() : document.json(),
        KINDS[type],
        all,
      );
    if (!asked) throw new Failure("-t nc-reply needs the request; give it with -R");
    return decodeReply(envelope(document, "rpc-reply", NETCONF), asked, all);
  });
}

function envelope(document: Document, name: string, namespace: string): XmlElement {
  if (document.encoding !== "xml")
    throw new Failure(`${document.path}: a NETCONF message must be XML`, Status.unsupported);
  const [root, another] = document.xml();
  if (root?.name !== name || root.namespace !== namespace)
    throw new Failure(`${document.path}: expected <${name} xmlns="${namespace}">`, Status.noEnvelope);
  if (another) throw refusal("invalid-value", `<${another.name}> follows the end of <${name}>`);
  return root;
}

/** RFC 7950 §7.14.4, §7.15.2. */
function* decodeRpc(rpc: XmlElement, schema: Schema, options: DecodeOptions): Work<Operation> {
  const action = rpc.children.length === 1 ? childOf(rpc, "action", YANG) : undefined;
  const operation = yield* decodeOperation(schema, (action ?? rpc).children, "input", options);
  if (operation.path.length > 0 === (action !== undefined)) return operation;
  throw refusal("invalid-value", `an action, and only an action, must be inside <action xmlns="${YANG}">`);
}

/** RFC 5277 §4. */
function decodeEvent(notification: XmlElement, schema: Schema, options: DecodeOptions): Work<Operation> {
  const [time, ...content] = notification.children;
  if (time?.name !== "eventTime" || time.namespace !== NOTIFICATION)
    throw refusal("invalid-value", "<notification> must start with <eventTime>");
  if (!DATE_AND_TIME.test(time.text.trim()))
    throw refusal("invalid-value", `the eventTime "${time.text}" is not like 2026-01-31T12:00:00Z`);
  return decodeOperation(schema, content, "notification", options);
}

/** RFC 6241 §4.2 to §4.4. */
function* decodeReply(
  reply: XmlElement,
  asked: Operation,
  options: DecodeOptions,
): Work<Operation | undefined> {
  const { children } = reply;
  if (children.length === 0) throw refusal("invalid-value", "<rpc-reply> needs <ok/>, <rpc-error> or output");
  if (children.every(({ name, namespace }) => name === "rpc-error" && namespace === NETCONF)) {
    const lacking = ["error-type", "error-tag", "error-severity"].find((name) =>
      children.some((error) => !childOf(error, name)),
    );
    if (lacking) throw refusal("invalid-value", `an <rpc-error> lacks its <${lacking}>`);
    return undefined;
  }
  const { path } = asked;
  const { output } = (asked.parameters.schema as { parent: OperationNode }).parent;
  const content = children.length === 1 && childOf(reply, "ok") ? [] : children;
  return { path, parameters: yield* decodeXml(output, content, options, [...path, { node: output }]) };
}
