import { Command, InvalidArgumentError } from "commander";
import { createLogger } from "../support/log.js";
import { flag, logLevelFlag, portFlag, wholeNumber } from "./options.js";
import { runService } from "./service.js";

interface User {
  readonly name: string;
  readonly password: string;
}

interface SimFlags {
  readonly host: string;
  readonly port: number;
  readonly yangDir: string;
  readonly count: number;
  readonly dataDir?: string;
  readonly user?: User[];
  readonly logLevel: string;
}

export const simCommand = new Command("sim")
  .description("run simulated devices")
  .addOption(flag("--yang-dir <dir>", "an adapter, or modules in notconf's layout").makeOptionMandatory())
  .addOption(flag("--host <address>", "the address to listen on").default("127.0.0.1"))
  .addOption(portFlag("--port <port>", "the first device's SSH port; 0 picks free ones").default(10830))
  .addOption(
    flag("--count <n>", "how many devices, on consecutive ports")
      .argParser(wholeNumber(1, 60_000))
      .default(1),
  )
  .addOption(flag("--data-dir <dir>", "where configurations are kept (default: nowhere)"))
  .addOption(flag("--user <name:password>", "a login; repeatable (default: admin:admin)").argParser(addUser))
  .addOption(logLevelFlag())
  .addHelpText("after", "\nExample:\n  trunkline sim --yang-dir ./adapters/bbf-olt-standard-2.1 --count 10")
  .action(async (flags: SimFlags) => {
    const { startSimulator } = await import("../simulator/simulator.js");
    const log = createLogger(flags.logLevel);
    const start = () => startSimulator({ ...flags, users: flags.user, log });
    await runService(
      log,
      start,
      ({ ports }) => `port=${ports[0] ?? 0} host=${flags.host} count=${ports.length}`,
    );
  });

function addUser(text: string, previous: User[] = []): User[] {
  const colon = text.indexOf(":");
  if (colon < 1) throw new InvalidArgumentError("Expected NAME:PASSWORD.");
  return [...previous, { name: text.slice(0, colon), password: text.slice(colon + 1) }];
}
