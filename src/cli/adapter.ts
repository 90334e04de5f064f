import { Command } from "commander";
import type { LearnFlags } from "./adapter-learn.js";
import { adapterPreviewCommand } from "./operator/adapter-preview.js";
import { DRY_RUN_NOTE, note } from "./operator/terminal.js";
import { dryRunFlag, flag, repeatable, wholeNumber } from "./options.js";

const check = new Command("check")
  .description("report all that is wrong with an adapter")
  .argument("<path>", "an adapter's folder, .zip or .kar")
  .action(async (path: string) => {
    const { checkAdapter } = await import("./adapter-author.js");
    if (!(await checkAdapter(path))) process.exitCode = 1;
  });

const pack = new Command("pack")
  .description("check an adapter and make an archive of it")
  .argument("<dir>", "an adapter's folder")
  .option("-o, --output <file>", "the archive to write (default: VENDOR-TYPE-MODEL-VERSION.zip)")
  .addOption(dryRunFlag())
  .action(async (folder: string, { output, dryRun }: { output?: string; dryRun?: boolean }) => {
    const { checkAdapter, packAdapter } = await import("./adapter-author.js");
    if (!dryRun) return packAdapter(folder, output);
    if (!(await checkAdapter(folder))) process.exitCode = 1;
    note(DRY_RUN_NOTE);
  });

const learn = new Command("learn")
  .description("build an adapter from a live device's own modules")
  .addOption(flag("--host <address>", "the device's address").default("127.0.0.1"))
  .addOption(flag("--port <port>", "its SSH port").argParser(wholeNumber(1, 65535)).default(830))
  .addOption(flag("--user <name>", "the login").default("admin"))
  .addOption(flag("--private-key <file>", "the key to log in with"))
  .addOption(flag("--host-key <fingerprint>", "the host key that it must have, in place of --known-hosts"))
  .addOption(flag("--known-hosts <file>", "the trusted host keys (default: ~/.config/trunkline/known_hosts)"))
  .addOption(flag("--key-exchanges <names>", "SSH algorithms to offer").argParser(repeatable(",")))
  .addOption(flag("--host-key-algorithms <names>", "SSH algorithms to offer").argParser(repeatable(",")))
  .addOption(flag("--ciphers <names>", "SSH algorithms to offer").argParser(repeatable(",")))
  .addOption(flag("--macs <names>", "SSH algorithms to offer").argParser(repeatable(",")))
  .addOption(flag("--vendor <name>", "the adapter's vendor").default("learned"))
  .addOption(flag("--type <name>", "the adapter's type").default("DEVICE"))
  .addOption(flag("--model <name>", "the adapter's model").default("standard"))
  .addOption(flag("--interface-version <version>", "the adapter's version").default("1.0"))
  .addOption(flag("-o, --output <path>", "a new folder, or a .zip (default: VENDOR-TYPE-MODEL-VERSION.zip)"))
  .addOption(dryRunFlag())
  .addHelpText(
    "after",
    "\nThe password is TRUNKLINE_PASSWORD, or else is asked for. A key's passphrase is TRUNKLINE_PASSPHRASE.",
  )
  .action(async (flags: LearnFlags) => {
    const { learnToDisk } = await import("./adapter-learn.js");
    await learnToDisk(flags);
  });

export const adapterCommand = new Command("adapter")
  .description("work on adapters")
  .addCommand(check)
  .addCommand(pack)
  .addCommand(learn)
  .addCommand(adapterPreviewCommand);
