import { readFileSync } from "node:fs";
import { Command } from "commander";
import { cleanEnvironment } from "./environment.js";
import { checkFlags } from "./flag-checks.js";

const { version, description } = JSON.parse(
  readFileSync(new URL("../../package.json", import.meta.url), "utf8"),
) as {
  version: string;
  description: string;
};

/** In the order of the help. Each imports what it needs when it runs, so that its help does not load a server. */
const COMMANDS = new Map<string, () => Promise<Command>>([
  ["serve", async () => (await import("./serve.js")).serveCommand],
  ["sim", async () => (await import("./sim.js")).simCommand],
  ["lab", async () => (await import("./lab.js")).labCommand],
  ["rpc", async () => (await import("./operator/rpc.js")).rpcCommand],
  ["devices", async () => (await import("./operator/devices.js")).devicesCommand],
  ["apply", async () => (await import("./operator/apply.js")).applyCommand],
  ["template", async () => (await import("./operator/template.js")).templateCommand],
  ["export", async () => (await import("./operator/export.js")).exportCommand],
  ["get", async () => (await import("./operator/get.js")).getCommand],
  ["set", async () => (await import("./operator/set.js")).setCommand],
  ["delete", async () => (await import("./operator/set.js")).deleteCommand],
  ["find", async () => (await import("./operator/find.js")).findCommand],
  ["schema", async () => (await import("./operator/schema.js")).schemaCommand],
  ["shell", async () => (await import("./shell/command.js")).shellCommand],
  ["credential", async () => (await import("./operator/credential.js")).credentialCommand],
  ["device", async () => (await import("./operator/device.js")).deviceCommand],
  ["watch", async () => (await import("./operator/watch.js")).watchCommand],
  ["history", async () => (await import("./operator/history.js")).historyCommand],
  ["rollback", async () => (await import("./operator/history.js")).rollbackCommand],
  ["revert", async () => (await import("./operator/revert.js")).revertCommand],
  ["blame", async () => (await import("./operator/blame.js")).blameCommand],
  ["drift", async () => (await import("./operator/drift.js")).driftCommand],
  ["live", async () => (await import("./operator/live.js")).liveCommand],
  ["backup", async () => (await import("./operator/backup.js")).backupCommand],
  ["restore", async () => (await import("./operator/restore.js")).restoreCommand],
  ["access", async () => (await import("./operator/access.js")).accessCommand],
  ["token", async () => (await import("./operator/token.js")).tokenCommand],
  ["adapter", async () => (await import("./adapter.js")).adapterCommand],
  ["certs", async () => (await import("./certs.js")).certsCommand],
  ["yang", async () => (await import("./yang/register.js")).yangCommand],
  ["yangre", async () => (await import("./yang/register.js")).yangreCommand],
  ["completion", async () => (await import("./completion/command.js")).completionCommand],
]);

cleanEnvironment();
const program = new Command("trunkline").description(description).version(version).enablePositionalOptions();
// Only the top-level help, the suggestion for a mistyped name, and `completion` need all commands loaded.
const named = process.argv[2] === "completion" ? undefined : COMMANDS.get(process.argv[2] ?? "");
for (const load of named ? [named] : COMMANDS.values()) program.addCommand(await load());
checkFlags(program);

program.parseAsync().catch(async (error: unknown) => {
  const { reasonOf } = await import("../support/log.js");
  const { printableLines } = await import("./operator/terminal.js");
  console.error(printableLines(`trunkline: ${reasonOf(error)}`));
  process.exitCode = 1;
});
