import { delimiter } from "node:path";
import { Command } from "commander";
import { PUSH_MODES } from "../agent/scope.js";
import { createLogger } from "../support/log.js";
import { limitFlags } from "./limit-flags.js";
import { flag, logLevelFlag, portFlag, repeatable, wholeNumber } from "./options.js";
import { fields, runService } from "./service.js";
import type { TrunklineOptions } from "./trunkline-options.js";

type ServeFlags = TrunklineOptions & { readonly deviceTimeout?: number; readonly logLevel: string };

export const serveCommand = new Command("serve")
  .description("run the aggregator")
  .addOption(flag("--host <address>", "the address to listen on (default: all)"))
  .addOption(portFlag("--port <port>", "the SSH port; 0 picks a free one").default(830))
  .addOption(portFlag("--tls-port <port>", "the port of NETCONF over TLS; usually 6513"))
  .addOption(portFlag("--call-home-ssh-port <port>", "where devices call home over SSH; usually 4334"))
  .addOption(portFlag("--call-home-tls-port <port>", "where devices call home over TLS; usually 4335"))
  .addOption(portFlag("--snmp-trap-port <port>", "where devices send SNMP traps; usually 162"))
  .addOption(flag("--kafka-broker <host:port>", "the Kafka broker, in place of those that are configured"))
  .addOption(flag("--certs <dir>", "ca.crt, server.crt and server.key, as `trunkline certs` makes them"))
  .addOption(flag("--data-dir <dir>", "where everything is stored").default("trunkline-data"))
  .addOption(flag("--key-file <file>", "the key that encrypts the database (default: secret.key beside it)"))
  .addOption(flag("--reset-admin-password", "set the administrator's password again, as at the first start"))
  .addOption(
    flag("--adapters <dir>", "an adapter, or a folder of adapters and archives; repeatable").argParser(
      repeatable(delimiter),
    ),
  )
  .addOption(
    flag("--device-networks <cidr,...>", "the only addresses that may be dialled").argParser(repeatable(",")),
  )
  .addOption(
    flag("--device-timeout <seconds>", "how long a device may take to answer (default: 20)").argParser(
      wholeNumber(1, 86_400),
    ),
  )
  .addOption(
    flag("--push <mode>", "when an edit reaches a connected device (default: sync)").choices(PUSH_MODES),
  )
  .addOption(flag("--nmda", "offer get-data and edit-data, with the 2019 YANG library"))
  .addOption(
    flag("--replay-limit <events>", "how many notifications are kept for replay (default: 10000)").argParser(
      wholeNumber(0),
    ),
  )
  .addOption(
    flag("--history-limit <commits>", "how many commits are kept for rollback (default: 1000)").argParser(
      wholeNumber(1),
    ),
  )
  .addOption(logLevelFlag())
  .addHelpText(
    "after",
    `
At the first start, user admin gets the password in TRUNKLINE_ADMIN_PASSWORD, or else a random one that is shown once.

Example:
  TRUNKLINE_ADMIN_PASSWORD=secret trunkline serve --port 8300 --adapters ./adapters`,
  )
  .action(async (flags: ServeFlags) => {
    const { startTrunkline } = await import("./trunkline.js");
    const log = createLogger(flags.logLevel);
    const adminUser = variable("BAA_USER") ?? "admin";
    const start = () =>
      startTrunkline({
        ...flags,
        deviceTimeoutSeconds: flags.deviceTimeout,
        push:
          flags.push ??
          (variable("PMA_SESSION_FACTORY_TYPE")?.toUpperCase() === "TRANSPARENT" ? "transparent" : "sync"),
        adminUser,
        adminPassword: variable("TRUNKLINE_ADMIN_PASSWORD") ?? variable("BAA_USER_PASSWORD"),
        onGeneratedPassword: (password) =>
          console.log(`The password of user ${adminUser}, shown only this once: ${password}`),
        log,
      });
    await runService(log, start, ({ port, tlsPort, callHomeSshPort, callHomeTlsPort, snmpTrapPort }) =>
      fields({
        port,
        host: flags.host ?? "*",
        "tls-port": tlsPort,
        "call-home-ssh-port": callHomeSshPort,
        "call-home-tls-port": callHomeTlsPort,
        "snmp-trap-port": snmpTrapPort,
      }),
    );
  });

for (const option of limitFlags()) serveCommand.addOption(option);

/** A variable that is set to nothing counts as not set. */
function variable(name: string): string | undefined {
  return process.env[name] || undefined;
}
