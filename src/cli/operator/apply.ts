/** The command `apply`. */
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { childOf, textOf } from "../../xml/element.js";
import { flag, wholeNumber } from "../options.js";
import { printDiffs } from "./changes.js";
import { operatorCommand } from "./command.js";
import {
  commit,
  commitFlags,
  outcomeIn,
  printDelivery,
  writeOptionsOf,
  type CommitFlags,
  type Outcome,
} from "./committing.js";
import { readContent } from "./content.js";
import { CommandFailure, EXIT } from "./exit.js";
import { operation, type Input } from "./requests.js";
import type { Server } from "./server.js";
import { targetFlags, targetsOf, type TargetFlags } from "./targets.js";
import { counted, note, print, printJson, withProgress } from "./terminal.js";

type ApplyFlags = CommitFlags & TargetFlags & { readonly replace?: boolean; readonly batch?: number };

export const applyCommand = operatorCommand<ApplyFlags>("apply", {
  description: "bring a file of configuration to devices, in one transaction or in waves",
  options: [
    ...targetFlags(),
    flag("--replace", "the file replaces the configuration; secrets that it does not mention stay"),
    flag("--batch <n>", "in waves of N devices, each a commit; stops at the first refusal").argParser(
      wholeNumber(1, 2 ** 32 - 1),
    ),
    ...commitFlags(),
  ],
  examples: [
    ["apply ntp.xml -l site=north --dry-run", "what it would change, with equal diffs shown once"],
    ["apply ntp.json --all --batch 50", "50 devices at a time; run it again to go on"],
    ["apply --replace --device alpha fleet/alpha.xml", "put an export back"],
  ],
  async run(server, flags, [file = "-"]) {
    if (!flags.device && flags.selector === undefined && !flags.all)
      throw new CommandFailure(EXIT.usage, "say which devices: --device NAME, -l SELECTOR or --all");
    const input = { ...targetsOf(flags), ...(await readContent(file)), replace: flags.replace };
    if (flags.batch === undefined) return commit(server, flags, "apply", input);
    // A dry run shows all that is left as one wave.
    if (flags.dryRun) return commit(server, flags, "apply", { ...input, batch: 2 ** 32 - 1 });
    return inWaves(server, flags, { ...input, ...writeOptionsOf(flags), batch: flags.batch });
  },
}).argument("<file>", 'XML or JSON as for the device itself, or "-" for standard input');

async function inWaves(server: Server, { json }: ApplyFlags, input: Input): Promise<number> {
  const waves: Outcome[] = [];
  const shown = new Set<string>();
  const summary = () =>
    `${counted(waves.flatMap(({ devices }) => devices).length, "device")} in ${counted(waves.length, "wave")}`;
  await server.logIn();
  try {
    for (let [after, remaining]: [string | undefined, number] = [undefined, Infinity]; remaining > 0;) {
      const request = operation(TRUNKLINE, "apply", { ...input, after });
      const reply = await withProgress(`Wave ${waves.length + 1}`, () => server.request(request));
      [after, remaining] = [
        childOf(reply, "last", TRUNKLINE)?.text,
        Number(textOf(reply, "remaining", TRUNKLINE)),
      ];
      const wave = outcomeIn(reply);
      if (wave.commit === null) continue;
      waves.push(wave);
      if (!json) printWave(wave, waves.length, remaining, shown);
    }
  } catch (error) {
    note(
      `Wave ${waves.length + 1} failed, after ${summary()}. Remove the cause, and run the same command to go on.`,
    );
    throw error;
  } finally {
    if (json) printJson({ waves });
  }
  if (!json) print(waves.length > 0 ? `Changed ${summary()}.` : "Nothing had to change.");
  return EXIT.ok;
}

/** A diff that an earlier wave has shown is not repeated. */
function printWave(wave: Outcome, number: number, remaining: number, shown: Set<string>): void {
  const diffs = wave.devices.map(({ differences }) => JSON.stringify(differences));
  if (diffs.some((diff) => !shown.has(diff))) printDiffs(wave);
  for (const diff of diffs) shown.add(diff);
  print(
    `Wave ${number}: commit ${wave.commit}, ${counted(wave.devices.length, "device")}; ${remaining} to go.`,
    "cyan",
  );
  printDelivery(wave);
}
