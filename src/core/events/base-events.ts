/** The notifications of RFC 6470 §2.2. */
import { writePath } from "../../data/xml-encoder.js";
import { BASE_NOTIFICATIONS } from "../../protocol/namespaces.js";
import { element, type XmlElement } from "../../xml/element.js";
import type { XmlContent } from "../../xml/writer.js";
import type { Activity } from "../activity.js";
import type { Commit, CommitHooks } from "../commit-hooks.js";
import { titleAt } from "../endpoint.js";
import { SERVER, type Principal } from "../principal.js";
import { editRecords, MAX_RECORDS } from "./edit-records.js";
import type { EventStreams } from "./streams.js";

/** RFC 6470 §2.2. */
export interface Termination {
  readonly reason: "closed" | "killed" | "dropped" | "timeout" | "bad-hello" | "other";
  readonly killedBy?: number;
}

export function sessionStarted(session: Principal): XmlElement {
  return node("netconf-session-start", sessionParameters(session));
}

export function sessionEnded(session: Principal, { reason, killedBy }: Termination): XmlElement {
  // The type of killed-by has no 0, which stands for a request from outside NETCONF.
  const killer = reason === "killed" && killedBy ? leaves("killed-by", killedBy) : [];
  return node("netconf-session-end", [
    ...sessionParameters(session),
    ...killer,
    node("termination-reason", reason),
  ]);
}

/** A capability whose URI stays while its parameters change is "modified". Undefined if none has changed. */
export function capabilitiesChanged(
  before: readonly string[],
  after: readonly string[],
  principal: Principal,
): XmlElement | undefined {
  const has = (all: readonly string[], capability: string) =>
    all.some((each) => each.split("?")[0] === capability.split("?")[0]);
  const changed = [
    ...leaves("added-capability", ...after.filter((each) => !has(before, each))),
    ...leaves("deleted-capability", ...before.filter((each) => !has(after, each))),
    ...leaves("modified-capability", ...after.filter((each) => has(before, each) && !before.includes(each))),
  ];
  return changed.length > 0
    ? node("netconf-capability-change", [changedBy(principal), ...changed])
    : undefined;
}

/** Has a server send netconf-config-change and netconf-confirmed-commit. */
export function announceCommits({
  events,
  commits,
  activity,
}: {
  events: EventStreams;
  commits: CommitHooks;
  activity: Activity;
}): void {
  commits.participants.push((commit) =>
    events.stage(configChange(commit), { stream: "CONFIG_CHANGE", endpoints: unnamedIn(commit) }),
  );
  activity.on("confirmedCommit", (event, principal, timeoutSeconds, title) =>
    events.publish(
      node("netconf-confirmed-commit", [
        ...(event === "timeout" ? [] : sessionParameters(principal)),
        node("confirm-event", event),
        ...leaves("timeout", timeoutSeconds),
      ]),
      { endpoints: title === undefined ? undefined : [title] },
    ),
  );
}

/** The devices that a commit changes, if they are too many for its edit records to name. */
function unnamedIn({ changes }: Commit): string[] | undefined {
  if (changes.length <= MAX_RECORDS) return undefined;
  return changes.flatMap(({ mountPoint }) => (mountPoint.length > 0 ? titleAt(mountPoint) : []));
}

/** Every edit pays for this event, so it is written without building its elements first. */
function configChange({ principal, datastore, changes }: Commit): XmlContent {
  return (out) => {
    out
      .open("netconf-config-change", BASE_NOTIFICATIONS)
      .element(changedBy(principal))
      .leaf("datastore", datastore);
    for (const { target, operation } of editRecords(changes)) {
      out.open("edit");
      // Each module has its own prefix if that is free, since OB-BAA's subscribers match paths as text.
      if (target.length > 0) writePath(out.open("target"), target).close();
      out.leaf("operation", operation).close();
    }
    out.close();
  };
}

function node(name: string, content?: string | readonly XmlElement[]): XmlElement {
  return element(BASE_NOTIFICATIONS, name, content);
}

function leaves(name: string, ...values: (string | number | undefined)[]): XmlElement[] {
  return values
    .filter((value) => value !== undefined && value !== "")
    .map((value) => node(name, String(value)));
}

function sessionParameters({ username, sessionId, remoteAddress }: Principal): XmlElement[] {
  return [
    node("username", username),
    node("session-id", String(sessionId)),
    ...leaves("source-host", remoteAddress),
  ];
}

function changedBy(principal: Principal): XmlElement {
  return node("changed-by", principal === SERVER ? [node("server")] : sessionParameters(principal));
}
