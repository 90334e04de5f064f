/** The data files in a simulator's folder. */
import { readFileSync } from "node:fs";
import { extname, join } from "node:path";
import { decodeJson } from "../data/json-decoder.js";
import { JsonObject, parseJson } from "../data/json.js";
import { RpcFailure, type RpcError } from "../data/rpc-error.js";
import { writeChildren } from "../data/xml-encoder.js";
import { unwrapped } from "../protocol/saved-data.js";
import { isNoteOrBackup, namesIn, pathIn } from "../support/file-names.js";
import { reasonOf, type Logger } from "../support/log.js";
import { finish } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import { parseXmlFragment } from "../xml/reader.js";
import { xmlText } from "../xml/writer.js";
import { formatPath } from "../yang/instance-path.js";
import type { Schema } from "../yang/schema.js";

export const DATA_FOLDERS = ["startup", "operational", "replies"] as const;

/** Hands each file's top-level nodes to `use`, in the order of the files' names. Errors name their file. */
export function readDataFiles(
  model: { readonly folder: string; readonly schema: Schema },
  kind: (typeof DATA_FOLDERS)[number],
  log: Logger,
  use: (elements: readonly XmlElement[], file: string) => void,
): void {
  const folder = pathIn(model.folder, kind);
  const extensions = kind === "replies" ? [".xml"] : [".xml", ".json"];
  const seen = new Map<string, string>();
  for (const name of namesIn(folder)) {
    const file = join(folder, name);
    const extension = extname(name).toLowerCase();
    if (!extensions.includes(extension)) {
      if (!isNoteOrBackup(name))
        log.warn(`${file} is not read: only files that end in ${extensions.join(" or ")} are`);
      continue;
    }
    const twin = seen.get(name.toLowerCase());
    if (twin)
      log.warn(
        `${folder} has ${twin} and ${name}, which differ only in letter case; both are read, in this order`,
      );
    seen.set(name.toLowerCase(), name);
    try {
      const content = readFileSync(file);
      use(
        extension === ".json"
          ? fromJson(content, model.schema)
          : parseXmlFragment(content).flatMap(unwrapped),
        file,
      );
    } catch (error) {
      throw new Error(
        `${file}: ${error instanceof RpcFailure ? error.errors.map(withPath).join("; ") : reasonOf(error)}`,
        { cause: error },
      );
    }
  }
}

function withPath({ message, path = [] }: RpcError): string {
  return message.includes(formatPath(path)) ? message : `${message} (at ${formatPath(path)})`;
}

/** RFC 7951, bare or in the "data" of a RESTCONF reply (RFC 8040 §3.3.1). */
function fromJson(content: Uint8Array, schema: Schema): readonly XmlElement[] {
  const json = parseJson(content);
  const [first, second] = json instanceof JsonObject ? json.members : [];
  const data = first && !second && /^(ietf-restconf:)?data$/.test(first[0]) ? first[1] : json;
  const tree = finish(decodeJson(schema.root, data, { keepOrder: true }));
  return parseXmlFragment(xmlText((out) => writeChildren(out, tree)));
}
