/** The command `export`. */
import { createHash } from "node:crypto";
import { mkdir, readdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { NETCONF, TRUNKLINE } from "../../protocol/namespaces.js";
import { childOf, childrenOf, element, textOf } from "../../xml/element.js";
import { dryRunFlag } from "../options.js";
import { namesInShort } from "./changes.js";
import { operatorCommand } from "./command.js";
import { EXIT } from "./exit.js";
import { operation } from "./requests.js";
import { targetFlags, targetsOf, type TargetFlags } from "./targets.js";
import { counted, DRY_RUN_NOTE, note, print, printJson, withProgress } from "./terminal.js";
import { indented } from "./xml.js";

/** Only a file that starts so is ever deleted. */
const HEADER = "<!-- Exported by trunkline, without secrets. `trunkline apply` puts it back. -->\n";
const DEVICES_PER_REQUEST = 20;

export const exportCommand = operatorCommand<TargetFlags & { readonly dryRun?: boolean }>("export", {
  description: "write each device's configuration to a file, without secrets, fit for git",
  options: [...targetFlags(), dryRunFlag()],
  examples: [
    ["export fleet", "every device; the files of deleted devices are removed"],
    ["export fleet -l site=north", "only these"],
  ],
  async run(server, flags, [folder = ""]) {
    const { dryRun } = flags;
    const result = { exported: 0, changed: [] as string[], deleted: [] as string[], failed: [] as string[] };
    const files = new Map<string, string>();
    let isWholeFleet = !flags.device && flags.selector === undefined;
    await server.logIn();
    if (!dryRun) await mkdir(folder, { recursive: true });
    for (let [after, remaining]: [string | undefined, number] = [undefined, Infinity]; remaining > 0;) {
      const request = operation(TRUNKLINE, "export", {
        ...targetsOf(flags),
        after,
        batch: DEVICES_PER_REQUEST,
      });
      const reply = await withProgress(`Exported ${counted(result.exported, "device")}`, () =>
        server.request(request),
      );
      [after, remaining] = [
        childOf(reply, "last", TRUNKLINE)?.text,
        Number(textOf(reply, "remaining", TRUNKLINE)),
      ];
      if (childOf(reply, "restricted", TRUNKLINE)) isWholeFleet = false;
      for (const device of childrenOf(reply, "device", TRUNKLINE)) {
        const [name = "", config] = [childOf(device, "name")?.text, childOf(device, "config")];
        const file = fileNameOf(name, files);
        if (!config) {
          note(`trunkline: ${name} is not exported: ${textOf(device, "error")}`);
          result.failed.push(name);
          continue;
        }
        const text = `${HEADER}${indented(element(NETCONF, "config", config.children))}\n`;
        result.exported++;
        if ((await contentOf(join(folder, file))) === text) continue;
        result.changed.push(file);
        if (!dryRun) await replaceFile(join(folder, file), text);
      }
    }
    if (isWholeFleet) result.deleted = await staleFiles(folder, new Set(files.values()));
    for (const file of dryRun ? [] : result.deleted) await rm(join(folder, file));

    if (flags.json) printJson(result);
    else
      print(
        `${dryRun ? "Would export" : "Exported"} ${counted(result.exported, "device")} to ${folder}, changing ${counted(result.changed.length, "file")}.`,
      );
    if (result.deleted.length > 0)
      note(
        `${dryRun ? "Would delete" : "Deleted"} ${namesInShort(result.deleted)}: there is no such device.`,
      );
    if (dryRun) note(DRY_RUN_NOTE);
    return result.failed.length > 0 ? EXIT.refused : EXIT.ok;
  },
}).argument("<dir>", "the folder; it is made if need be");

/** Safe on any file system. `taken` has the earlier ones by their lower case, which some file systems do not tell apart. */
function fileNameOf(device: string, taken: Map<string, string>): string {
  const encoded = device.replace(/^\.|[^\p{L}\p{N}_.@+=, -]/gu, (each) =>
    Buffer.from(each).toString("hex").toUpperCase().replace(/../g, "%$&"),
  );
  const isUsable = Buffer.byteLength(encoded) <= 200 && !taken.has(`${encoded}.xml`.toLowerCase());
  const file = isUsable
    ? `${encoded}.xml`
    : `${encoded.slice(0, 50)}~${createHash("sha256").update(device).digest("hex").slice(0, 8)}.xml`;
  taken.set(file.toLowerCase(), file);
  return file;
}

/** git may have checked it out with other line ends. */
async function contentOf(path: string): Promise<string | undefined> {
  return (await readFile(path, "utf8").catch(() => undefined))?.replaceAll("\r\n", "\n");
}

async function replaceFile(path: string, text: string): Promise<void> {
  await writeFile(`${path}.tmp`, text);
  await rename(`${path}.tmp`, path);
}

async function staleFiles(folder: string, current: ReadonlySet<string>): Promise<string[]> {
  const stale: string[] = [];
  for (const file of await readdir(folder).catch(() => []))
    if (
      file.endsWith(".xml") &&
      !current.has(file) &&
      (await contentOf(join(folder, file)))?.startsWith(HEADER)
    )
      stale.push(file);
  return stale;
}
