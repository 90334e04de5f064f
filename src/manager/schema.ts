import { finish } from "../support/work.js";
import { compileSchema } from "../yang/compiler/compile.js";
import type { Schema } from "../yang/schema.js";
import { filesNamed, shippedModules } from "../yang/shipped.js";

/** The aggregator's own top-level model. */
export function compileManagementSchema(): Schema {
  const importable = [...shippedModules("standard"), ...shippedModules("management")];
  const implement = filesNamed(importable, ["bbf-obbaa-network-manager", "ietf-yang-library@2016-06-21"]);
  const { schema, diagnostics } = finish(compileSchema({ implement, importable, features: () => false }));
  const fault = diagnostics.find(({ severity }) => severity === "error");
  if (fault) throw new Error(`the installation is damaged: ${fault.file}:${fault.line}: ${fault.message}`);
  return schema;
}
