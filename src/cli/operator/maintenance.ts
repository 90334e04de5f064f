/** The command `device maintenance`. */
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { childOf, childrenOf } from "../../xml/element.js";
import { flag } from "../options.js";
import { namesInShort, printDiffs } from "./changes.js";
import { operatorCommand } from "./command.js";
import { commitFlags, outcomeIn, printOutcome, writeOptionsOf, type CommitFlags } from "./committing.js";
import { differencesIn } from "./differences.js";
import { EXIT } from "./exit.js";
import { operation, type Input } from "./requests.js";
import type { Server } from "./server.js";
import { allFlag, namedTargets, selectorFlag, type TargetFlags } from "./targets.js";
import { print, printJson, withProgress } from "./terminal.js";

type Pending = Awaited<ReturnType<typeof pendingOf>>;

export const maintenanceCommand = operatorCommand<CommitFlags & TargetFlags & { off?: boolean }>(
  "maintenance",
  {
    description: "take devices out of service or back, and show the edits that wait for them",
    options: [flag("--off", "end it, as the word off does"), selectorFlag(), allFlag(), ...commitFlags()],
    examples: [
      ["device maintenance r1 on", "stop dialling r1 and sending to it"],
      ["device maintenance", "list those in maintenance, and what waits"],
      ["device maintenance -l site=north off", "end it for a site, and send what waits"],
    ],
    async run(server, flags, operands) {
      const at = [operands.length - 1, 0].find((index) => /^(on|off)$/.test(operands[index] ?? ""));
      const names = operands.filter((_, index) => index !== at);
      const ends = flags.off || (at !== undefined && operands[at] === "off");
      if (operands.length === 0 && !ends && !flags.all && flags.selector === undefined) {
        const pending = await pendingOf(server, {});
        if (flags.json) printJson({ pending });
        else printPending(pending);
        return EXIT.ok;
      }

      const targets = namedTargets(names, flags);
      const held = ends ? await pendingOf(server, targets) : undefined;
      const input = {
        ...targets,
        "admin-state": ends ? "in-service" : "maintenance",
        ...writeOptionsOf(flags),
      };
      await server.logIn();
      const outcome = outcomeIn(
        await withProgress("Waiting for the devices", () =>
          server.request(operation(TRUNKLINE, "edit-devices", input)),
        ),
      );
      const pending = held ?? (await pendingOf(server, targets));
      if (flags.json) printJson({ ...outcome, pending });
      else if (ends) printOutcome({ ...outcome, devices: pending.filter(hasEdits) }, flags);
      else {
        printOutcome(outcome, flags);
        if (!flags.dryRun) printPending(pending);
      }
      return EXIT.ok;
    },
  },
).argument("[operands...]", "the devices, and then on (the default) or off");

async function pendingOf(server: Server, targets: Input) {
  const reply = await server.request(operation(TRUNKLINE, "select-devices", { ...targets, pending: true }));
  return childrenOf(reply, "pending", TRUNKLINE).map((entry) => ({
    name: childOf(entry, "name")?.text ?? "",
    ...differencesIn(entry),
    config: undefined,
  }));
}

function hasEdits({ differences }: Pending[number]): boolean {
  return differences.length > 0;
}

function printPending(pending: Pending): void {
  if (pending.length === 0) return print("No device is in maintenance.");
  const devices = pending.filter(hasEdits);
  const names = namesInShort(pending.map(({ name }) => name));
  print(
    `In maintenance: ${names}. ${devices.length > 0 ? "This is waiting:" : "Nothing is waiting."}`,
    "yellow",
  );
  printDiffs({ management: null, devices, networkFunctions: undefined });
}
