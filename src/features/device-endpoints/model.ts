/** The modules of an endpoint: those of the device's adapter, NETCONF's own, and what these import. */
import type { Core } from "../../core/core.js";
import type { EndpointModel } from "../../core/endpoint.js";
import { Library } from "../../core/library.js";
import { serverModules } from "../../netconf/server/modules.js";
import type { Module, Schema } from "../../yang/schema.js";

export function modelOf(schema: Schema, { backend, library, datastores }: Core): EndpointModel {
  const server = backend.schema;
  // The access rules are the whole server's. A /nacm here is the device's own, if it has one.
  const names = serverModules({ nmda: library.isNmda, startup: false }).names.filter(
    (name) => name !== "ietf-netconf-acm",
  );
  const protocol = names.flatMap((name) => server.moduleNamed(name) ?? []);
  const protocolNamespaces = new Set(protocol.map(({ namespace }) => namespace));
  const added = new Map(protocol.map((module) => [module.name, { ...module, deviatedBy: [] }]));
  for (const module of added.values()) {
    for (const name of importsOf(module)) {
      const imported = added.has(name) || schema.moduleNamed(name) ? undefined : server.moduleNamed(name);
      if (imported) added.set(name, { ...imported, implemented: false, deviatedBy: [] });
    }
  }
  // RFC 7950 §5.6.5: only one revision is implemented. The adapter's modules may need the other one.
  const own = schema.modules.flatMap((module) => {
    const ours = added.get(module.name);
    if (!ours && !protocolNamespaces.has(module.namespace)) return module;
    return ours?.revision === module.revision ? [] : { ...module, implemented: false, deviatedBy: [] };
  });
  return {
    schema,
    library: new Library([...own, ...added.values()], server, [
      ...datastores.names,
      "intended",
      "operational",
    ]),
    protocolNamespaces,
  };
}

function importsOf(module: Module): string[] {
  return [module, ...module.submodules]
    .flatMap(({ statement }) => statement.children)
    .flatMap(({ keyword, argument }) => (keyword === "import" && argument) || []);
}
