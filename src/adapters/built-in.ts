import type { Logger } from "../support/log.js";
import { shippedPath } from "../yang/shipped.js";
import { Adapter, folderFiles, type AdapterFiles } from "./adapter.js";

let files: readonly AdapterFiles[] | undefined;

/** The adapters in the package's yang/. All servers of a process share their files, and so their schemas. */
export function builtInAdapters(log: Logger): Adapter[] {
  files ??= ["lab-adapter", "snmp-adapter"].map((name) => folderFiles(shippedPath(name)));
  return files.map((each) => new Adapter(each, log));
}
