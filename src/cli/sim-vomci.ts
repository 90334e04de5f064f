import { Command } from "commander";
import { createLogger } from "../support/log.js";
import { flag, logLevelFlag, repeatable } from "./options.js";
import { fields, runService } from "./service.js";

interface VomciFlags {
  readonly kafkaBroker: string;
  readonly topics?: string[];
  readonly quirks?: boolean;
  readonly logLevel: string;
}

export const vomciCommand = new Command("vomci")
  .description("run simulated vOMCI functions and proxies on a Kafka broker, and print what they are asked")
  .addOption(flag("--kafka-broker <host:port>", "the broker").default("127.0.0.1:9092"))
  .addOption(
    flag(
      "--topics <prefix>",
      "serve PREFIX-request, -response and -notification; repeatable (default: vomci1,vomci-proxy)",
    ).argParser(repeatable(",")),
  )
  .addOption(flag("--quirks", "have the odd habits of BBF's vOMCI function 6.0.0"))
  .addOption(logLevelFlag())
  .action(async (flags: VomciFlags) => {
    const { startVomciSimulator, DEFAULT_TOPICS } = await import("../simulator/vomci.js");
    const log = createLogger(flags.logLevel);
    const start = () =>
      startVomciSimulator({
        ...flags,
        log,
        onRequest: ({ recipient, onu, kind, payload }) => {
          if (kind !== "hello") console.log(`${kind} ${fields({ to: recipient, onu })} ${payload}`);
          return undefined;
        },
      });
    await runService(log, start, () =>
      fields({ broker: flags.kafkaBroker, topics: (flags.topics ?? DEFAULT_TOPICS).join(",") }),
    );
  });
