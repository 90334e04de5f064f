/** The XML files in a simulator's folder. */
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { NETCONF, NMDA } from "../protocol/namespaces.js";
import { reasonOf } from "../support/log.js";
import type { XmlElement } from "../xml/element.js";
import { parseXmlFragment } from "../xml/reader.js";

/** Hands each file's top-level nodes to `use`, in the order of the files' names. Errors name their file. */
export function readDataFiles(
  folder: string,
  use: (elements: readonly XmlElement[], file: string) => void,
): void {
  const names = existsSync(folder) && statSync(folder).isDirectory() ? readdirSync(folder).sort() : [];
  for (const name of names.filter((each) => /^[^.].*\.xml$/i.test(each))) {
    const file = join(folder, name);
    try {
      use(parseXmlFragment(readFileSync(file)).flatMap(unwrapped), file);
    } catch (error) {
      throw new Error(`${file}: ${reasonOf(error)}`, { cause: error });
    }
  }
}

/** Nodes may stand bare, or in the <data> or <config> that they were saved from. */
export function unwrapped(element: XmlElement): readonly XmlElement[] {
  const isWrapper =
    ["", NETCONF, NMDA].includes(element.namespace) && ["rpc-reply", "data", "config"].includes(element.name);
  return isWrapper ? element.children.flatMap(unwrapped) : [element];
}
