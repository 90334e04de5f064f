/** The entries of the inventory, and what their state means. */
import { DEVICES, entryPath, read, readTagged, type Empty } from "./restconf.js";

export type AdapterId = Partial<Record<"vendor" | "type" | "model" | "interface-version", string>>;

interface Entry {
  readonly name: string;
  readonly "trunkline:description"?: string;
  readonly "trunkline:admin-state"?: string;
  readonly "trunkline:labels"?: { readonly label?: readonly { name: string; value?: string }[] };
  readonly "device-management"?: AdapterId & {
    readonly "device-connection"?: {
      readonly "connection-model"?: string;
      readonly "password-auth"?: { authentication?: { address?: string; "management-port"?: number } };
    };
    readonly "device-state"?: {
      readonly "configuration-alignment-state"?: string;
      readonly "connection-state"?: { connected?: boolean; "connection-creation-time"?: string };
      readonly "trunkline:reason"?: string;
      readonly "trunkline:drifted"?: Empty;
      readonly "trunkline:down-since"?: string;
      readonly "trunkline:known-host-key"?: readonly string[];
      readonly "trunkline:offered-host-key"?: string;
    };
  };
}

/** The most urgent first. */
export const CONDITIONS = ["error", "down", "drifted", "waiting", "maintenance", "ok"] as const;
export type Condition = (typeof CONDITIONS)[number];

const STATE =
  "configuration-alignment-state;connection-state(connected;connection-creation-time);trunkline:reason;" +
  "trunkline:drifted;trunkline:down-since;trunkline:offered-host-key";
const fieldsWith = (state: string) =>
  "name;trunkline:description;trunkline:admin-state;trunkline:labels;device-management(vendor;type;model;" +
  "interface-version;device-connection(connection-model;password-auth/authentication(address;management-port));" +
  `device-state(${state}))`;

export const adapterName = (id: AdapterId): string =>
  [id.vendor, id.type, id.model, id["interface-version"]].filter(Boolean).join("-");

function deviceOf(entry: Entry) {
  const management = entry["device-management"] ?? {};
  const { "device-state": state = {}, "device-connection": connection } = management;
  const { address, "management-port": port } = connection?.["password-auth"]?.authentication ?? {};
  const alignment = state["configuration-alignment-state"] ?? "";
  const { connected: isConnected = false, "connection-creation-time": upSince } =
    state["connection-state"] ?? {};
  const isInMaintenance = entry["trunkline:admin-state"] === "maintenance";
  const holds: Record<Condition, boolean> = {
    error: alignment.startsWith("In Error"),
    down: !isConnected && !isInMaintenance,
    drifted: state["trunkline:drifted"] !== undefined,
    waiting: alignment.endsWith("Pending") || alignment === "Never Aligned",
    maintenance: isInMaintenance,
    ok: false,
  };
  const [first = "ok", ...others] = CONDITIONS.filter((condition) => holds[condition]);
  return {
    name: entry.name,
    description: entry["trunkline:description"],
    labels: new Map(entry["trunkline:labels"]?.label?.map(({ name, value = "" }) => [name, value])),
    type: management.type,
    adapter: adapterName(management),
    address: address
      ? (address.includes(":") ? `[${address}]` : address) + (port ? `:${port}` : "")
      : connection?.["connection-model"],
    conditions: [first, ...others] as const,
    alignment,
    isConnected,
    since: isConnected ? upSince : state["trunkline:down-since"],
    reason: state["trunkline:reason"],
    knownKeys: state["trunkline:known-host-key"] ?? [],
    offeredKey: state["trunkline:offered-host-key"],
  };
}

export type Device = ReturnType<typeof deviceOf>;

export async function readAllDevices(): Promise<Device[]> {
  const { device = [] } = await read<{ device: Entry[] }>(`${DEVICES}?fields=device(${fieldsWith(STATE)})`);
  return device.map(deviceOf);
}

export async function readDevice(name: string): Promise<Device> {
  const fields = fieldsWith(`${STATE};trunkline:known-host-key`);
  return deviceOf((await readTagged<[Entry]>(`${entryPath(name)}?fields=${fields}`)).value[0]);
}
