/** What all operator commands share: their flags, their connection to the server, and their exit codes. */
import { Command, type Option } from "commander";
import { RpcFailure } from "../../data/rpc-error.js";
import { reasonOf } from "../../support/log.js";
import { flag, wholeNumber } from "../options.js";
import { CommandFailure, EXIT } from "./exit.js";
import { Server, type ServerFlags } from "./server.js";
import { canAsk, note, printableLines } from "./terminal.js";

const UNDER_ROOT =
  /^([^]*) \(at \/\S+:managed-devices\/[\w.-]+:device\[[\w.-]+:name=(['"])(.*?)\2\]\/[\w.-]+:root(\/.*)?\)$/;

export interface OperatorFlags extends ServerFlags {
  readonly json?: boolean;
}

interface Definition<Flags> {
  readonly description: string;
  readonly options: readonly Option[];
  /** Each is a command line without the program's name, and what it does. */
  readonly examples: readonly (readonly [line: string, effect: string])[];
  /** Gives the exit code. The server is dialled at the first request. */
  run(server: Server, flags: Flags & OperatorFlags, operands: readonly string[]): Promise<number>;
}

export function operatorCommand<Flags>(name: string, definition: Definition<Flags>): Command {
  const command = new Command(name)
    .description(definition.description)
    .addHelpText("after", helpText(definition.examples))
    .configureOutput({ outputError: (text, write) => write(printableLines(text)) })
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? EXIT.ok : EXIT.usage));
  const shared = [
    flag("--json", "print the result as JSON"),
    flag("--host <address>", "the server's address").default("127.0.0.1"),
    flag("--port <port>", "the server's SSH port").argParser(wholeNumber(1, 65535)).default(830),
    flag("--user <name>", "the login").default("admin"),
    flag("--known-hosts <file>", "the trusted host keys (default: ~/.config/trunkline/known_hosts)"),
  ];
  for (const option of [...definition.options, ...shared]) command.addOption(option);

  return command.action(async () => {
    // A reader such as `head` may leave early, which must not cut short what the command does.
    process.stdout.on("error", (error: NodeJS.ErrnoException) => {
      if (error.code !== "EPIPE") process.exitCode = report(error);
    });
    const { Server } = await import("./server.js");
    const flags = command.opts<Flags & OperatorFlags>();
    const server = new Server(flags);
    const code = await definition.run(server, flags, command.args).catch(report);
    process.exitCode ??= code;
    await server.close();
    // A question may still be open, if the login ended while it was asked.
    if (canAsk()) process.stdin.unref();
  });
}

/** Gives the exit code. */
export function report(error: unknown, prefix = "trunkline: "): number {
  const messages =
    error instanceof RpcFailure ? error.errors.map(({ message }) => deviceFirst(message)) : [reasonOf(error)];
  for (const message of messages) note(prefix + message);
  return error instanceof CommandFailure ? error.exitCode : EXIT.refused;
}

/** The client ends a message with its error-path, of which the way to a device's `root` says only that device's name. */
function deviceFirst(message: string): string {
  const [, text = "", , device, rest] = UNDER_ROOT.exec(message) ?? [];
  if (device === undefined) return message;
  const place = rest ? ` (at ${rest.replace(/(?<=[/[])[\w.-]+:/g, "")})` : "";
  return `${text.toLowerCase().includes(`device ${device.toLowerCase()}`) ? "" : `device ${device}: `}${text}${place}`;
}

function helpText(examples: Definition<unknown>["examples"]): string {
  const width = Math.max(...examples.map(([line]) => line.length));
  return `
The password is TRUNKLINE_PASSWORD, or else is asked for.

Examples:
${examples.map(([line, effect]) => `  trunkline ${line.padEnd(width)}   # ${effect}`).join("\n")}`;
}
