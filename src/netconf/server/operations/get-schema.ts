import type { Core } from "../../../core/core.js";
import type { Principal } from "../../../core/principal.js";
import { refusal, RpcFailure } from "../../../data/rpc-error.js";
import { MONITORING } from "../../../protocol/namespaces.js";
import { invalidParameter, Parameters } from "../../../protocol/parameters.js";
import { printYang } from "../../../yang/printers/yang.js";
import type { ModuleSource } from "../../../yang/schema.js";
import type { Handler } from "./context.js";

/** RFC 6022 §3.1. It also serves the modules that are mounted, but a device's endpoint only those of its library. */
export const getSchema: Handler = (operation, principal, { core }) => {
  const parameters = new Parameters(operation, ["identifier", "version", "format"]);
  const name = parameters.required("identifier").text.trim();
  const format = parameters.text("format") ?? "yang";
  if (format.replace(/^.*:/, "") !== "yang") throw invalidParameter("format", format, "yang");
  const source = findSource(name, parameters.text("version"), core, principal);
  return (out) => out.leaf("data", source.syntax === "yang" ? source.text : printYang(source), MONITORING);
};

/** Clients ask for imports without a version, and then mean the revision that the server's own schema uses. */
function findSource(
  name: string,
  version: string | undefined,
  core: Core,
  principal: Principal,
): ModuleSource {
  const [library, { endpoint }] = [core.libraryOf(principal), principal];
  const fits = (source: ModuleSource): boolean =>
    source.name === name && (version ?? source.revision) === source.revision;
  const usual =
    library.modules.find((module) => module.implemented && module.name === name) ??
    (endpoint?.model ?? core.backend).schema.moduleNamed(name);
  const own = [usual ?? [], library.sources().map(([source]) => source)].flat().find(fits);
  if (own) return own;

  const mounted = endpoint ? [] : (core.backend.mountableModules?.(name).filter(fits) ?? []);
  const revisions = [...new Set(mounted.map(({ revision }) => revision))].sort();
  if (revisions.length > 1) {
    const message = `${name} is there in the revisions ${revisions.join(", ")}; give a <version>`;
    throw new RpcFailure({
      type: "application",
      tag: "operation-failed",
      appTag: "data-not-unique",
      message,
    });
  }
  if (!mounted[0])
    throw refusal("invalid-value", `there is no module ${name}${version === undefined ? "" : `@${version}`}`);
  return mounted[0];
}
