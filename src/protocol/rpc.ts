/** RFC 6241 §4: the <rpc> and <rpc-reply> envelopes. */
import { RpcFailure, type RpcError } from "../data/rpc-error.js";
import type { Work } from "../support/work.js";
import { attributeOf, startTagOf, type XmlElement } from "../xml/element.js";
import type { XmlContent, XmlWriter } from "../xml/writer.js";
import { writeRpcError } from "./errors.js";
import { NETCONF } from "./namespaces.js";

export const OK: XmlContent = (out) => out.leaf("ok");

export function isRpc({ name, namespace }: XmlElement): boolean {
  return name === "rpc" && namespace === NETCONF;
}

/** The one operation in an <rpc>. */
export function operationIn(message: XmlElement): XmlElement {
  const fail = (error: RpcError): never => {
    throw new RpcFailure(error);
  };
  const type = "rpc";
  if (!isRpc(message)) {
    const found = `<${message.name}> in "${message.namespace}"`;
    fail({
      type,
      tag: "unknown-element",
      badElement: message.name,
      message: `expected <rpc> in "${NETCONF}", found ${found}`,
    });
  }
  if (attributeOf(message, "message-id") === undefined) {
    fail({
      type,
      tag: "missing-attribute",
      badAttribute: "message-id",
      badElement: "rpc",
      message: "<rpc> needs a message-id",
    });
  }
  const [operation, second] = message.children;
  if (second)
    fail({
      type,
      tag: "unknown-element",
      badElement: second.name,
      message: "an <rpc> holds only one operation",
    });
  return (
    operation ??
    fail({ type, tag: "missing-element", badElement: "rpc", message: "the <rpc> holds no operation" })
  );
}

/** RFC 6241 §4.2: the reply carries all attributes of its request. */
export function replyTo(request: XmlElement | undefined, content: XmlContent): XmlContent {
  // A reply may wait long for its reader, and must not keep a large request in memory.
  const envelope = request && isRpc(request) ? startTagOf(request) : undefined;
  return (out) => writeReply(out, envelope, content);
}

function* writeReply(out: XmlWriter, envelope: XmlElement | undefined, content: XmlContent): Work {
  out.open("rpc-reply", NETCONF);
  if (envelope) out.attributesOf(envelope);
  yield* out.content(content);
  out.close();
}

export function errorContent(errors: readonly RpcError[]): XmlContent {
  return function* (out) {
    for (const error of errors) {
      writeRpcError(out, error);
      yield;
    }
  };
}
