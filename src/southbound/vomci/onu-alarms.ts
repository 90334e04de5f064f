import { formatJson, JsonObject, type JsonValue } from "../../data/json.js";
import { entriesIn, memberNamed } from "./payloads.js";

const NOTIFICATION = "ietf-alarms:alarm-notification";
/** RFC 8632 §3.2, §3.3. */
const KEYS = ["resource", "alarm-type-id", "alarm-type-qualifier"];

/** The alarms that an ONU is known to have, so that lost notifications can be reconstructed. */
export class OnuAlarms {
  private readonly raised = new Map<string, JsonValue>();

  noteNotification(json: JsonValue): void {
    const alarm = memberNamed(json, NOTIFICATION);
    if (alarm) this.note(alarm);
  }

  /** For the reply to any get-data. */
  noteData(json: JsonValue): void {
    for (const alarm of alarmsIn(json)) this.note(alarm);
  }

  /** The notifications that bring the known alarms up to date with a complete `alarm-list`. */
  notificationsFor(json: JsonValue): JsonObject[] {
    const listed = new Map(alarmsIn(json).map((alarm) => [keyOf(alarm), alarm]));
    const gone = [...this.raised].filter(([key]) => !listed.has(key));
    return [
      ...gone.map(([, alarm]) => notificationOf(alarm, "cleared")),
      ...Array.from(listed.values(), (alarm) => notificationOf(alarm, severityOf(alarm))),
    ];
  }

  private note(alarm: JsonValue): void {
    if (severityOf(alarm) === "cleared") this.raised.delete(keyOf(alarm));
    else this.raised.set(keyOf(alarm), alarm);
  }
}

function alarmsIn(json: JsonValue): readonly JsonValue[] {
  return entriesIn(memberNamed(memberNamed(json, "alarms"), "alarm-list"), "alarm");
}

function keyOf(alarm: JsonValue): string {
  return formatJson(KEYS.map((name) => memberNamed(alarm, name) ?? ""));
}

function severityOf(alarm: JsonValue): JsonValue {
  const isCleared = memberNamed(alarm, "is-cleared");
  return isCleared === true || isCleared === "true"
    ? "cleared"
    : (memberNamed(alarm, "perceived-severity") ?? "");
}

function notificationOf(alarm: JsonValue, severity: JsonValue): JsonObject {
  const kept = [...KEYS, "alarm-text"].map((name) => [name, memberNamed(alarm, name) ?? ""] as const);
  return new JsonObject([[NOTIFICATION, new JsonObject([...kept, ["perceived-severity", severity]])]]);
}
