import { writePath } from "../../data/xml-encoder.js";
import type { Staged } from "../../storage/stored-tree.js";
import { BASE_NOTIFICATIONS } from "../../protocol/namespaces.js";
import { element, type XmlElement } from "../../xml/element.js";
import type { XmlContent } from "../../xml/writer.js";
import type { Caller, TreeChange } from "../backend.js";
import type { ConfirmEvent, DatastoreObserver } from "../datastores.js";
import type { Termination } from "../../netconf/server/session.js";
import { editRecords } from "./edit-records.js";
import type { EventStreams } from "./streams.js";

export interface CapabilityChange {
  readonly added?: readonly string[];
  readonly deleted?: readonly string[];
  readonly modified?: readonly string[];
}

/** The notifications of RFC 6470 §2.2. A caller of undefined is the server itself. */
export class BaseEvents implements DatastoreObserver {
  constructor(private readonly events: EventStreams) {}

  sessionStarted(session: Caller): void {
    this.events.publish(node("netconf-session-start", sessionParameters(session)));
  }

  sessionEnded(session: Caller, { reason, killedBy }: Termination): void {
    // The type of killed-by has no 0, which stands for a request from outside NETCONF.
    const killer = reason === "killed" && killedBy ? leaves("killed-by", killedBy) : [];
    this.events.publish(
      node("netconf-session-end", [
        ...sessionParameters(session),
        ...killer,
        node("termination-reason", reason),
      ]),
    );
  }

  review(
    datastore: "running" | "startup",
    changes: readonly TreeChange[],
    caller: Caller | undefined,
  ): Promise<readonly Staged[]> {
    const changed = changes.filter(({ change, former }) => change.differences.length > 0 || former);
    if (changed.length === 0) return Promise.resolve([]);
    // Every edit pays for this event, so it is written without building its elements first.
    const content: XmlContent = (out) => {
      out
        .open("netconf-config-change", BASE_NOTIFICATIONS)
        .element(changedBy(caller))
        .leaf("datastore", datastore);
      for (const { target, operation } of editRecords(changed)) {
        out.open("edit");
        // Each module has its own prefix if that is free, since OB-BAA's subscribers match paths as text.
        if (target.length > 0) writePath(out.open("target"), target).close();
        out.leaf("operation", operation).close();
      }
      out.close();
    };
    return Promise.resolve([this.events.stage(content, { stream: "CONFIG_CHANGE" })]);
  }

  confirmedCommit(event: ConfirmEvent, caller: Caller | undefined, timeoutSeconds?: number): void {
    this.events.publish(
      node("netconf-confirmed-commit", [
        ...(event === "timeout" ? [] : sessionParameters(caller ?? { username: "", sessionId: 0 })),
        node("confirm-event", event),
        ...(event === "start" || event === "extend" ? leaves("timeout", timeoutSeconds) : []),
      ]),
    );
  }

  capabilitiesChanged({ added = [], deleted = [], modified = [] }: CapabilityChange, caller?: Caller): void {
    const capabilities = [
      ...leaves("added-capability", ...added),
      ...leaves("deleted-capability", ...deleted),
      ...leaves("modified-capability", ...modified),
    ];
    if (capabilities.length > 0)
      this.events.publish(node("netconf-capability-change", [changedBy(caller), ...capabilities]));
  }
}

function node(name: string, content?: string | readonly XmlElement[]): XmlElement {
  return element(BASE_NOTIFICATIONS, name, content);
}

function leaves(name: string, ...values: (string | number | undefined)[]): XmlElement[] {
  return values
    .filter((value) => value !== undefined && value !== "")
    .map((value) => node(name, String(value)));
}

function sessionParameters({ username, sessionId, remoteAddress }: Caller): XmlElement[] {
  return [
    node("username", username),
    node("session-id", String(sessionId)),
    ...leaves("source-host", remoteAddress),
  ];
}

function changedBy(caller: Caller | undefined): XmlElement {
  return node("changed-by", caller ? sessionParameters(caller) : [node("server")]);
}
