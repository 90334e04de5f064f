/** What `adapter check` and `adapter pack` do. */
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { errorsAmong, MODEL_FILES, type Adapter } from "../adapters/adapter.js";
import { openArchive, writeArchive } from "../adapters/archive.js";
import { openAdapter } from "../adapters/catalogue.js";
import { archiveName } from "../adapters/descriptor.js";
import { namesIn, pathIn } from "../support/file-names.js";
import { reasonOf, silentLogger } from "../support/log.js";
import { tuneForOnePass } from "./one-pass.js";
import { note, print, printable } from "./operator/terminal.js";

/** Prints the diagnostics and a summary. Gives the adapter if `deploy` would take it. */
export async function checkAdapter(path: string): Promise<Adapter | undefined> {
  tuneForOnePass();
  const adapter = await openAdapter(path, silentLogger).catch((cause: unknown) => {
    throw new Error(printable(reasonOf(cause)), { cause });
  });
  const { schema, diagnostics } = await adapter.inspect();
  for (const { file, line, severity, message } of diagnostics)
    note(`${file}:${line}: ${severity}: ${message}`);
  const modules = schema.modules.filter(({ implemented }) => implemented);
  const errors = errorsAmong(diagnostics).length;
  const counts = [
    counted(modules.length, "module"),
    `${counted(modules.flatMap(({ features }) => [...features.values()]).filter(Boolean).length, "feature")} on`,
    counted(modules.filter(({ deviatedBy }) => deviatedBy.length > 0).length, "deviated module"),
    counted(errors, "error"),
    counted(diagnostics.length - errors, "warning"),
  ];
  print(`${adapter.name}: ${counts.join(", ")}`);
  return errors === 0 ? adapter : undefined;
}

export async function packAdapter(folder: string, output: string | undefined): Promise<void> {
  if (output !== undefined && !/\.zip$/i.test(output)) throw new Error(`${output} must end in .zip`);
  const adapter = await checkAdapter(folder);
  if (!adapter) throw new Error("nothing is packed, because the adapter has errors");
  const file = output ?? archiveName(adapter.descriptor);
  const archive = await writeArchive(new Map([...modelFolder(folder), ...adapter.contents()]));
  // An archive that is over the limits is refused now rather than when it is deployed.
  await openArchive(archive, file, adapter.uploadDate);
  writeFileSync(file, archive);
  print(`wrote ${file}`);
}

/** OB-BAA reads more of model/ than we do, such as the IPFIX mapping. */
function modelFolder(folder: string): [string, Buffer][] {
  const model = pathIn(folder, "model");
  return namesIn(model)
    .filter(
      (name) => !MODEL_FILES.includes(`model/${name.toLowerCase()}`) && statSync(join(model, name)).isFile(),
    )
    .map((name) => [`model/${name}`, readFileSync(join(model, name))]);
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
