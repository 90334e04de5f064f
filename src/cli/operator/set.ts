/** The commands `set` and `delete`. */
import { readFile } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { reasonOf } from "../../support/log.js";
import { decodeText } from "../../support/text.js";
import { flag } from "../options.js";
import { operatorCommand } from "./command.js";
import { commit, commitFlags, type CommitFlags } from "./committing.js";
import { CommandFailure, EXIT } from "./exit.js";
import { operation, type Input } from "./requests.js";
import { schemaAt } from "./schema.js";
import type { Server } from "./server.js";
import { selectorFlag } from "./targets.js";
import { ask, canAsk } from "./terminal.js";
import { sourceOf } from "./xml.js";

type EditFlags = CommitFlags & { readonly selector?: string };

export const setCommand = operatorCommand<EditFlags & { valueFile?: string }>("set", {
  description: "set values in a device's configuration, as one commit",
  options: [
    selectorFlag(),
    flag(
      "--value-file <file>",
      "holds the last path's value, such as a secret; - asks, or reads standard input",
    ),
    ...commitFlags(),
  ],
  examples: [
    ["set alpha '/interfaces/interface[name=eth0]/mtu' 9000", "one leaf"],
    ["set alpha /system/contact noc /system/location attic", "two in one commit"],
    ["set -l site=north /system/contact noc", "on each device of a site"],
    ["set alpha /system/location -- -basement", "a value that looks like a flag"],
  ],
  async run(server, flags, operands) {
    const [targets, words] = targetsAndRest(flags, operands);
    const steps: { path: string; value: string[] }[] = [];
    for (const word of words) {
      const last = steps.at(-1);
      const isValue =
        last &&
        (!word.startsWith("/") ||
          (last.value.length === 0 && (await takesValue(server, targets, last.path))));
      if (isValue) last.value.push(word);
      else steps.push({ path: word, value: [] });
    }
    if (flags.valueFile !== undefined) steps.at(-1)?.value.push(await readValue(flags.valueFile));
    return edit(
      server,
      flags,
      targets,
      steps.map(({ path, value }) => ({ path, value: value.length > 0 && value })),
    );
  },
})
  .usage("[options] <device | -l selector> <path> [value...] [<path> [value...]]...")
  .argument("<operands...>", "an entry, a presence container and a leaf of type empty take no value");

export const deleteCommand = operatorCommand<EditFlags & { ifPresent?: boolean }>("delete", {
  description: "delete nodes from a device's configuration, as one commit",
  options: [selectorFlag(), flag("--if-present", "skip a device that lacks the node"), ...commitFlags()],
  examples: [
    ["delete alpha '/interfaces/interface[name=eth0]'", "one entry"],
    ["delete -l site=north /system/contact --if-present", "on the devices of a site that have it"],
  ],
  async run(server, flags, operands) {
    const [targets, paths] = targetsAndRest(flags, operands);
    const steps = paths.map((path) => ({ operation: flags.ifPresent ? "remove" : "delete", path }));
    return edit(server, flags, targets, steps);
  },
})
  .usage("[options] <device | -l selector> <path>...")
  .argument("<operands...>", "a list without a key loses all its entries");

function targetsAndRest({ selector }: EditFlags, operands: readonly string[]): [Input, readonly string[]] {
  if (selector !== undefined) return [{ selector }, operands];
  const [device, ...rest] = operands;
  if (rest.length === 0)
    throw new CommandFailure(EXIT.usage, "give a device or -l SELECTOR, and then a path");
  return [{ device }, rest];
}

function edit(server: Server, flags: CommitFlags, targets: Input, steps: readonly Input[]): Promise<number> {
  const entries = steps.map((each) => operation(TRUNKLINE, "step", each));
  return commit(server, flags, "edit-path", targets, entries);
}

/** Only the schema tells whether a word that starts with "/" is a value or the next path. */
async function takesValue(server: Server, targets: Input, path: string): Promise<boolean> {
  const { node } = await schemaAt(server, targets, path);
  return !path.endsWith("]") && (node?.type?.some(({ base }) => base !== "empty") ?? false);
}

async function readValue(file: string): Promise<string> {
  try {
    const text =
      file === "-" && canAsk()
        ? await ask("Value: ", { hidden: true })
        : decodeText(await (file === "-" ? buffer(process.stdin) : readFile(file))).text.replace(
            /\r?\n$/,
            "",
          );
    if (!text) throw new Error("it is empty");
    return text;
  } catch (error) {
    throw new CommandFailure(EXIT.usage, `cannot read the value from ${sourceOf(file)}: ${reasonOf(error)}`);
  }
}
