/** The command `device`, which changes the inventory. */
import { readFile } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { Command } from "commander";
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { reasonOf } from "../../support/log.js";
import { flag } from "../options.js";
import { operatorCommand } from "./command.js";
import { commit, commitFlags, type CommitFlags } from "./committing.js";
import { renameCommand } from "./rename.js";
import { CommandFailure, EXIT } from "./exit.js";
import { acceptHostKeyCommand } from "./host-key.js";
import { maintenanceCommand } from "./maintenance.js";
import { operation, type Input } from "./requests.js";
import { allFlag, namedTargets, selectorFlag, type TargetFlags } from "./targets.js";
import { ask, canAsk } from "./terminal.js";
import { sourceOf } from "./xml.js";

interface AddFlags extends CommitFlags {
  readonly adapter?: string;
  readonly credential?: string;
  readonly login?: string;
  readonly duid?: string;
  readonly description?: string;
  readonly maintenance?: boolean;
}

const add = operatorCommand<AddFlags>("add", {
  description: "add a device",
  options: [
    flag("--adapter <name>", "as VENDOR-TYPE-MODEL-VERSION (default: learned from the device)"),
    flag("--credential <name>", "the shared login").conflicts("login"),
    flag(
      "--login <user>",
      "a login of its own; the password is TRUNKLINE_DEVICE_PASSWORD, or else is asked for",
    ),
    flag("--duid <duid>", "in place of an address, for a device that calls home"),
    flag("--description <text>", "free text"),
    flag("--maintenance", "do not contact it yet"),
    ...commitFlags(),
  ],
  examples: [
    ["device add r1 192.0.2.1 site=north --credential core", "on port 830, with a label"],
    ["device add r2 192.0.2.2:2022 --login admin", "on another port, with a login of its own"],
  ],
  async run(server, flags, [name, ...operands]) {
    const { adapter, credential, login, duid, description, maintenance } = flags;
    const { rest, input } = labelsAmong(operands);
    if (rest.length + (duid === undefined ? 0 : 1) !== 1)
      throw new CommandFailure(
        EXIT.usage,
        "give either one ADDRESS[:PORT] or --duid, and labels as KEY=VALUE",
      );
    // RFC 3986 §3.2.2: an IPv6 address needs brackets to be followed by a port.
    const [, bracketed, host = rest[0], port] =
      /^(?:\[(.*)\]|([^:]*))(?::([^:]+))?$/.exec(rest[0] ?? "") ?? [];
    return commit(server, flags, "edit-devices", {
      device: name,
      create: true,
      address: bracketed ?? host,
      port,
      adapter,
      credential,
      duid,
      "user-name": login,
      password: login === undefined ? undefined : await passwordOf(login),
      description,
      "admin-state": maintenance && "maintenance",
      ...input,
    });
  },
})
  .argument("<name>", "the device's name")
  .argument("[address]", "an IP address or host name, with :PORT unless that is 830")
  .argument("[labels...]", "as KEY=VALUE");

const remove = operatorCommand<CommitFlags & TargetFlags>("remove", {
  description: "delete devices and their stored configuration; they are sent nothing",
  options: [selectorFlag(), ...commitFlags()],
  examples: [
    ["device remove r1 r2", "two devices"],
    ["device remove -l site=west --dry-run", "show what closing a site would delete"],
  ],
  run: async (server, flags, names) =>
    commit(server, flags, "edit-devices", { ...namedTargets(names, flags), delete: true }),
}).argument("[names...]", "the devices");

const label = operatorCommand<CommitFlags & TargetFlags & { description?: string }>("label", {
  description: "set and remove labels, and the description",
  options: [
    selectorFlag(),
    allFlag(),
    flag("--description <text>", "free text; an empty one is removed"),
    ...commitFlags(),
  ],
  examples: [
    ["device label r1 r2 site=north role=edge", "set two labels on two devices"],
    ["device label -l site=north canary-", "remove a label from a site"],
  ],
  async run(server, flags, operands) {
    const { rest, input } = labelsAmong(operands);
    const { description } = flags;
    if (rest.length === operands.length && description === undefined)
      throw new CommandFailure(EXIT.usage, "give a label to set, as KEY=VALUE, or one to remove, as KEY-");
    return commit(server, flags, "edit-devices", { ...namedTargets(rest, flags), description, ...input });
  },
}).argument("[operands...]", "the devices, and then KEY=VALUE to set a label or KEY- to remove one");

const importCommand = operatorCommand<CommitFlags>("import", {
  description: "add and update devices from a spreadsheet, in one commit",
  options: commitFlags(),
  examples: [
    ["device import fleet.csv --dry-run", "name,address,port,adapter,credential; other columns are labels"],
    ["device import fleet.csv", "write it, unless a row is bad"],
  ],
  async run(server, flags, [file = "-"]) {
    const bytes = await (file === "-" ? buffer(process.stdin) : readFile(file)).catch((error: unknown) => {
      throw new CommandFailure(EXIT.usage, `cannot read ${sourceOf(file)}: ${reasonOf(error)}`);
    });
    // An import deletes no device, so there is nothing to ask.
    return commit(server, { ...flags, yes: true }, "import-devices", { file: bytes.toString("base64") });
  },
}).argument("<file>", "a CSV file, or - for standard input");

export const deviceCommand = new Command("device")
  .description("add, label and remove devices")
  .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? EXIT.ok : EXIT.usage))
  .addCommand(add)
  .addCommand(importCommand)
  .addCommand(label)
  .addCommand(renameCommand)
  .addCommand(maintenanceCommand)
  .addCommand(acceptHostKeyCommand)
  .addCommand(remove);

/** As in kubectl: KEY=VALUE sets a label, and KEY- removes one. */
function labelsAmong(operands: readonly string[]): { rest: string[]; input: Input } {
  const [rest, removed, set] = [[] as string[], new Set<string>(), new Map<string, string>()];
  for (const operand of operands) {
    const [, key, value = ""] = /^([^=]*)=([^]*)$/.exec(operand) ?? [];
    if (key === "") throw new CommandFailure(EXIT.usage, `the label "${operand}" has no key`);
    if (key !== undefined) set.set(key, value);
    else if (/.-$/.test(operand)) removed.add(operand.slice(0, -1));
    else rest.push(operand);
  }
  const labels = Array.from(set, ([name, value]) => operation(TRUNKLINE, "label", { name, value }));
  return { rest, input: { labels, "remove-label": removed.size > 0 && [...removed] } };
}

async function passwordOf(login: string): Promise<string> {
  const password =
    process.env["TRUNKLINE_DEVICE_PASSWORD"] ||
    (canAsk() && (await ask(`Password of ${login} on the device: `, { hidden: true })));
  if (!password)
    throw new CommandFailure(EXIT.usage, "--login needs a password in TRUNKLINE_DEVICE_PASSWORD");
  return password;
}
