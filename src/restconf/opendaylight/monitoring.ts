/**
 * RFC 6022's list of schemas and get-schema under a mount, by which ONAP's DMI plugin fetches a device's modules. They
 * are the adapter's, which need not have ietf-netconf-monitoring.
 */
import type { Core } from "../../core/core.js";
import { refusal } from "../../data/rpc-error.js";
import { MONITORING, NETCONF } from "../../protocol/namespaces.js";
import { element, textOf, type XmlElement } from "../../xml/element.js";
import { printYang } from "../../yang/printers/yang.js";
import type { Schema } from "../../yang/schema.js";
import { httpFailure } from "../errors.js";
import type { Exchange } from "../exchange.js";
import { bodyOf, type Reply } from "../reply.js";
import { instancesIn, refuseUnknown } from "./payload.js";

const MODULE = "ietf-netconf-monitoring";
export const SCHEMAS = `${MODULE}:netconf-state/schemas`;
export const GET_SCHEMA = `${MODULE}:get-schema`;

function sourcesOf({ modules }: Schema) {
  return modules.flatMap((module) =>
    [module, ...module.submodules].map((source) => ({ source, namespace: module.namespace })),
  );
}

export function listSchemas(core: Core, exchange: Exchange, schema: Schema): Promise<Reply> {
  exchange.query(["content"]);
  return core.admit(exchange.principal, element(NETCONF, "get"), () => {
    const entries = sourcesOf(schema).map(({ source, namespace }) => ({
      identifier: source.name,
      version: source.revision,
      format: `${MODULE}:yang`,
      namespace,
      location: ["NETCONF"],
    }));
    const body = bodyOf(exchange.encoding, {
      json: () => [JSON.stringify({ [`${MODULE}:schemas`]: { schema: entries } })],
      xml(out) {
        out.open("schemas", MONITORING);
        for (const { identifier, version, namespace } of entries) {
          out.open("schema").leaf("identifier", identifier).leaf("version", version).leaf("format", "yang");
          out.leaf("namespace", namespace).leaf("location", "NETCONF").close();
        }
        out.close();
      },
    });
    return { status: 200, body };
  });
}

export async function getSchema(core: Core, exchange: Exchange, schema: Schema): Promise<Reply> {
  exchange.query([]);
  const [input] = instancesIn(await exchange.document(), "input") as [XmlElement];
  const parameters = ["identifier", "version", "format"];
  refuseUnknown(input.children, parameters);
  const [name, version, format = "yang"] = parameters.map((each) => textOf(input, each));
  if (name === undefined || !/(^|:)yang$/.test(format))
    throw httpFailure(400, 'get-schema needs an "identifier", and its only "format" is yang');
  return core.admit(exchange.principal, element(MONITORING, "get-schema"), () => {
    const source = [schema.moduleNamed(name), ...sourcesOf(schema).map((each) => each.source)].find(
      (each) => each?.name === name && each.revision === (version ?? each.revision),
    );
    if (!source)
      throw refusal("invalid-value", `the node has no module ${name}${version ? `@${version}` : ""}`);
    const data = source.syntax === "yang" ? source.text : printYang(source);
    const body = bodyOf(exchange.encoding, {
      json: () => [JSON.stringify({ [`${MODULE}:output`]: { data } })],
      xml: (out) => void out.open("output", MONITORING).leaf("data", data).close(),
    });
    return { status: 200, body };
  });
}
