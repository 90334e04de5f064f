/** The commands `history` and `rollback`. */
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { childOf, childrenOf, textOf, type XmlElement } from "../../xml/element.js";
import { flag, wholeNumber } from "../options.js";
import { changesIn, printChanges } from "./changes.js";
import { operatorCommand } from "./command.js";
import { commitFlags, outcomeIn, printDone, printPreview, send, type CommitFlags } from "./committing.js";
import { CommandFailure, EXIT } from "./exit.js";
import { operation, type Input } from "./requests.js";
import type { Server } from "./server.js";
import { note, print, printJson, printTable } from "./terminal.js";

const NAMES_IN_A_ROW = 5;

interface SubjectFlags {
  readonly device?: string;
  readonly networkFunction?: string;
}

const functionFlag = () => flag("--network-function <name>", "only this network function");

interface HistoryFlags extends SubjectFlags {
  readonly diff?: boolean;
  readonly limit?: number;
  readonly commit?: number;
  readonly path?: string;
  readonly by?: string;
}

export const historyCommand = operatorCommand<HistoryFlags>("history", {
  description: "list the commits, and the repairs that overwrote something, newest first",
  options: [
    flag("--device <name>", "the same as the argument"),
    functionFlag(),
    flag("--path <path>", "only the commits that changed something at or below this path"),
    flag("--by <user>", "only the commits of this user"),
    flag("--diff", "show what each commit changed"),
    flag("--limit <n>", "at most N commits (default: all that are kept)").argParser(
      wholeNumber(1, 2 ** 32 - 1),
    ),
    flag("--commit <number>", "only this commit, with what it changed").argParser(wholeNumber(1)),
  ],
  examples: [
    ["history", "all commits that are kept"],
    ["history alpha --diff --limit 3", "the last three changes to alpha"],
    ["history --path /system/hostname --diff", "who changed a host name, and to what"],
    ["history --commit 12", "what commit 12 changed"],
  ],
  async run(server, flags, [device = flags.device]) {
    if (device !== (flags.device ?? device))
      throw new CommandFailure(EXIT.usage, "the argument and --device name different devices");
    let user = flags.by;
    // --user names the login in every command. One that cannot log in with our password can only be meant as a filter.
    const usualLogin = process.env["TRUNKLINE_USER"] || "admin";
    if (user === undefined && (await server.logInOrAs(usualLogin))) {
      user = flags.user;
      note(
        `Logged in as ${usualLogin}, since ${user} was refused. These are the commits of ${user}; --by asks for that directly.`,
      );
    }
    const { limit, path, commit: number, diff = number !== undefined } = flags;
    const { subject, only } = subjectOf(device, flags.networkFunction);
    const commits = await commitsOf(server, { ...only, number, limit, user, path, diff });
    if (flags.json) printJson(diff ? commits : commits.map(withoutDifferences));
    else if (commits.length === 0) note(subject === undefined ? "No commits." : `No commits of ${subject}.`);
    else if (diff) commits.forEach(printCommit);
    else printCommits(commits);
    return EXIT.ok;
  },
}).argument("[device]", "only the commits that changed this device");

interface RollbackFlags extends SubjectFlags, CommitFlags {
  readonly keepEntry?: boolean;
}

export const rollbackCommand = operatorCommand<RollbackFlags>("rollback", {
  description: "return to the state just after a commit, as a new commit",
  options: [
    flag("--device <name>", "only this device (default: the whole fleet)"),
    functionFlag(),
    flag("--keep-entry", "only the configuration: leave entries, with their logins, and users as they are"),
    ...commitFlags(),
  ],
  examples: [
    ["rollback 12 --dry-run", "what it would do"],
    ["rollback 12", "undo all that came after commit 12"],
    ["rollback 12 --device alpha", "the same for alpha alone"],
    ["rollback 12 --device alpha --keep-entry", "and keep its present address and password"],
  ],
  async run(server, flags, [number = ""]) {
    const { subject = "the fleet", only } = subjectOf(flags.device, flags.networkFunction);
    const what = flags.keepEntry ? `the configuration of ${subject}` : subject;
    const unchanged = `Nothing to do: ${what} is as it was just after commit ${number}.`;
    const request = operation(TRUNKLINE, "rollback", { number, ...only, "keep-entry": flags.keepEntry });
    const reply = await send(server, flags, request, "Rolling back");
    const outcome = outcomeIn(reply);
    const done = `Commit ${outcome.commit} returned ${what} to the state just after commit ${number}.`;
    if (flags.dryRun) printPreview(reply, flags, { outcome, unchanged });
    else printDone(reply, flags, outcome.commit ? done : unchanged, outcome);
    return EXIT.ok;
  },
}).argument("<number>", "a commit that `history` lists, or 0 for the start", wholeNumber(0));

type Commit = Awaited<ReturnType<typeof commitsOf>>[number];

function subjectOf(device: string | undefined, networkFunction: string | undefined) {
  if (networkFunction === undefined) return { subject: device, only: { device } };
  if (device !== undefined)
    throw new CommandFailure(EXIT.usage, "name a device or a network function, not both");
  return { subject: `network function ${networkFunction}`, only: { "network-function": networkFunction } };
}

/** The commits and drift repairs, newest first. A repair has the number of the commit that it followed. */
async function commitsOf(server: Server, input: Input) {
  const reply = await server.request(operation(TRUNKLINE, "history", input));
  const read = (entry: XmlElement) => ({
    number: Number(textOf(entry, "number") ?? textOf(entry, "after-commit") ?? 0),
    repair: entry.name === "repair" || undefined,
    time: textOf(entry, "time") ?? "",
    user: childOf(entry, "user")?.text ?? null,
    comment: childOf(entry, "comment")?.text,
    ...changesIn(entry),
    truncated: childOf(entry, "truncated") && true,
  });
  return ["repair", "commit"]
    .flatMap((list) => childrenOf(reply, list, TRUNKLINE).map(read))
    .sort((a, b) => b.number - a.number)
    .slice(0, Number(input["limit"] ?? Infinity));
}

function withoutDifferences({ management, devices, networkFunctions, ...commit }: Commit) {
  return {
    ...commit,
    management: management && {},
    devices: devices.map(({ name }) => ({ name })),
    networkFunctions: networkFunctions?.map(({ name }) => ({ name })),
  };
}

function rowOf({ number, repair, time, user, management, devices, networkFunctions = [] }: Commit): string[] {
  const all = [
    ...devices.map(({ name }) => name),
    ...networkFunctions.map(({ name }) => `network function ${name}`),
  ];
  const names = all.slice(0, NAMES_IN_A_ROW);
  const more = all.length > names.length ? `and ${all.length - names.length} more` : "";
  const changed = [names.join(", "), more, management && "(management)"].filter(Boolean).join(" ");
  return [repair ? "repair" : String(number), time.replace(/\.\d+/, ""), user ?? "(server)", changed];
}

function printCommits(commits: readonly Commit[]): void {
  const titles = ["COMMIT", "TIME", "USER", "CHANGED"];
  if (!commits.some(({ comment }) => comment)) return printTable(titles, commits.map(rowOf));
  printTable(
    [...titles, "COMMENT"],
    commits.map((commit) => [...rowOf(commit), firstLineOf(commit.comment)]),
  );
}

export function firstLineOf(comment = ""): string {
  return comment.trim().replace(/\s*\n[^]*/, " …");
}

function printCommit(commit: Commit, index: number): void {
  const [number, time, user] = rowOf(commit);
  if (index > 0) print();
  const title = commit.repair
    ? ["repair at", time, "(device -> stored)"]
    : ["commit", number, "at", time, "by", user];
  print(title.join(" "), "cyan");
  for (const line of commit.comment?.split(/\r?\n/) ?? []) print(`  # ${line}`);
  printChanges(commit);
  if (commit.truncated) print("  and more than is kept");
}
