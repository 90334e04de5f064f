/** The subcommands of `sim`. Each sends one rpc of trunkline-simulator to a running device. */
import { readFile } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { Command, type Option } from "commander";
import { SIMULATOR } from "../protocol/namespaces.js";
import { reasonOf } from "../support/log.js";
import { childrenOf, element, textOf, type XmlElement } from "../xml/element.js";
import { operation, type Input } from "./operator/requests.js";
import { DRY_RUN_NOTE, note, print, printJson } from "./operator/terminal.js";
import { dryRunFlag, flag, portFlag, wholeNumber } from "./options.js";

export const SIMULATOR_PORT = 10830;

const READS = ["get-requests", "sync"];

interface Flags {
  readonly dryRun?: boolean;
  readonly operation?: string;
  readonly times?: number;
  readonly tag?: string;
  readonly message?: string;
  readonly atEdit?: string;
  readonly eventTime?: string;
  readonly empty?: boolean;
  readonly clear?: boolean;
  readonly json?: boolean;
  readonly onuId?: number;
  readonly flags?: string;
  readonly registrationId?: string;
  readonly loid?: string;
  readonly vAni?: string;
  readonly managementState?: string;
  readonly qualifier?: string;
  readonly severity?: string;
  readonly text?: string;
}

type Send = (rpc: string, input?: Input) => Promise<XmlElement>;

export function controlCommands(): Command[] {
  return [
    command("sync", "wait until the files in operational/ and replies/ are in use", [], (send) =>
      send("sync"),
    ),
    command(
      "notify",
      "send a notification",
      [flag("--event-time <time>", "its eventTime, such as 2026-01-31T12:00:00Z (default: now)")],
      async (send, { eventTime }, file = "-") =>
        send("notify", { "event-time": eventTime, content: await readXml(file) }),
    ).argument("[file]", "the notification in XML (default: standard input)"),
    command(
      "reply",
      "set the canned reply of an rpc or action",
      [flag("--clear", "forget the replies that were set this way")],
      async (send, { clear }, file) => {
        if (clear) await send("clear-replies");
        if (!clear || file !== undefined) await send("set-reply", { content: await readXml(file ?? "-") });
      },
    ).argument(
      "[file]",
      "the operation in XML, holding its output or an rpc-error (default: standard input)",
    ),
    faultCommand(),
    command(
      "reboot",
      "end all sessions, and load running from startup",
      [flag("--empty", "come back with no configuration")],
      (send, { empty }) => send("reboot", { empty }),
    ),
    command(
      "requests",
      "list the latest operations that the device was sent",
      [flag("--json", "print them as JSON"), flag("--clear", "forget them afterwards")],
      async (send, { json, clear }) => {
        printRequests(await send("get-requests"), json);
        if (clear) await send("clear-requests");
      },
    ),
  ];
}

function faultCommand(): Command {
  const scope = (operations: string, times = "all") => [
    flag("--operation <name>", `only this operation (default: ${operations})`),
    flag("--times <n>", `only the next N requests (default: ${times})`).argParser(wholeNumber(1)),
  ];
  const faults = [
    command(
      "refuse",
      "refuse edits and commits",
      [
        flag("--tag <error-tag>", "the error-tag (default: operation-failed)"),
        flag("--message <text>", "the error-message"),
        ...scope("edits and commits"),
      ],
      (send, { operation, times, tag, message }) =>
        send("refuse", { operation, times, "error-tag": tag, "error-message": message }),
    ),
    command("delay", "hold back replies", scope("all"), (send, { operation, times }, milliseconds) =>
      send("delay", { operation, times, milliseconds }),
    ).argument("<milliseconds>", "for how long", wholeNumber(0)),
    command("silence", "never answer", scope("all"), (send, { operation, times }) =>
      send("silence", { operation, times }),
    ),
    command(
      "drop",
      "drop all connections, now or at the next edit",
      [
        flag("--at-edit <when>", "at the next edit, before or after it is applied").choices([
          "before",
          "after",
        ]),
        ...scope("edits and commits", "1"),
      ],
      (send, { atEdit, operation, times }) =>
        (atEdit ?? operation ?? times) === undefined
          ? send("drop")
          : send("drop-at-edit", { operation, times, when: atEdit }),
    ),
    command("clear", "end all faults", [], (send) => send("clear-faults")),
  ];
  return faults.reduce(
    (parent, each) => parent.addCommand(each),
    new Command("fault").description("make the device misbehave"),
  );
}

export function command(
  name: string,
  description: string,
  options: readonly Option[],
  run: (send: Send, flags: Flags, ...operands: (string | undefined)[]) => Promise<unknown>,
): Command {
  const made = new Command(name).description(description);
  const target = [
    flag("--host <address>", "the device's address").default("127.0.0.1"),
    portFlag("--port <port>", "the device's SSH port").default(SIMULATOR_PORT),
    flag("--user <name>", "the login, whose password is TRUNKLINE_PASSWORD or else admin").default("admin"),
  ];
  for (const option of [...options, dryRunFlag(), ...target]) made.addOption(option);
  return made.action(async () => {
    const flags = made.opts<Flags>();
    const send: Send = (rpc, input = {}) =>
      flags.dryRun && !READS.includes(rpc) ? describe(rpc, input) : request(made, rpc, input);
    await run(send, flags, ...made.args);
    if (flags.dryRun) note(DRY_RUN_NOTE);
  });
}

async function describe(rpc: string, input: Input): Promise<XmlElement> {
  const { indented } = await import("./operator/xml.js");
  for (const line of ["Would send:", ...indented(operation(SIMULATOR, rpc, input)).split("\n")]) note(line);
  return element(SIMULATOR, "ok");
}

/** A flag counts on either side of the subcommand's name, since `sim` has flags of the same names. */
function setting(command: Command, name: string): string {
  let giver: Command | null = command;
  while (giver && giver.getOptionValueSource(name) !== "cli") giver = giver.parent;
  return String((giver ?? command).getOptionValue(name));
}

async function request(command: Command, rpc: string, input: Input): Promise<XmlElement> {
  const [{ NetconfClient }, { dialSsh }] = await Promise.all([
    import("../netconf/client/client.js"),
    import("../transport/ssh/client.js"),
  ]);
  const [host, port] = [setting(command, "host"), Number(setting(command, "port"))];
  // The NAME:PASSWORD that started the simulator serves here too.
  const [username = "", given] = setting(command, "user").split(/:(.*)/s);
  const password = given ?? process.env["TRUNKLINE_PASSWORD"] ?? "admin";
  // A simulator's host key is no secret, so it proves nothing.
  const connection = await dialSsh({ host, port, username, password, acceptHostKey: () => true }).catch(
    (cause: unknown) => {
      throw new Error(`cannot reach the simulator on ${host} port ${port}: ${reasonOf(cause)}`, { cause });
    },
  );
  const client = await NetconfClient.open(connection);
  return client
    .request((out) => void out.element(operation(SIMULATOR, rpc, input)))
    .finally(() => client.close());
}

async function readXml(file: string): Promise<XmlElement[]> {
  const { parseXmlFragment } = await import("../xml/reader.js");
  try {
    return parseXmlFragment(await (file === "-" ? buffer(process.stdin) : readFile(file)));
  } catch (cause) {
    throw new Error(`${file === "-" ? "standard input" : file}: ${reasonOf(cause)}`, { cause });
  }
}

function printRequests(reply: XmlElement, json = false): void {
  const requests = childrenOf(reply, "request", SIMULATOR).map((request) => ({
    operation: textOf(request, "operation") ?? "",
    sessionId: Number(textOf(request, "session-id")),
    username: textOf(request, "username") ?? "",
    xml: textOf(request, "xml"),
  }));
  if (json) printJson(requests);
  else
    for (const { sessionId, username, operation, xml } of requests)
      print(`${sessionId} ${username} ${xml?.replaceAll("\n", "&#10;") ?? operation}`);
}
