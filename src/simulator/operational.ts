import { join } from "node:path";
import { overlay } from "../data/patch.js";
import { Branch } from "../data/tree.js";
import { decodeXml } from "../data/xml-decoder.js";
import { reasonOf } from "../support/log.js";
import { finish } from "../support/work.js";
import { dataFiles, readDataFile, type DeviceModel } from "./model.js";

/** The state data in a model's operational/*.xml, merged in the order of the files' names. */
export function readOperational({ folder, schema }: DeviceModel): Branch {
  return dataFiles(join(folder, "operational")).reduce((state, file) => {
    const elements = readDataFile(file);
    try {
      return finish(overlay(state, finish(decodeXml(schema.root, elements))));
    } catch (error) {
      throw new Error(`${file}: ${reasonOf(error)}`, { cause: error });
    }
  }, new Branch(schema.root));
}
