/** RFC 8526. */
import { refusal } from "../../../data/rpc-error.js";
import { xpathFilter, type Filter } from "../../../protocol/filter.js";
import { NMDA } from "../../../protocol/namespaces.js";
import { datastoreIn, Parameters, protocolError } from "../../../protocol/parameters.js";
import { OK } from "../../../protocol/rpc.js";
import type { XmlElement } from "../../../xml/element.js";
import { retrieve } from "../../../core/retrieval.js";
import type { Handler, ServerParts } from "./context.js";
import { dataReply, defaultsMode, WITH_DEFAULTS } from "./read.js";
import { defaultOperation } from "./write.js";

/** §3.1.1. Intended is the same as running. */
export const getData: Handler = async (operation, caller, server) => {
  const parameters = parametersOf(operation, server, [
    "subtree-filter",
    "xpath-filter",
    "config-filter",
    "max-depth",
    WITH_DEFAULTS,
  ]);
  const name = datastoreIn(parameters.required("datastore"), [
    ...server.datastores.names,
    "intended",
    "operational",
  ]);
  const onlyConfig = parameters.oneOf("config-filter", ["true", "false"]);
  const maxDepth =
    parameters.text("max-depth") === "unbounded" ? undefined : parameters.positive("max-depth", 65535);
  const rights = server.access.rightsOf(caller);
  const request = { caller, rights, limits: server.limits, filter: filterIn(parameters), maxDepth };

  if (name !== "operational") {
    const source = server.datastores.source(name === "intended" ? "running" : name);
    const defaults = defaultsMode(parameters);
    return dataReply(
      onlyConfig === "false" ? [] : await retrieve(source, { ...request, content: "config", defaults }),
      NMDA,
    );
  }
  // §3.1.1.2: that would need :with-operational-defaults. The values in use are all reported (RFC 8342 §5.3).
  if (parameters.optional("with-defaults"))
    throw refusal("invalid-value", "<with-defaults> does not apply to operational", "protocol");
  const content = onlyConfig === undefined ? "all" : onlyConfig === "true" ? "config" : "state";
  return dataReply(await retrieve(server.operational, { ...request, content, defaults: "report-all" }), NMDA);
};

/** §3.1.2. */
export const editData: Handler = async (operation, caller, server) => {
  const parameters = parametersOf(operation, server, ["default-operation", "config"]);
  const target = datastoreIn(parameters.required("datastore"), server.datastores.names);
  const edit = { config: parameters.required("config").children, operation: defaultOperation(parameters) };
  await server.datastores.write(target, server.backend.plan(edit), caller);
  return OK;
};

function parametersOf(operation: XmlElement, { library }: ServerParts, known: readonly string[]): Parameters {
  if (!library.isNmda)
    throw refusal(
      "operation-not-supported",
      `<${operation.name}> needs a server started with --nmda`,
      "protocol",
    );
  return new Parameters(operation, ["datastore", ...known]);
}

function filterIn(parameters: Parameters): Filter | undefined {
  const [subtree, xpath] = [parameters.optional("subtree-filter"), parameters.optional("xpath-filter")];
  if (subtree && xpath)
    throw protocolError("bad-element", "xpath-filter", "only one kind of filter may be given");
  return subtree
    ? { type: "subtree", content: subtree.children }
    : xpath && xpathFilter(xpath.text, xpath.scope);
}
