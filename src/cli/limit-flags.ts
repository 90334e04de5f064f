import type { Option } from "commander";
import { DEFAULT_LIMITS, type Limits } from "../protocol/limits.js";
import { flag, wholeNumber } from "./options.js";

const DESCRIPTIONS: Readonly<Record<keyof Limits, string>> = {
  maxMessageBytes: "the size of a request",
  maxHelloBytes: "the size of a client's hello",
  maxMessageMemoryBytes: "the memory of all requests under way; a quarter of the heap",
  maxDepth: "how deep XML may nest",
  maxSessions: "sessions in all",
  maxSessionsPerUser: "sessions of one user",
  maxPendingLogins: "connections that have not logged in yet",
  loginTimeoutSeconds: "the time to log in",
  helloTimeoutSeconds: "the time to say hello",
  maxQueuedRequestBytes: "how far a session's requests are read ahead",
  maxQueuedNotificationBytes: "how far a subscriber may fall behind",
  maxFilterElements: "the elements of a subtree filter",
  maxXpathSteps: "the nodes that an XPath filter may visit",
  maxSubtreeSteps: "the comparisons that a subtree filter may make",
  maxRequestSeconds: "the time that one request may compute",
  maxDeviceNodes: "the nodes of one device's configuration",
  maxManagementNodes: "the nodes of the management data",
  maxTotalNodes: "the nodes of all configuration edited since the start",
  maxCandidateNodes: "the nodes that the candidate adds to running; one for 800 bytes of heap",
  maxCachedNodes: "the nodes of devices' configuration that stay in memory; one for 800 bytes of heap",
  maxRequestNodes: "the nodes of devices' configuration that one request holds; one for 80 bytes of heap",
};

/** `maxDepth` is set by --max-depth, and so on. */
export function limitFlags(): Option[] {
  return (Object.keys(DESCRIPTIONS) as (keyof Limits)[]).map((name) =>
    flag(`--${name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)} <n>`, DESCRIPTIONS[name])
      .argParser(wholeNumber(1))
      .default(DEFAULT_LIMITS[name])
      .helpGroup("Limits:"),
  );
}
