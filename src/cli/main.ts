import { readFileSync } from "node:fs";
import { Command } from "commander";
import { reasonOf } from "../support/log.js";
import { adapterCommand } from "./adapter.js";
import { certsCommand } from "./certs.js";
import { labCommand } from "./lab.js";
import { driftCommand } from "./operator/drift.js";
import { historyCommand, rollbackCommand } from "./operator/history.js";
import { serveCommand } from "./serve.js";
import { simCommand } from "./sim.js";
import { yangCommand, yangreCommand } from "./yang/register.js";

const { version, description } = JSON.parse(
  readFileSync(new URL("../../package.json", import.meta.url), "utf8"),
) as {
  version: string;
  description: string;
};

// Each command imports what it needs when it runs, so that a short one does not load a server.
const program = new Command("trunkline").description(description).version(version).enablePositionalOptions();
for (const command of [
  serveCommand,
  simCommand,
  labCommand,
  historyCommand,
  rollbackCommand,
  driftCommand,
  adapterCommand,
  certsCommand,
  yangCommand,
  yangreCommand,
])
  program.addCommand(command);

program.parseAsync().catch((error: unknown) => {
  console.error(`trunkline: ${reasonOf(error)}`);
  process.exitCode = 1;
});
