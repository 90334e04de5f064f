/** What the server pushes: changes of the inventory (RFC 8641) and events (RFC 8040 §6). */
import { createParser } from "eventsource-parser";
import { contentOf, send } from "./restconf.js";

export interface Notification {
  readonly time: string;
  /** With its module. */
  readonly name: string;
  readonly content: unknown;
}

type Listener = (notification: Notification) => void;

/** The server sends a comment every 20 seconds. */
const SILENCE_MS = 50_000;

/** Ends when the stream does. */
export type Stream = (listener: Listener) => Promise<void>;

async function open(path: string, signal: AbortSignal): Promise<Stream> {
  const { body } = await send(path, { signal, headers: { accept: "text/event-stream" } });
  return async (listener) => {
    const parser = createParser({
      onEvent({ data }) {
        type Body = { "ietf-restconf:notification": { eventTime: string } & Record<string, unknown> };
        const { eventTime: time, ...rest } = (JSON.parse(data) as Body)["ietf-restconf:notification"];
        for (const [name, content] of Object.entries(rest)) listener({ time, name, content });
      },
    });
    const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
    while (reader) {
      const silence = setTimeout(() => void reader.cancel(), SILENCE_MS);
      const { value } = await reader.read().finally(() => clearTimeout(silence));
      if (value === undefined) return;
      parser.feed(value);
    }
  };
}

export function openEvents(since: Date, signal: AbortSignal): Promise<Stream> {
  return open(`/streams/NETCONF/json?start-time=${since.toISOString()}`, signal);
}

/** Changes of what the console shows of an entry. A device's many capabilities are not among that. */
export async function openInventoryChanges(signal: AbortSignal): Promise<Stream> {
  const state = "configuration-alignment-state connection-state/connected reason drifted offered-host-key";
  const management = [
    ..."vendor type model interface-version device-connection".split(" "),
    ...state.split(" ").map((path) => `device-state/${path}`),
  ];
  const paths = [
    ..."name description admin-state labels".split(" "),
    ...management.map((path) => `device-management/${path}`),
  ].map((path) => `/network-manager/managed-devices/device/${path}`);
  const input = {
    "ietf-yang-push:datastore": "ietf-datastores:operational",
    "ietf-yang-push:datastore-xpath-filter": paths.join(" | "),
    "ietf-yang-push:on-change": { "sync-on-start": false, "dampening-period": 25 },
  };
  const response = await send("/operations/ietf-subscribed-notifications:establish-subscription", {
    method: "POST",
    body: JSON.stringify({ "ietf-subscribed-notifications:input": input }),
    signal,
  });
  const URI = "ietf-restconf-subscribed-notifications:uri";
  const { pathname } = new URL((await contentOf<Record<typeof URI, string>>(response))[URI]);
  return open(pathname.replace(/^\/restconf/, ""), signal);
}
