import { getHeapStatistics } from "node:v8";

/** What one peer may ask of a server. docs/security.md says what happens past each. */
export interface Limits {
  readonly maxMessageBytes: number;
  readonly maxHelloBytes: number;
  /** The memory budget for all parsed messages that are being read or answered. */
  readonly maxMessageMemoryBytes: number;
  readonly maxDepth: number;
  readonly maxSessions: number;
  readonly maxSessionsPerUser: number;
  /** Connections that have not logged in yet. */
  readonly maxPendingLogins: number;
  readonly loginTimeoutSeconds: number;
  readonly helloTimeoutSeconds: number;
  /** The bytes of a session's requests that may wait behind the one being answered. */
  readonly maxQueuedRequestBytes: number;
  readonly maxQueuedNotificationBytes: number;
  readonly maxFilterElements: number;
  readonly maxXpathSteps: number;
  readonly maxSubtreeSteps: number;
  /** The time that one request may compute. */
  readonly maxRequestSeconds: number;
  /** The quotas of configuration, in the nodes that data/size.ts counts. */
  readonly maxDeviceNodes: number;
  readonly maxManagementNodes: number;
  readonly maxTotalNodes: number;
  readonly maxCandidateNodes: number;
  /** The devices' configurations that stay in memory, and those that one request may hold there at once. */
  readonly maxCachedNodes: number;
  readonly maxRequestNodes: number;
}

const KIB = 1024;
const MIB = KIB * KIB;
const HEAP_BYTES = getHeapStatistics().heap_size_limit;

export const DEFAULT_LIMITS: Limits = {
  maxMessageBytes: 128 * MIB,
  maxHelloBytes: 256 * KIB,
  maxMessageMemoryBytes: Math.floor(HEAP_BYTES / 4),
  maxDepth: 256,
  maxSessions: 2048,
  maxSessionsPerUser: 1024,
  maxPendingLogins: 1024,
  loginTimeoutSeconds: 60,
  helloTimeoutSeconds: 60,
  maxQueuedRequestBytes: 64 * KIB,
  maxQueuedNotificationBytes: 64 * MIB,
  maxFilterElements: 200_000,
  maxXpathSteps: 10_000_000,
  maxSubtreeSteps: 50_000_000,
  maxRequestSeconds: 120,
  maxDeviceNodes: 10_000_000,
  maxManagementNodes: 10_000_000,
  maxTotalNodes: 1_000_000_000,
  maxCandidateNodes: Math.floor(HEAP_BYTES / 800),
  maxCachedNodes: Math.floor(HEAP_BYTES / 800),
  maxRequestNodes: Math.floor(HEAP_BYTES / 80),
};

/** Those that are given, and the defaults of the rest. */
export function limitsFrom(given: Partial<Limits>): Limits {
  const limits = { ...DEFAULT_LIMITS };
  for (const name of Object.keys(limits) as (keyof Limits)[]) {
    const value = given[name] ?? limits[name];
    if (!(value > 0)) throw new RangeError(`${name} must be above 0, not ${value}`);
    limits[name] = value;
  }
  return limits;
}
