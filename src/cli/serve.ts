import { delimiter } from "node:path";
import { Command } from "commander";
import { PUSH_MODES } from "../fleet/scope.js";
import { createLogger } from "../support/log.js";
import { limitFlags } from "./limit-flags.js";
import { flag, logLevelFlag, portFlag, repeatable, switchValue, wholeNumber } from "./options.js";
import type { ServingOptions } from "./serving.js";

type ServeFlags = Omit<ServingOptions, "log"> & {
  readonly deviceTimeout?: number;
  readonly commitTimeout?: number;
  readonly logLevel: string;
};

export const serveCommand = new Command("serve")
  .description("run the aggregator")
  .addOption(flag("--host <address>", "the address to listen on (default: all)"))
  .addOption(portFlag("--port <port>", "the SSH port; 0 picks a free one").default(830))
  .addOption(portFlag("--tls-port <port>", "the port of NETCONF over TLS; usually 6513"))
  .addOption(portFlag("--call-home-ssh-port <port>", "where devices call home over SSH; usually 4334"))
  .addOption(portFlag("--call-home-tls-port <port>", "where devices call home over TLS; usually 4335"))
  .addOption(portFlag("--snmp-trap-port <port>", "where devices send SNMP traps; usually 162"))
  .addOption(portFlag("--web-port <port>", "the HTTPS port of the console and RESTCONF"))
  .addOption(flag("--web-plain", "serve HTTP on --web-port, for a proxy in front"))
  .addOption(flag("--oidc-issuer <url>", "the OpenID Connect provider whose tokens log in on --web-port"))
  .addOption(flag("--oidc-audience <name>", "the audience that those tokens must have"))
  .addOption(flag("--oidc-user-claim <claim>", "the claim with the user's name (default: sub)"))
  .addOption(flag("--oidc-groups-claim <claim>", "the claim with the user's groups (default: groups)"))
  .addOption(flag("--oidc-local-users", "a token's user is the local user NAME, and not oidc:NAME"))
  .addOption(portFlag("--http-port <port>", "the port of /healthz, /readyz and /metrics"))
  .addOption(flag("--kafka-broker <host:port>", "the Kafka broker, in place of those that are configured"))
  .addOption(flag("--certs <dir>", "ca.crt, server.crt and server.key, as `trunkline certs` makes them"))
  .addOption(flag("--data-dir <dir>", "where everything is stored").default("trunkline-data"))
  .addOption(flag("--database <url>", "keep everything in PostgreSQL, where further servers stand by"))
  .addOption(flag("--import-sqlite <dir>", "a data directory to copy into an empty --database"))
  .addOption(
    flag(
      "--key-file <file>",
      "the key that encrypts the database (default: secret.key beside it, or with --database, ~/.config/trunkline/database.key)",
    ),
  )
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
    flag(
      "--device-timeout <seconds>",
      "how long a device may be silent before it answers (default: 20)",
    ).argParser(wholeNumber(1, 86_400)),
  )
  .addOption(
    flag(
      "--commit-timeout <seconds>",
      "the same for a commit (default: 9 or 15 times that, by profile)",
    ).argParser(wholeNumber(1, 86_400)),
  )
  .addOption(
    flag("--push <mode>", "when an edit reaches a connected device (default: sync)").choices(PUSH_MODES),
  )
  .addOption(flag("--bootstrap <file>", "the configuration that an empty server starts with"))
  .addOption(
    flag("--trace-device <name>", "log this device's messages, with secrets masked; repeatable").argParser(
      repeatable(),
    ),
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
    if ((flags.resetAdminPassword || flags.importSqlite) && switchValue("TRUNKLINE_DRY_RUN") !== false)
      throw new Error(
        "TRUNKLINE_DRY_RUN is set, but --reset-admin-password and --import-sqlite have no dry run",
      );
    const { Serving } = await import("./serving.js");
    const log = createLogger(flags.logLevel);
    const adminUser = variable("BAA_USER") ?? "admin";
    await new Serving({
      ...flags,
      deviceTimeoutSeconds: flags.deviceTimeout,
      commitTimeoutSeconds: flags.commitTimeout,
      push:
        flags.push ??
        (variable("PMA_SESSION_FACTORY_TYPE")?.trim().toUpperCase() === "TRANSPARENT"
          ? "transparent"
          : "sync"),
      adminUser,
      adminPassword: variable("TRUNKLINE_ADMIN_PASSWORD") ?? variable("BAA_USER_PASSWORD"),
      onGeneratedPassword: (password) =>
        console.log(`The password of user ${adminUser}, shown only this once: ${password}`),
      log,
    }).run();
  });

for (const option of limitFlags()) serveCommand.addOption(option);

/** A variable that is set to nothing counts as not set. */
function variable(name: string): string | undefined {
  return process.env[name] || undefined;
}
