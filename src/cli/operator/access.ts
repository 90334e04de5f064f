/** `trunkline access`: gives roles, takes them away, and lists them. */
import { text } from "node:stream/consumers";
import { Argument, Command } from "commander";
import { NETCONF, TRUNKLINE } from "../../protocol/namespaces.js";
import { childrenOf, element, textOf } from "../../xml/element.js";
import { flag } from "../options.js";
import { isEmpty } from "./changes.js";
import { operatorCommand, type OperatorFlags } from "./command.js";
import { commitFlags, outcomeIn, printOutcome, writeOptionsOf, type CommitFlags } from "./committing.js";
import { CommandFailure, EXIT } from "./exit.js";
import { operation, type Input } from "./requests.js";
import type { Server } from "./server.js";
import { selectorFlag } from "./targets.js";
import { ask, canAsk, DRY_RUN_NOTE, note, print, printJson, printTable } from "./terminal.js";

const NACM = "urn:ietf:params:xml:ns:yang:ietf-netconf-acm";
const ROLES = ["viewer", "operator"];

interface GrantFlags extends CommitFlags {
  readonly selector?: string;
  readonly group?: boolean;
  readonly createUser?: boolean;
}

const grantFlags = () => [
  selectorFlag(),
  flag("--group", "the name is that of a group in /nacm"),
  ...commitFlags().filter(({ long }) => long === "--dry-run" || long === "--comment"),
];

const listCommand = operatorCommand("list", {
  description: "show who has which role, and on how many devices",
  options: [],
  examples: [["access list", "every grant"]],
  async run(server, flags) {
    const reply = await server.request(
      operation(NETCONF, "get", { filter: [element(NACM, "nacm", [element(TRUNKLINE, "grants")])] }),
    );
    const all = ["data", "nacm", "grants"].reduce<typeof reply | undefined>(
      (parent, name) => parent?.children.find((child) => child.name === name),
      reply,
    );
    const grants = (all?.children ?? []).map((grant) => ({
      role: textOf(grant, "role") ?? "",
      selector: textOf(grant, "selector") ?? null,
      users: childrenOf(grant, "user-name").map(({ text }) => text),
      groups: childrenOf(grant, "group").map(({ text }) => text),
      deviceCount: Number(textOf(grant, "device-count")),
    }));
    const rows = grants.flatMap(({ role, selector, users, groups, deviceCount }) =>
      [...users, ...groups.map((name) => `group ${name}`)].map((holder) => [
        holder,
        role,
        selector || "(all)",
        String(deviceCount),
      ]),
    );
    if (flags.json) printJson(grants);
    else if (rows.length === 0) print("There are no grants, or this user may not read them.");
    else printTable(["WHO", "ROLE", "SELECTOR", "DEVICES"], rows.sort());
    return EXIT.ok;
  },
});

const grantCommand = operatorCommand<GrantFlags>("grant", {
  description: "give a role, on all devices or on those with some labels",
  options: [
    ...grantFlags(),
    flag(
      "--create-user",
      "create the user too; the password is asked for, or read from standard input",
    ).conflicts("group"),
  ],
  examples: [
    ["access grant carol viewer -l site=north --create-user", "a new user who reads one site"],
    ["access grant noc operator --group", "a group that operates every device"],
  ],
  async run(server, flags, operands) {
    await server.logIn();
    return editGrant(server, flags, operands, { password: flags.createUser && (await newPassword()) });
  },
})
  .argument("<name>", "the user")
  .addArgument(new Argument("<role>", "what the user may do").choices(ROLES));

const revokeCommand = operatorCommand<GrantFlags>("revoke", {
  description: "take roles away",
  options: grantFlags(),
  examples: [
    ["access revoke carol viewer -l site=north", "that one grant"],
    ["access revoke carol", "all of her grants"],
  ],
  run: (server, flags, operands) => editGrant(server, flags, operands, { revoke: true }),
})
  .argument("<name>", "the user")
  .addArgument(new Argument("[role]", "only this role").choices(ROLES));

export const accessCommand = new Command("access")
  .description("give users a role on the devices with some labels")
  .addCommand(listCommand, { isDefault: true })
  .addCommand(grantCommand)
  .addCommand(revokeCommand);

async function editGrant(
  server: Server,
  flags: GrantFlags & OperatorFlags,
  [name, role]: readonly string[],
  change: Input,
): Promise<number> {
  const input = { [flags.group ? "group" : "user-name"]: name, role, selector: flags.selector, ...change };
  const reply = await server.request(
    operation(TRUNKLINE, "edit-grant", { ...input, ...writeOptionsOf(flags) }),
  );
  const warnings = childrenOf(reply, "warning", TRUNKLINE).map(({ text }) => text);
  const outcome = outcomeIn(reply);
  if (flags.json) printJson({ ...outcome, warnings });
  else if (isEmpty(outcome)) printOutcome(outcome, flags);
  else {
    // A diff masks all of /nacm.
    const what = role ? `the role ${role}` : "every role";
    const where = flags.selector ? `the devices with ${flags.selector}` : "all devices";
    print(
      `${change["revoke"] ? "-" : "+"} ${name ?? ""}: ${what} on ${where}`,
      change["revoke"] ? "red" : "green",
    );
    if (flags.dryRun) note(DRY_RUN_NOTE);
    else print(`Commit ${String(outcome.commit)}.`);
  }
  for (const warning of warnings) note(`trunkline: warning: ${warning}`);
  return EXIT.ok;
}

async function newPassword(): Promise<string> {
  const password = canAsk()
    ? await ask("Password of the new user: ", { hidden: true })
    : (await text(process.stdin)).split(/\r?\n/)[0];
  if (!password) throw new CommandFailure(EXIT.usage, "the new user's password is empty");
  if (canAsk() && (await ask("The same again: ", { hidden: true })) !== password)
    throw new CommandFailure(EXIT.usage, "the passwords differ");
  return password;
}
