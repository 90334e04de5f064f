/** RFC 6022: /netconf-state. */
import type { Core } from "../../core/core.js";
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
  readonly capabilities: readonly string[];
  readonly core: Core;
  readonly sessions: ReadonlyMap<number, Session>;
  readonly statistics: Statistics;
}

export function netconfState({ capabilities, core, sessions, statistics }: Monitored): Plain {
  const { datastores, library } = core;
  return {
    capabilities: { capability: capabilities },
    datastores: {
      datastore: datastores.names.map((name) => {
        const lock = datastores.locks.on(name);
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
      session: Array.from(sessions.values(), (session) => ({
        "session-id": session.sessionId,
        transport: identity(`netconf-${session.transport}`),
        username: session.username,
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
