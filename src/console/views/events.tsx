import { useContext, useMemo } from "preact/hooks";
import { MANAGER } from "../api/restconf.js";
import { deviceOn, shortPath } from "../api/paths.js";
import { textOf } from "../api/schema.js";
import type { Notification } from "../api/streams.js";
import { LiveContext } from "../live.js";
import { matches, QueryInput } from "../parts/form.js";
import { Table } from "../parts/table.js";
import { DeviceLink } from "../parts/text.js";

const MAX_DETAILS = 400;

function leavesOf(value: unknown, name = ""): [name: string, text: string][] {
  if (typeof value !== "object" || value === null) return [[shortPath(name), textOf(value ?? "")]];
  return Object.entries(value).flatMap(([key, child]) => leavesOf(child, Array.isArray(value) ? name : key));
}

/** A device's event comes inside its entry. */
function unwrapped({ name, content }: Notification): { name: string; content: unknown; device?: string } {
  type Entry = { name: string } & Partial<Record<"root" | "device-notification", object>>;
  const [entry] =
    (name === MANAGER &&
      (content as { "managed-devices"?: { device?: Entry[] } })["managed-devices"]?.device) ||
    [];
  const [inner] = Object.entries<unknown>({ ...(entry?.root ?? entry?.["device-notification"]) });
  return inner ? { name: inner[0], content: inner[1], device: entry?.name } : { name, content };
}

function rowOf(event: Notification) {
  const { name, content, device } = unwrapped(event);
  const leaves = leavesOf(content).map(([leaf, text]) =>
    leaf === "resource" || leaf === "target" ? { leaf, ...deviceOn(text) } : { leaf, rest: text },
  );
  return {
    time: event.time,
    name: shortPath(name),
    devices: [...new Set([device, ...leaves.map((each) => each.device)])].filter(
      (each) => each !== undefined,
    ),
    details: leaves.map(({ leaf, rest }) => `${leaf} ${rest}`.trim()).join(", "),
  };
}

export function EventsView({ search }: { search: string | undefined }) {
  const { events, link } = useContext(LiveContext);
  const rows = useMemo(() => events.map(rowOf), [events]);
  const empty = {
    connecting: "Loading…",
    live: search ? "No event matches." : "There has been no event in the last hour.",
    polling: "The server refused the subscription to its events.",
    disconnected: "Events appear when the server can be reached again.",
  };
  return (
    <>
      <header class="row">
        <h1>Events</h1>
        <QueryInput name="search" label="Search" />
      </header>
      <Table
        rows={rows.filter(({ name, devices, details }) => matches(search, [name, details, ...devices]))}
        empty={empty[link]}
        columns={{
          Time: ({ time }) => <time dateTime={time}>{new Date(time).toLocaleTimeString()}</time>,
          Event: ({ name }) => <span class="whole">{name}</span>,
          Device: ({ devices: [name, ...others] }) =>
            name && [<DeviceLink name={name} />, others.length > 0 && ` and ${others.length} more`],
          Details: ({ details }) => details.slice(0, MAX_DETAILS) + (details.length > MAX_DETAILS ? "…" : ""),
        }}
      />
    </>
  );
}
