/** A file of configuration, as it would be written for the device itself. */
import { readFile } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { NETCONF } from "../../data/namespaces.js";
import { unwrapped } from "../../protocol/saved-data.js";
import { reasonOf } from "../../support/log.js";
import { decodeText } from "../../support/text.js";
import { textOf, type XmlElement } from "../../xml/element.js";
import { CommandFailure, EXIT } from "./exit.js";
import type { Input } from "./requests.js";
import { parseLeniently, sourceOf } from "./xml.js";

/** The grouping "content" of module trunkline. The first character tells JSON from XML. */
export async function readContent(file: string): Promise<Input> {
  try {
    const bytes = await (file === "-" ? buffer(process.stdin) : readFile(file));
    const { text } = decodeText(bytes);
    if (/^\s*[{[]/.test(text)) return { json: text };
    if (/^\s*[^<\s]/.test(text))
      throw new Error('it starts neither with "<", as XML does, nor with "{", as JSON does');
    const elements = parseLeniently(bytes);
    if (elements.length === 0) throw new Error("it is empty");
    return { config: elements.flatMap(dataIn) };
  } catch (error) {
    throw new CommandFailure(EXIT.usage, `cannot read ${sourceOf(file)}: ${reasonOf(error)}`);
  }
}

function dataIn(source: XmlElement): readonly XmlElement[] {
  const { name, namespace, children, line } = source;
  if (![NETCONF, ""].includes(namespace) || !["rpc", "edit-config"].includes(name)) return unwrapped(source);
  if (name === "rpc") return children.flatMap(dataIn);
  if ((textOf(source, "default-operation") ?? "merge") !== "merge")
    throw new Error(
      `line ${line}: its <default-operation> would be ignored; leave it out, or use \`trunkline rpc\``,
    );
  return children.filter((child) => child.name === "config").flatMap(unwrapped);
}
