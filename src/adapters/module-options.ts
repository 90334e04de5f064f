/** Which features and deviations an adapter enables, and which of trunkline's shipped modules it uses. */
import { remembered } from "../support/maps.js";
import { decodeText } from "../support/text.js";
import { childrenOf, textOf, type XmlElement } from "../xml/element.js";
import { parseXml } from "../xml/reader.js";
import type { CompileOptions } from "../yang/compiler/compile.js";
import { parseFile } from "../yang/compiler/library.js";
import { filesNamed, shippedModules } from "../yang/shipped.js";
import type { YangFile } from "../yang/sources.js";

export type ModuleOptions = Pick<CompileOptions, "features" | "deviations">;

/**
 * Parses yang-library.xml. Features and deviations that it does not list are off. Revisions are not compared,
 * since published libraries lag behind their files.
 */
export function parseModuleOptions(source: Uint8Array): ModuleOptions {
  const library = findLibrary(parseXml(source));
  if (!library) throw new Error("it has no <modules-state>");
  const features = new Set<string>();
  const deviations = new Set<string>();
  for (const module of childrenOf(library, "module")) {
    const name = textOf(module, "name") ?? "";
    for (const feature of childrenOf(module, "feature")) features.add(`${name}:${feature.text.trim()}`);
    for (const deviation of childrenOf(module, "deviation")) {
      deviations.add(`${textOf(deviation, "name") ?? deviation.text.trim()}:${name}`);
    }
  }
  return {
    features: (module, feature) => features.has(`${module}:${feature}`),
    deviations: (deviating, target) => deviations.has(`${deviating}:${target}`),
  };
}

/** Parses supported-features.txt. It names modules by namespace, so their files are parsed to match them. */
export function parseFeatureList(
  source: Uint8Array,
  modules: () => readonly YangFile[],
): ModuleOptions["features"] {
  const listed = new Set(
    qualifiedNames(source).flatMap((row) => row.map(({ namespace, name }) => `${namespace} ${name}`)),
  );
  const namespaces = new Map<string, string>();
  return (module, feature) => {
    const namespace = remembered(namespaces, module, () => namespaceOf(module, modules()));
    return listed.has(`${namespace} ${feature}`);
  };
}

/** supported-deviations.txt: on each line a module, and then those that deviate it. */
export function parseDeviationList(source: Uint8Array): ModuleOptions["deviations"] {
  const listed = new Set(
    qualifiedNames(source).flatMap(([target, ...deviating]) =>
      deviating.map(({ name }) => `${name}:${target?.name ?? ""}`),
    ),
  );
  return (deviating, target) => listed.has(`${deviating}:${target}`);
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
function qualifiedNames(source: Uint8Array): { namespace: string; name: string }[][] {
  return linesOf(source).map((line, index) => {
    const items = /^\s*#/.test(line) ? [] : line.split(/,(?=\s*(?:\(|$))/).map((item) => item.trim());
    return items.filter(Boolean).map((item) => {
      const [, namespace, name] = /^\((\S+?)(?:\?revision=[\d-]*)?\)\s*([\w.-]+)$/.exec(item) ?? [];
      if (namespace && name) return { namespace, name };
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
