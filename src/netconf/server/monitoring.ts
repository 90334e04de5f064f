/** RFC 6022: /netconf-state. */
import type { Core } from "../../core/core.js";
import type { Endpoint } from "../../core/endpoint.js";
import type { Principal } from "../../core/principal.js";
import type { Plain } from "../../data/plain.js";
import type { Counters, Session } from "./session.js";

const identity = (name: string): string => `ietf-netconf-monitoring:${name}`;

/** RFC 6022 §2.1.5. */
export interface Statistics extends Counters {
  readonly "netconf-start-time": string;
  "in-bad-hellos": number;
  "in-sessions": number;
  "dropped-sessions": number;
}

export interface Monitored {
  capabilitiesOn(endpoint: Endpoint | undefined): readonly string[];
  readonly core: Core;
  readonly sessions: ReadonlyMap<number, Session>;
  readonly statistics: Statistics;
}

/** On a device's own endpoint, all but the statistics is about that endpoint alone. */
export function netconfState(server: Monitored, principal: Principal): Plain {
  const { core, statistics } = server;
  const { endpoint } = principal;
  const [{ datastores }, library] = [core, core.libraryOf(principal)];
  const sessions = [...server.sessions.values()].filter((each) => !endpoint || each.endpoint === endpoint);
  return {
    capabilities: { capability: server.capabilitiesOn(endpoint) },
    datastores: {
      datastore: datastores.names.map((name) => {
        const lock = datastores.lockOn(name, principal);
        return {
          name,
          locks: lock && {
            "global-lock": { "locked-by-session": lock.sessionId, "locked-time": lock.since.toISOString() },
          },
        };
      }),
    },
    schemas: {
      schema: library.sources().map(([{ name, revision }, namespace]) => ({
        identifier: name,
        version: revision,
        format: identity("yang"),
        namespace,
        location: "NETCONF",
      })),
    },
    sessions: {
      session: sessions.map((session) => ({
        "session-id": session.sessionId,
        transport: identity(`netconf-${session.transport}`),
        username: endpoint?.loginOf(session.username) ?? session.username,
        "source-host": session.remoteAddress || undefined,
        "login-time": session.loginTime.toISOString(),
        ...wrapped(session.counters),
      })),
    },
    statistics: wrapped(statistics),
  };
}

/** A counter32 starts again at zero (RFC 6991 §3). */
function wrapped(counters: Counters): Plain {
  return Object.fromEntries(
    Object.entries(counters).map(([name, value]: [string, number | string]) => [
      name,
      typeof value === "number" ? value % 2 ** 32 : value,
    ]),
  );
}
