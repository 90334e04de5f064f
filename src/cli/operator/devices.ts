/** The command `devices`. */
import { NETCONF } from "../../data/namespaces.js";
import { MANAGER, TRUNKLINE } from "../../protocol/namespaces.js";
import { childOf, element, textOf, type XmlElement } from "../../xml/element.js";
import { operatorCommand } from "./command.js";
import { EXIT } from "./exit.js";
import { descend, inEntry, operation } from "./requests.js";
import type { Server } from "./server.js";
import { note, print, printJson, printTable, unwrappedText } from "./terminal.js";

const ADAPTER_KEYS = ["vendor", "type", "model", "interface-version"];

export const devicesCommand = operatorCommand("devices", {
  description: "list the devices and their state",
  options: [],
  examples: [
    ["devices", "all, and the unknown ones that have called home"],
    ["devices alpha --json", "one, for a script"],
  ],
  async run(server, { json }, [name]) {
    const devices = await devicesOf(server, name);
    const unknown = name === undefined ? await newDevicesOf(server) : [];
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
export async function devicesOf(server: Server, name: string | undefined): Promise<Device[]> {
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
  const entries = await entriesOf(server, inEntry(name ?? "", management), "managed-devices");
  const devices = entries.map(deviceIn).filter((device) => device.name === (name ?? device.name));
  if (name !== undefined && devices.length === 0) throw new Error(`Device ${name} does not exist`);
  return devices.sort((a, b) => byName(a.name, b.name));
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
  };
}

function printDevices(devices: readonly Device[]): void {
  if (devices.length === 0) return note("No devices.");
  printTable(
    ["NAME", "ADAPTER", "CONNECTION", "CONNECTED", "ALIGNMENT", "REASON"],
    devices.map(({ name, adapter, connection, connected, alignment, drifted, downSince, reason }) => [
      name,
      adapter ?? "-",
      connection ?? "-",
      connected ? "yes" : "no",
      // "In Error" goes on with the device's whole reply, of which the reason has the gist.
      alignment?.replace(/^(In Error)[^]*/, "$1") ?? "-",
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
