/**
 * Writes device-adapter.xml. It is separate from the parser because xmlbuilder2 is slow to load and few
 * commands need it.
 */
import { create } from "xmlbuilder2";
import type { AdapterId, Descriptor } from "./descriptor.js";

const NAMESPACE = "http://www.bbf.org/obbaa/schemas/adapter/1.0";

export function writeDescriptor(
  descriptor: AdapterId & Partial<Descriptor>,
  capabilities: readonly string[] = [],
): string {
  const { type, interfaceVersion, model, vendor, standardVersion, developer, revision } = descriptor;
  const root = create({ version: "1.0", encoding: "UTF-8" }).ele(NAMESPACE, "Adapter");
  const attributes = { type, interfaceVersion, model, vendor, stdAdapterIntVersion: standardVersion };
  for (const [name, value] of Object.entries(attributes)) if (value) root.att(name, literal(value));
  const list = root.ele("capabilities");
  for (const capability of capabilities) list.ele("value").txt(literal(capability));
  if (developer) root.ele("developer").txt(literal(developer));
  if (revision) root.ele("revisions").ele("revision").txt(literal(revision));
  if (descriptor.isNetconf === false) root.ele("isNetconf").txt("false");
  return `${root.end({ prettyPrint: true, wellFormed: true })}\n`;
}

/** xmlbuilder2 passes on control characters, and whatever looks like an entity, such as "&amp;". */
function literal(text: string): string {
  if (/\p{Cc}/u.test(text)) throw new Error(`${JSON.stringify(text)} holds a control character`);
  return text.replaceAll("&", "&amp;");
}
