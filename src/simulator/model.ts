/** What a --yang-dir holds: an adapter, or modules and data in notconf's layout. */
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { Adapter, folderFiles, logDiagnostics } from "../adapters/adapter.js";
import type { ModuleOptions } from "../adapters/module-options.js";
import { isAdapter } from "../adapters/shelf.js";
import { Branch } from "../data/tree.js";
import { revise } from "../datastore/revision.js";
import { reasonOf, type Logger } from "../support/log.js";
import { decodeText } from "../support/text.js";
import { paced } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import { parseXmlFragment } from "../xml/reader.js";
import { compileSchema } from "../yang/compiler/compile.js";
import type { Schema } from "../yang/schema.js";
import { shippedModules } from "../yang/shipped.js";
import { readYangFolder } from "../yang/sources.js";

/** What all devices of one simulator share. */
export interface DeviceModel {
  readonly folder: string;
  readonly schema: Schema;
  /** The configuration of a device that has stored none. */
  readonly factoryDefault: Branch;
}

export async function loadModel(folder: string, log: Logger): Promise<DeviceModel> {
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory())
    throw new Error(`there is no folder ${folder}`);
  const adapter = isAdapter(folder) ? new Adapter(folderFiles(folder), log) : undefined;
  const implement = adapter?.files.modules() ?? readYangFolder(folder);
  const options = adapter?.moduleOptions ?? readEnabledFeatures(join(folder, "enable-features.csv"));
  const { schema, diagnostics } = await paced(
    compileSchema({ implement, importable: shippedModules("standard"), ...options }),
  );
  logDiagnostics(diagnostics, log);

  const sources = [adapter?.defaults ?? [], ...dataFiles(join(folder, "startup")).map(readDataFile)];
  try {
    const { after } = await paced(
      revise(
        new Branch(schema.root),
        sources.map((config) => ({ config, operation: "merge" })),
      ),
    );
    return { folder, schema, factoryDefault: after };
  } catch (error) {
    throw new Error(`the startup configuration in ${folder} is invalid: ${reasonOf(error)}`, {
      cause: error,
    });
  }
}

/** Rows of "module,feature". As in notconf, a feature that is not listed is off. */
function readEnabledFeatures(file: string): ModuleOptions {
  const lines = existsSync(file) ? decodeText(readFileSync(file)).text.split(/\r\n?|\n/) : [];
  const enabled = new Set(
    lines.map((line) =>
      line
        .split(/[,;\t]/, 2)
        .map((cell) => cell.replace(/["\s]/g, ""))
        .join(":"),
    ),
  );
  return { features: (module, feature) => enabled.has(`${module}:${feature}`) || enabled.has(`${module}:*`) };
}

/** The XML files of a folder, by name. */
export function dataFiles(folder: string): string[] {
  const names = existsSync(folder) ? readdirSync(folder).sort() : [];
  return names.filter((name) => /^[^.].*\.xml$/i.test(name)).map((name) => join(folder, name));
}

/** Top-level nodes, bare or in the <data> or <config> that they were saved from. */
export function readDataFile(file: string): readonly XmlElement[] {
  const unwrapped = (element: XmlElement): readonly XmlElement[] =>
    /^(|urn:ietf:params:xml:ns:netconf:base:1\.0)$/.test(element.namespace) &&
    ["rpc-reply", "data", "config"].includes(element.name)
      ? element.children.flatMap(unwrapped)
      : [element];
  try {
    return parseXmlFragment(readFileSync(file)).flatMap(unwrapped);
  } catch (error) {
    throw new Error(`${file}: ${reasonOf(error)}`, { cause: error });
  }
}
