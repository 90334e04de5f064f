/** Which features and deviations an adapter's model/yang-library.xml turns on. */
import { childrenOf, textOf, type XmlElement } from "../xml/element.js";
import { parseXml } from "../xml/reader.js";
import type { CompileOptions } from "../yang/compiler/compile.js";

export type ModuleOptions = Pick<CompileOptions, "features" | "deviations">;

/** What is not listed is off. Revisions are not compared: published libraries lag behind their files. */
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

/** It may stand alone, or in the <rpc-reply> that it was saved from. */
function findLibrary(element: XmlElement): XmlElement | undefined {
  return element.name === "modules-state" ? element : element.children.map(findLibrary).find(Boolean);
}
