/** The command `devices`. */
import { NETCONF } from "../../data/namespaces.js";
import { MANAGER, TRUNKLINE } from "../../protocol/namespaces.js";
import { childOf, childrenOf, element, textOf, type XmlElement } from "../../xml/element.js";
import { flag } from "../options.js";
import { operatorCommand } from "./command.js";
import { EXIT } from "./exit.js";
import { descend, inEntries, operation } from "./requests.js";
import type { Server } from "./server.js";
import { requireOneWay, selectorFlag } from "./targets.js";
import { note, print, printableLines, printJson, printTable, unwrappedText } from "./terminal.js";

const ADAPTER_KEYS = ["vendor", "type", "model", "interface-version"];

export const devicesCommand = operatorCommand<{ selector?: string; csv?: boolean }>("devices", {
  description: "list the devices and their state",
  options: [selectorFlag(), flag("--csv", "print a table that `device import` takes").conflicts("json")],
  examples: [
    ["devices", "all, and the unknown ones that have called home"],
    ["devices alpha --json", "one, for a script"],
    ["devices -l site=north,role!=core", "those with these labels"],
    ["devices --csv > fleet.csv", "all, for a spreadsheet"],
  ],
  async run(server, { json, csv, selector }, [name]) {
    if (csv) {
      requireOneWay(name !== undefined, selector);
      const reply = await server.request(
        operation(TRUNKLINE, "select-devices", { device: name, selector, csv }),
      );
      const table = childOf(reply, "csv", TRUNKLINE)?.text ?? "";
      process.stdout.write(process.stdout.isTTY ? printableLines(table) : table);
      return EXIT.ok;
    }
    const devices = await devicesOf(server, name, selector);
    const unknown = (name ?? selector) === undefined ? await newDevicesOf(server) : [];
    if (json) printJson([...devices, ...unknown.map((duid) => ({ new: true, duid }))]);
    else {
      printDevices(devices);
      if (devices.length > 0 && unknown.length > 0) print();
      if (unknown.length > 0)
        printTable(
          ["NEW DEVICE (DUID)"],
          unknown.map((duid) => [duid]),
        );
    }
    return EXIT.ok;
  },
}).argument("[name]", "only this device (default: all)");

export type Device = ReturnType<typeof deviceIn>;

/** In the order of their names. Throws if a named one does not exist. */
export async function devicesOf(
  server: Server,
  name: string | undefined,
  selector?: string,
): Promise<Device[]> {
  requireOneWay(name !== undefined, selector);
  const names =
    selector === undefined ? (name === undefined ? undefined : [name]) : await selectedBy(server, selector);
  if (names?.length === 0) return [];
  // Selects only these leaves: capabilities would be most of the reply, and passwords must not be fetched.
  const state = [
    selection("configuration-alignment-state"),
    ...["reason", "drifted", "down-since"].map((leaf) => element(TRUNKLINE, leaf)),
    selection("connection-state", [selection("connected")]),
  ];
  const management = selection("device-management", [
    ...ADAPTER_KEYS.map((key) => selection(key)),
    selection("device-connection", [selection("connection-model")]),
    selection("device-state", state),
  ]);
  const own = ["labels", "description", "admin-state"].map((node) => element(TRUNKLINE, node));
  const entries = await entriesOf(server, inEntries(names ?? [""], management, ...own), "managed-devices");
  const wanted = names && new Set(names);
  const devices = entries.map(deviceIn).filter((device) => wanted?.has(device.name) ?? true);
  if (name !== undefined && devices.length === 0) throw new Error(`Device ${name} does not exist`);
  return devices.sort((a, b) => byName(a.name, b.name));
}

async function selectedBy(server: Server, selector: string): Promise<string[]> {
  const reply = await server.request(operation(TRUNKLINE, "select-devices", { selector }));
  return childrenOf(reply, "device", TRUNKLINE).map(({ text }) => text);
}

export const byName = new Intl.Collator("en", { numeric: true }).compare;

async function newDevicesOf(server: Server): Promise<string[]> {
  const filter = operation(MANAGER, "network-manager", { "new-devices": true });
  return (await entriesOf(server, filter, "new-devices")).map((entry) => textOf(entry, "duid") ?? "");
}

async function entriesOf(
  server: Server,
  filter: XmlElement,
  container: string,
): Promise<readonly XmlElement[]> {
  const reply = await server.request(operation(NETCONF, "get", { filter: [filter] }));
  return descend(childOf(reply, "data"), "network-manager", container)?.children ?? [];
}

function selection(name: string, children: readonly XmlElement[] = []): XmlElement {
  return element(MANAGER, name, children);
}

function deviceIn(entry: XmlElement) {
  const management = descend(entry, "device-management");
  const state = descend(management, "device-state");
  return {
    name: childOf(entry, "name")?.text ?? "",
    adapter: ADAPTER_KEYS.flatMap((key) => descend(management, key)?.text ?? []).join("-") || null,
    connection: descend(management, "device-connection", "connection-model")?.text ?? null,
    connected: descend(state, "connection-state", "connected")?.text === "true",
    alignment: descend(state, "configuration-alignment-state")?.text ?? null,
    drifted: !!state && textOf(state, "drifted", TRUNKLINE) !== undefined,
    downSince: (state && textOf(state, "down-since", TRUNKLINE)) ?? null,
    reason: (state && textOf(state, "reason", TRUNKLINE)) ?? null,
    adminState: textOf(entry, "admin-state", TRUNKLINE) ?? "in-service",
    description: childOf(entry, "description", TRUNKLINE)?.text ?? null,
    labels: Object.fromEntries(
      (childOf(entry, "labels", TRUNKLINE)?.children ?? []).map(
        (label) => [childOf(label, "name")?.text ?? "", childOf(label, "value")?.text ?? ""] as const,
      ),
    ),
  };
}

/** Each is shown only if it has something to say of some device. */
const OPTIONAL_COLUMNS: readonly (readonly [
  title: string,
  usual: string,
  cellOf: (device: Device) => string,
])[] = [
  ["ADMIN-STATE", "in-service", ({ adminState }) => adminState],
  [
    "LABELS",
    "-",
    ({ labels }) =>
      Object.entries(labels)
        .map((label) => label.join("="))
        .join(",") || "-",
  ],
  ["DESCRIPTION", "-", ({ description }) => unwrappedText(description ?? "") || "-"],
];

function printDevices(devices: readonly Device[]): void {
  if (devices.length === 0) return note("No devices.");
  const more = OPTIONAL_COLUMNS.filter(([, usual, cellOf]) => devices.some((each) => cellOf(each) !== usual));
  const moreCells = devices.map((device) => more.map(([, , cellOf]) => cellOf(device)));
  printTable(
    ["NAME", "ADAPTER", "CONNECTION", "CONNECTED", "ALIGNMENT", ...more.map(([title]) => title), "REASON"],
    devices.map(({ name, adapter, connection, connected, alignment, drifted, downSince, reason }, index) => [
      name,
      adapter ?? "-",
      connection ?? "-",
      connected ? "yes" : "no",
      // "In Error" goes on with the device's whole reply, of which the reason has the gist.
      alignment?.replace(/^(In Error)[^]*/, "$1") ?? "-",
      ...(moreCells[index] ?? []),
      [
        drifted && "drifted",
        downSince && `down since ${downSince.replace(/\.\d+/, "")}`,
        reason && unwrappedText(reason),
      ]
        .filter(Boolean)
        .join("; "),
    ]),
  );
}
