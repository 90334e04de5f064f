/** The protocol operations of RFC 6241 §7. */
import { RpcFailure } from "../data/rpc-error.js";
import { writeForest } from "../data/xml-encoder.js";
import { Parameters } from "../protocol/parameters.js";
import { OK } from "../protocol/rpc.js";
import { attributeOf, type XmlElement } from "../xml/element.js";
import type { XmlContent } from "../xml/writer.js";
import type { Backend } from "./backend.js";
import { retrieve } from "./retrieval.js";
import type { Session } from "./session.js";

export interface Context {
  readonly session: Session;
  readonly backend: Backend;
}

export type Handler = (operation: XmlElement, context: Context) => Promise<XmlContent> | XmlContent;

export const OPERATIONS = new Map<string, Handler>([
  ["get", (operation, context) => read(new Parameters(operation, ["filter"]), true, context)],
  ["get-config", getConfig],
  ["edit-config", editConfig],
  ["close-session", closeSession],
]);

function getConfig(operation: XmlElement, context: Context): Promise<XmlContent> {
  const parameters = new Parameters(operation, ["source", "filter"]);
  parameters.choice("source", ["running"]);
  return read(parameters, false, context);
}

async function read(
  parameters: Parameters,
  state: boolean,
  { session, backend }: Context,
): Promise<XmlContent> {
  const filter = parameters.optional("filter");
  if (filter && (attributeOf(filter, "type") ?? "subtree") !== "subtree") {
    throw new RpcFailure({
      type: "protocol",
      tag: "bad-attribute",
      badAttribute: "type",
      badElement: "filter",
      message: 'the type of a filter must be "subtree"',
    });
  }
  const data = await retrieve(backend, { caller: session, state, filter: filter?.children });
  return function* (out) {
    yield* writeForest(out.open("data"), data);
    out.close();
  };
}

async function editConfig(operation: XmlElement, { session, backend }: Context): Promise<XmlContent> {
  const parameters = new Parameters(operation, [
    "target",
    "default-operation",
    "test-option",
    "error-option",
    "config",
  ]);
  parameters.choice("target", ["running"]);
  parameters.oneOf("test-option", ["set", "test-then-set"]);
  parameters.oneOf("error-option", ["stop-on-error", "rollback-on-error"]);
  const config = parameters.required("config").children;
  const edit = {
    config,
    operation: parameters.oneOf("default-operation", ["merge", "replace", "none"]) ?? "merge",
  };
  await backend.transact(backend.plan(edit), { caller: session });
  return OK;
}

function closeSession(_operation: XmlElement, { session }: Context): XmlContent {
  session.endAfterReply();
  return OK;
}
