/** The command `watch`. */
import { once } from "node:events";
import { InvalidArgumentError } from "commander";
import { NOTIFICATION } from "../../data/namespaces.js";
import { childOf, childrenOf, textOf, type XmlElement } from "../../xml/element.js";
import { flag } from "../options.js";
import { operatorCommand } from "./command.js";
import { CommandFailure, EXIT } from "./exit.js";
import { descend, operation } from "./requests.js";
import { note, print } from "./terminal.js";
import { jsonOf, printXml } from "./xml.js";

const UNIT_MS: Readonly<Record<string, number>> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
/** The device that an alarm's resource, or the target of a change, leads into. */
const DEVICE_IN_PATH = /managed-devices\/(?:[\w.-]+:)?device\[(?:[\w.-]+:)?name=(?:'([^']*)'|"([^"]*)")\]/;
const PATH_LEAVES = ["resource", "target"];

interface WatchFlags {
  readonly stream: string;
  readonly device?: string;
  readonly since?: string;
}

export const watchCommand = operatorCommand<WatchFlags>("watch", {
  description: "follow notifications, until Ctrl-C",
  options: [
    flag("--stream <name>", "such as ALARM, CONFIG_CHANGE or STATE_CHANGE").default("NETCONF"),
    flag("--device <name>", "only those about this device"),
    flag("--since <time>", "first replay from then: 10m, 2h, 1d or 2026-01-31T08:00:00Z").argParser(
      startTime,
    ),
  ],
  examples: [
    ["watch", "everything from now on"],
    ["watch --stream ALARM --since 1h", "the last hour's alarms, and new ones"],
    ["watch --device alpha --json", "one line for each"],
  ],
  async run(server, { stream, device, since, json }) {
    server.onNotification = (notification) => {
      const content = notification.children.find(({ name }) => name !== "eventTime");
      if (!content) return;
      if (content.name === "replayComplete") return note("The replay is complete.");
      if (device !== undefined && !devicesIn(content).includes(device)) return;
      if (json) return print(JSON.stringify(jsonOf(notification.children)));
      print(`${textOf(notification, "eventTime") ?? ""} ${devicesIn(content).join(", ")}`.trimEnd(), "cyan");
      printXml(content);
    };
    await server.request(operation(NOTIFICATION, "create-subscription", { stream, startTime: since }));
    const stopped = Promise.race([
      once(process, "SIGINT"),
      once(process, "SIGTERM"),
      once(process.stdout, "error"),
    ]);
    note(`Watching the stream ${stream}.`);
    const fault = await Promise.race([server.ended(), stopped.then(() => undefined)]);
    server.onNotification = undefined;
    if (fault === undefined) return EXIT.ok;
    throw new CommandFailure(EXIT.unreachable, `the server has gone: ${fault}`);
  },
});

/** A time without a zone is local. */
function startTime(text: string): string {
  const [, amount, unit = ""] = /^(\d{1,5})([smhd])$/.exec(text) ?? [];
  const [, day, clock = "00:00"] = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:.*))?$/i.exec(text) ?? [];
  // Date rolls February 30 over into March.
  const isDay = day !== undefined && new Date(day).getUTCDate() === Number(day.slice(-2));
  const time = new Date(isDay ? `${day}T${clock}` : Date.now() - Number(amount) * (UNIT_MS[unit] ?? NaN));
  if (Number.isNaN(time.getTime()))
    throw new InvalidArgumentError("Expected an age such as 10m, or a time such as 2026-01-31T08:00:00Z.");
  return time.toISOString();
}

function devicesIn(content: XmlElement): string[] {
  const list = content.name === "network-manager" ? descend(content, "managed-devices") : undefined;
  if (list) return childrenOf(list, "device").flatMap((entry) => childOf(entry, "name")?.text ?? []);
  const [, single, double] = (PATH_LEAVES.includes(content.name) && DEVICE_IN_PATH.exec(content.text)) || [];
  const named = single ?? double;
  return named === undefined ? [...new Set(content.children.flatMap(devicesIn))] : [named];
}
