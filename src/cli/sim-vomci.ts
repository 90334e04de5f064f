import { readFileSync } from "node:fs";
import { Command } from "commander";
import { createLogger } from "../support/log.js";
import { SASL_MECHANISMS, type KafkaLogin, type KafkaSecurity } from "../transport/kafka/security.js";
import { flag, logLevelFlag, repeatable } from "./options.js";
import { fields, runService } from "./service.js";
import { print } from "./operator/terminal.js";

interface VomciFlags {
  readonly kafkaBroker: string;
  readonly kafkaTls?: boolean;
  readonly kafkaCa?: string;
  readonly kafkaCert?: string;
  readonly kafkaKey?: string;
  readonly kafkaSasl?: KafkaLogin["mechanism"];
  readonly kafkaUser?: string;
  readonly kafkaPassword?: string;
  readonly topics?: string[];
  readonly quirks?: boolean;
  readonly logLevel: string;
}

export const vomciCommand = new Command("vomci")
  .description("run simulated vOMCI functions and proxies on a Kafka broker, and print what they are asked")
  .addOption(flag("--kafka-broker <host:port>", "the broker").default("127.0.0.1:9092"))
  .addOption(flag("--kafka-tls", "reach the broker over TLS; each of the next three implies it"))
  .addOption(flag("--kafka-ca <file>", "the authorities to trust, in PEM (default: the public ones)"))
  .addOption(flag("--kafka-cert <file>", "a certificate to show the broker, in PEM"))
  .addOption(flag("--kafka-key <file>", "its private key, in PEM"))
  .addOption(flag("--kafka-sasl <mechanism>", "log in to the broker").choices(SASL_MECHANISMS))
  .addOption(flag("--kafka-user <name>", "the user to log in as"))
  .addOption(flag("--kafka-password <password>", "the user's password"))
  .addOption(
    flag(
      "--topics <prefix>",
      "serve PREFIX-request, -response and -notification; repeatable (default: vomci1,vomci-proxy)",
    ).argParser(repeatable(",")),
  )
  .addOption(flag("--quirks", "behave as BBF's vOMCI function 6.0.0 does, faults included"))
  .addOption(logLevelFlag())
  .action(async (flags: VomciFlags) => {
    const { startVomciSimulator, DEFAULT_TOPICS } = await import("../simulator/vomci.js");
    const log = createLogger(flags.logLevel);
    const start = () =>
      startVomciSimulator({
        ...flags,
        ...securityOf(flags),
        log,
        onRequest: ({ recipient, onu, kind, payload }) => {
          if (kind !== "hello") print(`${kind} ${fields({ to: recipient, onu })} ${payload}`);
          return undefined;
        },
      });
    await runService(log, start, () =>
      fields({ broker: flags.kafkaBroker, topics: (flags.topics ?? DEFAULT_TOPICS).join(",") }),
    );
  });

function securityOf(flags: VomciFlags): KafkaSecurity {
  const { kafkaSasl: mechanism, kafkaUser: username, kafkaPassword: password } = flags;
  const files = [flags.kafkaCa, flags.kafkaCert, flags.kafkaKey];
  const [ca, cert, key] = files.map((file) => file && readFileSync(file, "utf8"));
  const tls = flags.kafkaTls || files.some(Boolean) ? { ca, cert, key } : undefined;
  if (mechanism && username && password) return { tls, sasl: { mechanism, username, password } };
  if (mechanism ?? username ?? password)
    throw new Error("--kafka-sasl, --kafka-user and --kafka-password must be given together");
  return { tls };
}
