/** RFC 8526. */
import type { Core } from "../../../core/core.js";
import { refusal } from "../../../data/rpc-error.js";
import { xpathFilter, type Filter } from "../../../protocol/filter.js";
import { NMDA } from "../../../protocol/namespaces.js";
import { datastoreIn, Parameters, protocolError } from "../../../protocol/parameters.js";
import { OK } from "../../../protocol/rpc.js";
import type { XmlElement } from "../../../xml/element.js";
import type { Handler } from "./context.js";
import { dataReply, defaultsMode, WITH_DEFAULTS } from "./read.js";
import { defaultOperation } from "./write.js";
import { dryRunReply, writeOptionsIn, writeParameters } from "./write-options.js";

/** §3.1.1. Intended is the same as running. */
export const getData: Handler = async (operation, principal, { core }) => {
  const parameters = parametersOf(operation, core, [
    "subtree-filter",
    "xpath-filter",
    "config-filter",
    "max-depth",
    WITH_DEFAULTS,
  ]);
  const name = datastoreIn(parameters.required("datastore"), [
    ...core.datastores.names,
    "intended",
    "operational",
  ]);
  const onlyConfig = parameters.oneOf("config-filter", ["true", "false"]);
  const maxDepth =
    parameters.text("max-depth") === "unbounded" ? undefined : parameters.positive("max-depth", 65535);
  const selection = { filter: filterIn(parameters), maxDepth };

  if (name !== "operational") {
    const defaults = defaultsMode(parameters);
    const source = name === "intended" ? "running" : name;
    return dataReply(
      onlyConfig === "false" ? [] : await core.read(principal, source, { ...selection, defaults }),
      NMDA,
    );
  }
  // §3.1.1.2: that would need :with-operational-defaults. The values in use are all reported (RFC 8342 §5.3).
  if (parameters.optional("with-defaults"))
    throw refusal("invalid-value", "<with-defaults> does not apply to operational", "protocol");
  const content = onlyConfig === undefined ? "all" : onlyConfig === "true" ? "config" : "state";
  return dataReply(
    await core.read(principal, "operational", { ...selection, content, defaults: "report-all" }),
    NMDA,
  );
};

/** §3.1.2. */
export const editData: Handler = async (operation, principal, { core }) => {
  const parameters = parametersOf(operation, core, ["default-operation", "config", ...writeParameters(core)]);
  const options = writeOptionsIn(parameters);
  const target = datastoreIn(parameters.required("datastore"), core.datastores.names);
  const edit = { config: parameters.required("config").children, operation: defaultOperation(parameters) };
  const changes = await core.edit(principal, target, core.plan(principal, edit), options);
  return options.testOnly ? dryRunReply(changes, principal, core) : OK;
};

function parametersOf(operation: XmlElement, { library }: Core, known: readonly string[]): Parameters {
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
