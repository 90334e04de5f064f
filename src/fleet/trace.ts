/** Logs the messages of one device. */
import type { Tap } from "../netconf/client/client.js";
import { BadMessage } from "../protocol/channel.js";
import { maskedMessage } from "../protocol/masking.js";
import { clipped } from "../support/log.js";
import { finish } from "../support/work.js";
import { attributeOf, type XmlElement } from "../xml/element.js";
import { xmlText } from "../xml/writer.js";
import type { DeviceRecord } from "./scope.js";

const MAX_ELEMENTS = 500;
const MAX_VALUE_LENGTH = 1000;
const MAX_MESSAGE_LENGTH = 16_000;

export class Trace implements Tap {
  constructor(private readonly record: DeviceRecord) {}

  isOn(): boolean {
    const { scope, device } = this.record;
    return scope.traced.has(device.name);
  }

  see(direction: "sent" | "received", message: XmlElement | BadMessage): void {
    const { scope, device, log } = this.record;
    // What cannot be parsed cannot be masked.
    if (message instanceof BadMessage) return log.info({ trace: direction }, `${direction} a bad message`);
    const root = scope.adapters.find(device.adapter)?.schemaIfCompiled?.root;
    const room = { elements: MAX_ELEMENTS, isExceeded: false };
    const shown = finish(maskedMessage(beginningOf(message, room), root));
    const xml = xmlText((out) => out.element(shown));
    const messageId = attributeOf(message, "message-id");
    log.info(
      {
        trace: direction,
        messageId: messageId && clipped(messageId),
        xml: clipped(xml, MAX_MESSAGE_LENGTH),
        truncated: room.isExceeded || xml.length > MAX_MESSAGE_LENGTH || undefined,
      },
      `${direction} <${clipped(message.name)}>`,
    );
  }
}

function beginningOf(source: XmlElement, room: { elements: number; isExceeded: boolean }): XmlElement {
  const children: XmlElement[] = [];
  for (const child of source.children) {
    room.isExceeded ||= room.elements-- === 0;
    if (room.isExceeded) break;
    children.push(beginningOf(child, room));
  }
  return { ...source, children, text: clipped(source.text, MAX_VALUE_LENGTH), mixed: undefined };
}
