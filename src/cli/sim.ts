import { Command } from "commander";
import { PROFILE_NAMES, type ProfileName } from "../simulator/profiles/names.js";
import { createLogger } from "../support/log.js";
import { flag, logLevelFlag, portFlag, repeatable, wholeNumber } from "./options.js";
import { fields, runService } from "./service.js";
import { controlCommands, SIMULATOR_PORT } from "./sim-control.js";
import { poltCommands } from "./sim-polt.js";
import { vomciCommand } from "./sim-vomci.js";

interface SimFlags {
  readonly host: string;
  readonly port: number;
  readonly httpPort?: number;
  readonly yangDir?: string;
  readonly profile?: ProfileName;
  readonly count: number;
  readonly dataDir?: string;
  readonly user?: string[];
  readonly replayLimit?: number;
  readonly callHome?: string;
  readonly certs?: string;
  readonly duid?: string;
  readonly logLevel: string;
}

const EXAMPLES = `
Examples:
  trunkline sim --yang-dir ./adapters/bbf-olt-standard-2.1 --count 10
  trunkline sim --profile junos
  trunkline sim --yang-dir ./olt --call-home tls://127.0.0.1:4335 --certs certs --duid olt-1
  trunkline sim onu add CT_1 ABCD12345678 --onu-id 1
  trunkline sim fault refuse --port 10831 --times 1`;

export const simCommand: Command = new Command("sim")
  .description("run simulated devices, or control one that runs")
  .enablePositionalOptions()
  .addCommand(vomciCommand)
  .addOption(
    flag("--yang-dir <dir>", "an adapter, or modules in notconf's layout (default: the profile's model)"),
  )
  .addOption(flag("--profile <name>", "the family of devices to imitate").choices(PROFILE_NAMES))
  .addOption(flag("--host <address>", "the address to listen on").default("127.0.0.1"))
  .addOption(
    portFlag("--port <port>", "the first device's SSH port; 0 picks free ones").default(SIMULATOR_PORT),
  )
  .addOption(
    flag("--count <n>", "how many devices, on consecutive ports")
      .argParser(wholeNumber(1, 60_000))
      .default(1),
  )
  .addOption(
    portFlag("--http-port <port>", "the first device's port for the pOLT REST route (default: closed)"),
  )
  .addOption(flag("--data-dir <dir>", "where configurations are kept (default: nowhere)"))
  .addOption(
    flag("--user <name:password>", "a login; repeatable (default: admin:admin)").argParser(repeatable()),
  )
  .addOption(
    flag("--replay-limit <n>", "how many notifications each device keeps for replay").argParser(
      wholeNumber(0),
    ),
  )
  .addOption(flag("--call-home <url>", "also call ssh://HOST:PORT or tls://HOST:PORT (RFC 8071)"))
  .addOption(flag("--certs <dir>", "the certificates for tls://, as `trunkline certs` makes them"))
  .addOption(flag("--duid <duid>", "the DUID for tls://; with --count, DUID-1 and so on (default: sim-PORT)"))
  .addOption(logLevelFlag())
  .addHelpText("after", EXAMPLES)
  .action(async (flags: SimFlags) => {
    // Checked here, because commander would demand the same of the subcommands.
    if (flags.yangDir === undefined && flags.profile === undefined)
      simCommand.error("error: required option '--yang-dir <dir>' or '--profile <name>' not specified");
    const users = flags.user?.map(parseUser);
    const { startSimulator } = await import("../simulator/simulator.js");
    const log = createLogger(flags.logLevel);
    const start = async () => {
      const simulator = await startSimulator({ ...flags, users, log });
      simulator.duids.forEach((duid, index) =>
        console.log(`device ${fields({ port: simulator.ports[index], duid })}`),
      );
      return simulator;
    };
    await runService(log, start, ({ ports, httpPorts, duids }) =>
      fields({
        port: ports[0],
        host: flags.host,
        count: ports.length,
        duid: duids[0],
        "http-port": httpPorts[0],
      }),
    );
  });

for (const command of [...controlCommands(), ...poltCommands()]) simCommand.addCommand(command);

function parseUser(text: string): { name: string; password: string } {
  const colon = text.indexOf(":");
  if (colon < 1) simCommand.error("error: option '--user' is invalid. Expected NAME:PASSWORD.");
  return { name: text.slice(0, colon), password: text.slice(colon + 1) };
}
