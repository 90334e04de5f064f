/** The modules and capabilities that the server implements itself, over any backend. */
import { BASE_1_0, BASE_1_1, CAPABILITY } from "../../protocol/namespaces.js";
import type { Schema } from "../../yang/schema.js";
import { filesNamed, shippedModules } from "../../yang/shipped.js";
import type { YangFile } from "../../yang/sources.js";

export interface ServerProfile {
  /** RFC 8526, with the 2019 library. Without it, the library is that of RFC 7895. */
  readonly nmda: boolean;
  readonly startup: boolean;
  /** Whether a feature of ietf-netconf may be on. All may, unless this is given. */
  readonly allows?: (feature: string) => boolean;
}

export interface ServerModules {
  readonly names: readonly string[];
  readonly files: readonly YangFile[];
  /** Undefined for a module that is not one of them. */
  readonly isEnabled: (module: string, feature: string) => boolean | undefined;
}

/** The features of ietf-netconf, each with the versions of its capability (RFC 6241 §8). */
const FEATURES = new Map([
  ["writable-running", ["1.0"]],
  ["candidate", ["1.0"]],
  ["confirmed-commit", ["1.0", "1.1"]],
  ["rollback-on-error", ["1.0"]],
  ["validate", ["1.0", "1.1"]],
  ["startup", ["1.0"]],
  ["xpath", ["1.0"]],
]);

export function serverModules({ nmda, startup, allows }: ServerProfile): ServerModules {
  const wanted = [
    "ietf-netconf",
    "ietf-netconf-acm",
    "ietf-netconf-monitoring",
    "ietf-netconf-notifications",
    "ietf-netconf-with-defaults",
    "nc-notifications",
    "notifications",
    ...(nmda
      ? ["ietf-yang-library@2019-01-04", "ietf-datastores", "ietf-netconf-nmda"]
      : ["ietf-yang-library@2016-06-21"]),
  ];
  const names = wanted.map((name) => name.replace(/@.*/, ""));
  return {
    names,
    files: filesNamed(shippedModules("standard"), wanted),
    isEnabled: (module, feature) => {
      if (module === "ietf-netconf")
        return FEATURES.has(feature) && (feature !== "startup" || startup) && (allows?.(feature) ?? true);
      return names.includes(module) ? feature === "with-defaults" : undefined;
    },
  };
}

export function protocolCapabilities(schema: Schema): string[] {
  const enabled = schema.moduleNamed("ietf-netconf")?.features;
  const optional = [...FEATURES].flatMap(([name, versions]) =>
    enabled?.get(name) ? versions.map((version) => `${name}:${version}`) : [],
  );
  const always = [
    "notification:1.0",
    "interleave:1.0",
    "with-defaults:1.0?basic-mode=explicit&also-supported=report-all,report-all-tagged,trim",
  ];
  return [BASE_1_0, BASE_1_1, ...[...optional, ...always].map((name) => CAPABILITY + name)];
}
