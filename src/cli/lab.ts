import { Command } from "commander";
import { createLogger } from "../support/log.js";
import type { LabOptions } from "./lab-setup.js";
import { flag, logLevelFlag, portFlag } from "./options.js";
import { runService } from "./service.js";

export const labCommand = new Command("lab")
  .description("run an aggregator with three simulated devices, to try things out; nothing is kept")
  .addOption(portFlag("--port <port>", "the SSH port on 127.0.0.1; 0 picks a free one").default(8300))
  .addOption(flag("--fleet", "add nine more in three sites, with labels, a shared credential and a template"))
  .addOption(
    portFlag(
      "--web-port <port>",
      "the HTTP port of the console and RESTCONF (default: 8380, or a free one if that is taken)",
    ),
  )
  .addOption(logLevelFlag("warn"))
  .action(async (flags: LabOptions & { readonly logLevel: string }) => {
    const { startLab, suggestions } = await import("./lab-setup.js");
    const log = createLogger(flags.logLevel);
    await runService(
      log,
      () => startLab(flags, log),
      ({ port, webPort = 0 }) =>
        `port=${port} host=127.0.0.1 web-port=${webPort}\n${suggestions(port, webPort, flags)}`,
    );
  });
