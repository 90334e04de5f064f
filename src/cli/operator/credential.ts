/** The command `credential`. */
import { readFile } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { Command } from "commander";
import { NETCONF } from "../../data/namespaces.js";
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { reasonOf } from "../../support/log.js";
import { decodeText } from "../../support/text.js";
import { childOf, childrenOf, element, textOf, type XmlElement } from "../../xml/element.js";
import { dryRunFlag, flag } from "../options.js";
import { namesInShort } from "./changes.js";
import { operatorCommand } from "./command.js";
import { commit, commitFlags, type CommitFlags } from "./committing.js";
import { CommandFailure, EXIT } from "./exit.js";
import { operation } from "./requests.js";
import { targetFlags, type TargetFlags } from "./targets.js";
import { ask, canAsk, DRY_RUN_NOTE, note, print, printJson, printTable, withProgress } from "./terminal.js";
import { sourceOf } from "./xml.js";

const textsIn = (parent: XmlElement | undefined, name: string): string[] =>
  parent ? childrenOf(parent, name).map(({ text }) => text) : [];

const list = operatorCommand("list", {
  description: "list the credentials, without their secrets",
  options: [],
  examples: [["credential list", "with the devices that are not yet known to have the current login"]],
  async run(server, { json }) {
    const leaves = ["name", "user-name"].map((name) => element(TRUNKLINE, name));
    const filter = [operation(TRUNKLINE, "credentials", { credential: leaves, usage: true })];
    const data = childOf(await server.request(operation(NETCONF, "get", { filter })), "data");
    const top = data?.children[0];
    const entriesIn = (parent: XmlElement | undefined) => (parent ? childrenOf(parent, "credential") : []);
    const usages = new Map(
      entriesIn(top && childOf(top, "usage")).map((each) => [textOf(each, "name"), each]),
    );
    const credentials = entriesIn(top).map((entry) => {
      const name = textOf(entry, "name") ?? "";
      const usage = usages.get(name);
      return {
        name,
        userName: textOf(entry, "user-name") ?? "",
        deviceCount: Number(textsIn(usage, "device-count")[0] ?? 0),
        unconfirmedDevices: textsIn(usage, "unconfirmed-device"),
      };
    });
    if (json) printJson(credentials);
    else if (credentials.length === 0) print("There are no credentials, or this user may not read them.");
    else
      printTable(
        ["NAME", "USER", "DEVICES", "MAY STILL NEED A FORMER LOGIN"],
        credentials.map(({ name, userName, deviceCount, unconfirmedDevices: devices }) => [
          name,
          userName,
          String(deviceCount),
          devices.length > 0 ? namesInShort(devices) : "-",
        ]),
      );
    return EXIT.ok;
  },
});

interface SetFlags extends CommitFlags {
  readonly userName?: string;
  readonly passwordFile?: string;
  readonly privateKey?: string;
  readonly passphraseFile?: string;
}

const set = operatorCommand<SetFlags>("set", {
  description: "create a credential, or replace its secrets without dropping a session",
  options: [
    flag("--user-name <name>", "the account on the devices; a new credential needs it"),
    flag("--password-file <file>", "holds the devices' password (default: a prompt, or standard input)"),
    flag("--private-key <file>", "the key to log in with, in place of a password or beside --password-file"),
    flag("--passphrase-file <file>", "holds the passphrase of the key"),
    ...commitFlags(),
  ],
  examples: [
    ["credential set core --user-name netops", "asks for the devices' password"],
    ["credential set core < new.txt", "rotates it"],
    ["credential set core --private-key id_ed25519", "a key in place of the password"],
  ],
  async run(server, flags, [name = ""]) {
    const { userName, passwordFile, privateKey, passphraseFile } = flags;
    const needsPassword = passwordFile === undefined && privateKey === undefined;
    return commit(server, flags, "edit-credential", {
      name,
      "user-name": userName,
      password: await (needsPassword && canAsk()
        ? typedPassword(name)
        : lineIn(needsPassword ? "-" : passwordFile)),
      "private-key": privateKey === undefined ? undefined : await textIn(privateKey),
      passphrase: await lineIn(passphraseFile),
    });
  },
});

async function typedPassword(name: string): Promise<string> {
  const password = await ask(`New password of credential ${name}: `, { hidden: true });
  if (!password) throw new CommandFailure(EXIT.usage, "no password was given");
  if (password === (await ask("Type it again: ", { hidden: true }))) return password;
  throw new CommandFailure(EXIT.usage, "the two passwords differ, so nothing was changed");
}

async function textIn(file: string): Promise<string> {
  try {
    return decodeText(await (file === "-" ? buffer(process.stdin) : readFile(file))).text;
  } catch (error) {
    throw new CommandFailure(EXIT.usage, `cannot read ${sourceOf(file)}: ${reasonOf(error)}`);
  }
}

async function lineIn(file: string | undefined): Promise<string | undefined> {
  if (file === undefined) return undefined;
  const line = (await textIn(file)).replace(/[\r\n]+$/, "");
  if (/^[^\r\n]+$/.test(line)) return line;
  throw new CommandFailure(EXIT.usage, `${sourceOf(file)} must hold the secret as one line`);
}

const remove = operatorCommand<CommitFlags>("remove", {
  description: "delete a credential that no device has",
  options: commitFlags(),
  examples: [["credential remove old", "is refused while a device has it"]],
  run: (server, flags, [name]) => commit(server, flags, "edit-credential", { name, remove: true }),
});

const targetOptions = () => targetFlags().filter((option) => option.name() !== "all");

const check = operatorCommand<TargetFlags>("check", {
  description: "try the current login on devices, beside their sessions",
  options: targetOptions(),
  examples: [
    ["credential check core", "those that are not yet known to have it"],
    ["credential check core --device alpha", "this one"],
  ],
  async run(server, { json, device, selector }, [name]) {
    await server.logIn();
    const request = operation(TRUNKLINE, "check-credential", { name, device, selector });
    const reply = await withProgress("Logging in to the devices", () => server.request(request));
    const devices = childrenOf(reply, "device", TRUNKLINE).map((entry) => ({
      name: textOf(entry, "name") ?? "",
      accepted: textOf(entry, "accepted") === "true",
      reason: textOf(entry, "reason"),
    }));
    if (json) printJson(devices);
    else if (devices.length === 0) print("No device needs a former login.");
    else
      printTable(
        ["DEVICE", "CURRENT LOGIN"],
        devices.map(({ name, reason }) => [name, reason ?? "accepted"]),
      );
    return devices.every(({ accepted }) => accepted) ? EXIT.ok : EXIT.refused;
  },
});

const forget = operatorCommand<TargetFlags & { readonly dryRun?: boolean }>("forget", {
  description: "forget the former logins, even where a device still needs one",
  options: [...targetOptions(), dryRunFlag()],
  examples: [["credential forget core", "after the former password has leaked"]],
  async run(server, { json, dryRun, device, selector }, [name]) {
    const input = { name, device, selector, "dry-run": dryRun };
    const reply = await server.request(operation(TRUNKLINE, "forget-former-logins", input));
    const devices = childrenOf(reply, "device", TRUNKLINE).map(({ text }) => text);
    if (json) printJson({ devices });
    else if (devices.length === 0) print("No former login is kept.");
    else print(`${dryRun ? "Would forget" : "Forgot"} the former logins of ${namesInShort(devices)}.`);
    if (dryRun) note(DRY_RUN_NOTE);
    return EXIT.ok;
  },
});

export const credentialCommand = new Command("credential")
  .description("list, set and rotate the logins that devices share")
  .addCommand(list.allowExcessArguments(false), { isDefault: true });
for (const command of [set, remove, check, forget])
  credentialCommand.addCommand(command.argument("<name>", "the credential").allowExcessArguments(false));
