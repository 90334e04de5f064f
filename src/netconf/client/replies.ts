/** Finds the errors in an <rpc-reply>. */
import { RpcFailure, type RpcError } from "../../data/rpc-error.js";
import { readRpcError } from "../../protocol/errors.js";
import type { XmlElement } from "../../xml/element.js";
import type { Schema } from "../../yang/schema.js";

const MAX_ERRORS = 10_000;

/** The server answered, but its reply does not tell whether it carried out the request. */
export class UnclearReply extends RpcFailure {}

/**
 * The errors and warnings of a reply. RFC 6241 §4.3 puts them at its top, in NETCONF's namespace, but devices
 * also nest them and leave out the namespace.
 */
export function errorsIn(reply: XmlElement, schema?: Schema): RpcError[] {
  return elementsNamed("rpc-error", reply)
    .slice(0, MAX_ERRORS)
    .map((error) => {
      const children = error.children.map((child) => ({ ...child, namespace: error.namespace }));
      return readRpcError({ ...error, children }, schema);
    });
}

/** At any depth and in any namespace, but not within <data>, whose names are a model's. */
export function elementsNamed(name: string, parent: XmlElement): XmlElement[] {
  return parent.children.flatMap((child) =>
    child.name === name ? child : child.name === "data" ? [] : elementsNamed(name, child),
  );
}
