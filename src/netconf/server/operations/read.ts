import { withAnyModuleSet } from "../../../core/library.js";
import type { DefaultsMode } from "../../../data/defaults.js";
import type { Forest } from "../../../data/tree.js";
import { writeForest } from "../../../data/xml-encoder.js";
import { parseFilter } from "../../../protocol/filter.js";
import { Parameters } from "../../../protocol/parameters.js";
import type { Work } from "../../../support/work.js";
import type { XmlContent, XmlWriter } from "../../../xml/writer.js";
import type { Handler } from "./context.js";

export const WITH_DEFAULTS = "with-defaults urn:ietf:params:xml:ns:yang:ietf-netconf-with-defaults";

/** RFC 6241 §7.7. Some of OB-BAA's controllers add a <source>, which can only mean running. */
export const get: Handler = async (operation, principal, { core }) => {
  const parameters = new Parameters(operation, ["filter", "source", WITH_DEFAULTS]);
  if (parameters.optional("source")) parameters.choice("source", ["running"]);
  return dataReply(await core.read(principal, "operational", selection(parameters)));
};

/** RFC 6241 §7.1. */
export const getConfig: Handler = async (operation, principal, { core }) => {
  const parameters = new Parameters(operation, ["source", "filter", WITH_DEFAULTS]);
  const source = parameters.choice("source", core.datastores.names).name;
  return dataReply(await core.read(principal, source, selection(parameters)));
};

function selection(parameters: Parameters) {
  const filter = parameters.optional("filter");
  return {
    filter: filter && parseFilter({ ...filter, children: filter.children.map(withAnyModuleSet) }),
    defaults: defaultsMode(parameters),
  };
}

/** RFC 6243 §4.5.1. Undefined is our basic mode, "explicit". */
export function defaultsMode(parameters: Parameters): DefaultsMode | undefined {
  const mode = parameters.oneOf("with-defaults", ["explicit", "report-all", "report-all-tagged", "trim"]);
  return mode === "explicit" ? undefined : mode;
}

export function dataReply(data: Forest, namespace?: string): XmlContent {
  return (out) => writeData(out, data, namespace);
}

function* writeData(out: XmlWriter, data: Forest, namespace: string | undefined): Work {
  yield* writeForest(out.open("data", namespace), data);
  out.close();
}
