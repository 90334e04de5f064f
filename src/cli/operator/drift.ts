/** The command `drift`. */
import { RpcFailure } from "../../data/rpc-error.js";
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { childOf, childrenOf, textOf, type XmlElement } from "../../xml/element.js";
import { dryRunFlag, flag } from "../options.js";
import { operatorCommand } from "./command.js";
import { commitOptionFlags, writeOptionsOf, type CommitFlags } from "./committing.js";
import { byName, devicesOf } from "./devices.js";
import { differencesIn, printDifferences, type Differences } from "./differences.js";
import { CommandFailure, EXIT } from "./exit.js";
import { deviceAction, type Input } from "./requests.js";
import { selectorFlag } from "./targets.js";
import { DRY_RUN_NOTE, note, print, printJson, printTable, unwrappedText, withProgress } from "./terminal.js";
import { tellLosses } from "./writing.js";

const MAX_SESSIONS = 8;
const NONE: Differences = { differences: [] };

interface DriftFlags extends CommitFlags {
  readonly selector?: string;
  readonly all?: boolean;
  readonly repair?: boolean;
  readonly deleteAdditions?: boolean;
  readonly adopt?: boolean;
  readonly exitCode?: boolean;
}

interface Outcome extends Differences {
  readonly device: string;
  readonly status: "in-sync" | "drifted" | "unmanaged" | "repaired" | "adopted" | "offline" | "failed";
  readonly reason?: string | undefined;
  /** The commit that an adoption made. */
  readonly commit?: number | undefined;
  /** What an adoption did not take, and why. */
  readonly leftOut?: readonly string[] | undefined;
}

export const driftCommand = operatorCommand<DriftFlags>("drift", {
  description: "show how devices differ from their stored configuration",
  options: [
    selectorFlag(),
    flag("--all", "compare what the store never held too").conflicts("repair"),
    flag("--repair", "send each device what it lacks").conflicts("adopt"),
    flag("--delete-additions", "with --repair, also delete what others added among what is ours"),
    flag("--adopt", "store each device's version, as a commit"),
    flag("--exit-code", `exit with ${EXIT.drift} if a device has drifted`),
    dryRunFlag(),
    ...commitOptionFlags(),
  ],
  examples: [
    ["drift", "check every device"],
    ["drift --exit-code --json", "the same for a script"],
    ["drift -l site=north", "check the devices of one site"],
    ["drift alpha --repair", "make alpha follow the store"],
    ["drift alpha --adopt", "make the store follow alpha"],
    ["drift alpha --all --adopt", "import all that alpha holds"],
  ],
  async run(server, flags, [name]) {
    if (flags.deleteAdditions && !flags.repair)
      throw new CommandFailure(EXIT.usage, "--delete-additions needs --repair");
    if (flags.comment !== undefined && !flags.adopt)
      throw new CommandFailure(EXIT.usage, "--comment needs --adopt, since nothing else makes a commit");
    const writes = flags.repair || flags.adopt;
    const devices = await devicesOf(server, name, flags.selector);
    // A script must not take a mistyped label for a fleet without drift.
    if (flags.selector !== undefined && devices.length === 0)
      throw new Error(`the selector "${flags.selector}" selects no device`);

    const outcomes: Outcome[] = devices
      .filter(({ connected }) => !connected)
      .map(({ name, reason }) => ({ device: name, status: "offline", reason: reason ?? undefined, ...NONE }));
    const waiting = devices.filter(({ connected }) => connected);
    const sessionIndexes = Array.from(
      { length: Math.min(waiting.length, MAX_SESSIONS) },
      (_, sessionIndex) => sessionIndex,
    );
    const progress = () => `Checked ${outcomes.length} of ${devices.length} devices`;
    await withProgress(progress, () =>
      Promise.all(
        sessionIndexes.map(async (sessionIndex) => {
          for (let next = waiting.pop(); next; next = waiting.pop())
            outcomes.push(
              await checkDevice(next.name, flags, (action) => server.request(action, sessionIndex)),
            );
        }),
      ),
    );
    outcomes.sort((a, b) => byName(a.device, b.device));

    if (flags.json) printJson(outcomes);
    else printOutcomes(outcomes);
    if (writes && flags.dryRun) note(DRY_RUN_NOTE);
    const some = (status: Outcome["status"]) => outcomes.some((outcome) => outcome.status === status);
    if ((some("drifted") || some("unmanaged")) && (flags.exitCode || (writes && !flags.dryRun)))
      return EXIT.drift;
    return some("offline") || some("failed") ? EXIT.unchecked : EXIT.ok;
  },
}).argument("[device]", "only this device (default: all)");

async function checkDevice(
  device: string,
  flags: DriftFlags,
  send: (action: XmlElement) => Promise<XmlElement>,
): Promise<Outcome> {
  const { all, repair, deleteAdditions, adopt, dryRun } = flags;
  const act = (name: string, input?: Input) => send(deviceAction(device, name, input));
  let found = NONE;
  try {
    const checked = await act("check-drift", { all });
    found = differencesIn(checked);
    if (found.differences.length === 0) return { device, status: "in-sync", ...found };
    const status = childOf(checked, "unmanaged", TRUNKLINE) ? "unmanaged" : "drifted";
    if (dryRun && deleteAdditions) tellDeleted(device, "device", found, "would");
    if (adopt) {
      const adopted = await act("adopt-drift", { all, ...writeOptionsOf(flags) });
      tellDeleted(device, "store", differencesIn(adopted), dryRun ? "would" : "did");
      const leftOut = childrenOf(adopted, "left-out", TRUNKLINE).map(({ text }) => text);
      return {
        device,
        status: dryRun ? status : "adopted",
        commit: Number(textOf(adopted, "commit", TRUNKLINE)) || undefined,
        ...differencesIn(adopted),
        leftOut: leftOut.length > 0 ? leftOut : undefined,
      };
    }
    if (!repair || dryRun) return { device, status, ...found };
    await act("repair-drift", { "delete-additions": deleteAdditions });
    const left = differencesIn(await act("check-drift"));
    const stayed = new Set(left.differences.map(({ path }) => path));
    const differences = found.differences.filter(({ path }) => !stayed.has(path));
    tellDeleted(device, "device", { differences }, "did");
    if (left.differences.length === 0) return { device, status: "repaired", ...found };
    const reason = deleteAdditions
      ? "this is protected, or came back"
      : "what others added needs --delete-additions";
    return { device, status: "drifted", reason, ...left };
  } catch (error) {
    if (!(error instanceof RpcFailure)) throw error;
    return { device, status: found === NONE ? "failed" : "drifted", reason: error.message, ...found };
  }
}

/** The differences lead from the store to the device, so what is only on the device counts as created. */
function tellDeleted(
  device: string,
  side: "store" | "device",
  { differences }: Differences,
  tense: "did" | "would",
): void {
  const nodes: string[] = [];
  for (const { operation, path } of differences) {
    const isBelowLast = nodes.length > 0 && path.startsWith(`${nodes.at(-1)}/`);
    if (operation === (side === "store" ? "delete" : "create") && !isBelowLast) nodes.push(path);
  }
  tellLosses({ nodes }, tense, side === "store" ? ` stored for ${device}` : ` on ${device}`);
}

function printOutcomes(outcomes: readonly Outcome[]): void {
  if (outcomes.length === 0) return note("No devices.");
  printTable(
    ["DEVICE", "STATUS", "DIFFERENCES", "REASON"],
    outcomes.map(({ device, status, differences, omitted = 0, reason = "" }) => {
      const count = status === "offline" || status === "failed" ? "-" : String(differences.length + omitted);
      return [device, status, count, unwrappedText(reason)];
    }),
  );
  for (const outcome of outcomes.filter(({ differences }) => differences.length > 0)) {
    print();
    printDifferences(`device ${outcome.device} (stored -> device)`, outcome);
    if (outcome.commit) print(`Commit ${outcome.commit} stored what ${outcome.device} already has.`, "green");
  }
  for (const { device, leftOut = [] } of outcomes)
    for (const fault of leftOut) note(`${device}: left out: ${fault}`);
}
