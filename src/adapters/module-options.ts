/** Which features and deviations an adapter enables, and which of trunkline's shipped modules it uses. */
import { remembered } from "../support/maps.js";
import { decodeText, suggestion } from "../support/text.js";
import { childrenOf, textOf, type XmlElement } from "../xml/element.js";
import { parseXml } from "../xml/reader.js";
import type { CompileOptions } from "../yang/compiler/compile.js";
import { parseFile } from "../yang/compiler/library.js";
import type { Schema } from "../yang/schema.js";
import { filesNamed, shippedModules } from "../yang/shipped.js";
import type { YangFile } from "../yang/sources.js";
import type { Diagnostic } from "../yang/statement.js";

export type ModuleOptions = Pick<CompileOptions, "features" | "deviations">;

/** A module, by name or by namespace, that a line of a file names, perhaps with one of its features. */
type Reference = { readonly line: number; readonly feature?: string } & (
  { readonly module: string } | { readonly namespace: string }
);

export interface ModuleChoice extends ModuleOptions {
  readonly references: readonly Reference[];
}

/**
 * Parses yang-library.xml. Features and deviations that it does not list are off. Revisions are not compared,
 * since published libraries lag behind their files.
 */
export function parseModuleOptions(source: Uint8Array): ModuleChoice {
  const library = findLibrary(parseXml(source));
  if (!library) throw new Error("it has no <modules-state>");
  const features = new Set<string>();
  const deviations = new Set<string>();
  const references: Reference[] = [];
  for (const entry of childrenOf(library, "module")) {
    const module = textOf(entry, "name") ?? "";
    for (const { text, line } of childrenOf(entry, "feature")) {
      features.add(`${module}:${text.trim()}`);
      references.push({ line, module, feature: text.trim() });
    }
    for (const deviation of childrenOf(entry, "deviation")) {
      const deviating = textOf(deviation, "name") ?? deviation.text.trim();
      deviations.add(`${deviating}:${module}`);
      references.push({ line: deviation.line, module: deviating }, { line: entry.line, module });
    }
  }
  return {
    features: (module, feature) => features.has(`${module}:${feature}`),
    deviations: (deviating, target) => deviations.has(`${deviating}:${target}`),
    references,
  };
}

/** Parses supported-features.txt. It names modules by namespace, so their files are parsed to match them. */
export function parseFeatureList(source: Uint8Array, modules: () => readonly YangFile[]): ModuleChoice {
  const references = qualifiedNames(source)
    .flat()
    .map(({ line, namespace, name }) => ({ line, namespace, feature: name }));
  const listed = new Set(references.map(({ namespace, feature }) => `${namespace} ${feature}`));
  const namespaces = new Map<string, string>();
  const features = (module: string, feature: string) => {
    const namespace = remembered(namespaces, module, () => namespaceOf(module, modules()));
    return listed.has(`${namespace} ${feature}`);
  };
  return { features, references };
}

/** supported-deviations.txt: on each line a module, and then those that deviate it. */
export function parseDeviationList(source: Uint8Array): ModuleChoice {
  const rows = qualifiedNames(source);
  const listed = new Set(
    rows.flatMap(([target, ...deviating]) => deviating.map(({ name }) => `${name}:${target?.name ?? ""}`)),
  );
  return {
    deviations: (deviating, target) => listed.has(`${deviating}:${target}`),
    references: rows.flat().map(({ line, name }) => ({ line, module: name })),
  };
}

/** One warning for each module, namespace and feature that the file names and the schema lacks. */
export function unknownReferences({ references }: ModuleChoice, schema: Schema, file: string): Diagnostic[] {
  const warnings = new Map<string, Diagnostic>();
  for (const reference of references) {
    const message = faultOf(reference, schema);
    if (message && !warnings.has(message))
      warnings.set(message, { severity: "warning", file, line: reference.line, message });
  }
  return [...warnings.values()];
}

function faultOf(reference: Reference, schema: Schema): string | undefined {
  const [key, wanted] =
    "module" in reference
      ? (["name", reference.module] as const)
      : (["namespace", reference.namespace] as const);
  const module = key === "name" ? schema.moduleNamed(wanted) : schema.moduleWithNamespace(wanted);
  if (!module) {
    const known = schema.modules.map((each) => each[key]);
    return `no module has the ${key} "${wanted}"${suggestion(wanted, known)}`;
  }
  const { feature } = reference;
  if (feature === undefined || module.features.has(feature)) return undefined;
  return `${module.name} has no feature "${feature}"${suggestion(feature, module.features.keys())}`;
}

/** shipped-modules.txt: a module's name on each line. */
export function parseShippedList(source: Uint8Array): YangFile[] {
  const names = linesOf(source).map((line) => line.replace(/#.*/, "").trim());
  return names.flatMap((name, index) => {
    if (name === "" || names.indexOf(name) < index) return [];
    const found = filesNamed(shippedModules("lab-adapter/yang"), [name]);
    if (found.length === 0) throw new Error(`line ${index + 1}: trunkline has no module "${name}" to lend`);
    return found;
  });
}

function linesOf(source: Uint8Array): string[] {
  return decodeText(source).text.split(/\r\n?|\n/);
}

/** Lines of "(namespace?revision=date)name", with commas between several. */
function qualifiedNames(source: Uint8Array): { line: number; namespace: string; name: string }[][] {
  return linesOf(source).map((line, index) => {
    const items = /^\s*#/.test(line) ? [] : line.split(/,(?=\s*(?:\(|$))/).map((item) => item.trim());
    return items.filter(Boolean).map((item) => {
      const [, namespace, name] = /^\((\S+?)(?:\?revision=[\d-]*)?\)\s*([\w.-]+)$/.exec(item) ?? [];
      if (namespace && name) return { line: index + 1, namespace, name };
      throw new Error(`line ${index + 1}: expected (namespace?revision=date)name, found "${item}"`);
    });
  });
}

function namespaceOf(module: string, own: readonly YangFile[]): string {
  const files = [...own, ...shippedModules("standard")];
  // A file need not be named after its module.
  for (const file of [...filesNamed(files, [module]), ...own]) {
    const { source } = parseFile(file);
    if (source?.name === module)
      return source.statement.children.find(({ keyword }) => keyword === "namespace")?.argument ?? "";
  }
  return "";
}

/** Finds <modules-state>, which may be the root or inside the <rpc-reply> that it was saved from. */
function findLibrary(element: XmlElement): XmlElement | undefined {
  return element.name === "modules-state" ? element : element.children.map(findLibrary).find(Boolean);
}
