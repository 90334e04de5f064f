import { serverModules } from "../netconf/server/modules.js";
import { remembered } from "../support/maps.js";
import { finish } from "../support/work.js";
import { compileSchema } from "../yang/compiler/compile.js";
import type { Schema } from "../yang/schema.js";
import { filesNamed, shippedModules } from "../yang/shipped.js";

/** Each with the features that are served. */
const MANAGEMENT_MODULES = new Map<string, readonly string[]>([
  ["bbf-obbaa-network-manager", ["nf-client-supported"]],
  ["bbf-network-function-types", []],
  ["bbf-network-function-client", ["kafka-agent-supported"]],
  ["bbf-kafka-agent", ["publication-supported", "consumption-supported"]],
  ["bbf-obbaa-onu-management", []],
  ["bbf-obbaa-deviations", []],
  ["bbf-obbaa-pmaa-onu-types", []],
  ["bbf-obbaa-xpon-onu-types", []],
  ["bbf-voltmf-entity", []],
  ["bbf-xpon-onu-types", []],
  ["bbf-xpon-types", []],
  ["bbf-d-olt-network-function-types", []],
  ["bbf-obbaa-device-adapters", []],
  ["bbf-obbaa-module-library-check", []],
  ["ietf-yang-schema-mount", []],
  ["ietf-alarms", []],
  ["ietf-system", ["authentication", "local-users"]],
  ["iana-crypt-hash", ["crypt-hash-sha-256", "crypt-hash-sha-512"]],
  [
    "ietf-netconf-server",
    ["ssh", "inbound-ssh", "outbound-ssh", "tls", "inbound-tls", "outbound-tls", "tls-map-certificates"],
  ],
  ["ietf-x509-cert-to-name", []],
  ["ietf-crypto-types", ["certificate-expiration-notification"]],
  ["ietf-datastores", []],
  ["ietf-subscribed-notifications", ["encode-json", "encode-xml", "replay", "subtree", "xpath"]],
  ["ietf-yang-push", ["on-change"]],
  ["ietf-restconf-monitoring", []],
  ["ietf-restconf-subscribed-notifications", []],
  ["trunkline-subscription-deviations", []],
  ["trunkline-address-deviations", []],
  ["trunkline-alarm-deviations", []],
  ["trunkline-system-deviations", []],
  ["trunkline", []],
]);

const schemas = new Map<boolean, Schema>();

/** The aggregator's own top-level model. */
export function managementSchema(nmda: boolean): Schema {
  return remembered(schemas, nmda, () => compile(nmda));
}

function compile(nmda: boolean): Schema {
  const importable = [
    ...shippedModules("standard"),
    ...shippedModules("management"),
    ...filesNamed(shippedModules("lab-adapter/yang"), ["ietf-system", "iana-crypt-hash", "ietf-interfaces"]),
  ];
  // Running is durable, so there is no startup datastore.
  const server = serverModules({ nmda, startup: false });
  const { schema, diagnostics } = finish(
    compileSchema({
      implement: [...server.files, ...filesNamed(importable, [...MANAGEMENT_MODULES.keys()])],
      importable,
      // Only configured subscriptions would need them. At the top level they are for plug-ins to serve.
      importOnly: ["ietf-interfaces", "ietf-network-instance"],
      features: (module, feature) =>
        server.isEnabled(module, feature) ?? MANAGEMENT_MODULES.get(module)?.includes(feature) ?? false,
    }),
  );
  const fault = diagnostics.find(({ severity }) => severity === "error");
  if (fault) throw new Error(`the installation is damaged: ${fault.file}:${fault.line}: ${fault.message}`);
  return schema;
}
