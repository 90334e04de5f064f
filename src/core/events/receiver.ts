/** RFC 8639 §1.2: where the notifications of a subscription go, whatever the protocol. */
import type { JsonObject } from "../../data/json.js";
import { NOTIFICATION } from "../../protocol/namespaces.js";
import type { XmlContent } from "../../xml/writer.js";
import { StreamEvent } from "./event.js";

export type Encoding = "xml" | "json";

/** A notification for one subscription alone. Only the encoding that its receiver uses is ever written. */
export interface OwnNotification {
  readonly time: string;
  readonly xml: XmlContent;
  json(): JsonObject;
}

export interface Receiver {
  /** Resolves when the receiver has taken the notification, or has gone. */
  send(notification: StreamEvent | OwnNotification): Promise<void>;
  /** The subscription is over. What has been sent still goes out. */
  close(): void;
}

/** RFC 5277 §2.2.1. */
export function notificationXml(notification: StreamEvent | OwnNotification): XmlContent {
  if (notification instanceof StreamEvent) return (out) => out.markup(notification.notification);
  return function* (out) {
    out.open("notification", NOTIFICATION).leaf("eventTime", notification.time);
    yield* out.content(notification.xml);
    out.close();
  };
}
