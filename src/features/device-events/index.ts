/** What subscribers hear of devices, on OB-BAA's streams. */
import { kindOf, mentionOf } from "../../aggregator/names.js";
import { withoutSecrets } from "../../data/secrets.js";
import { INTERFACES, MANAGER, XPON } from "../../protocol/namespaces.js";
import type { Stream } from "../../core/events/streams.js";
import { childOf, element, type XmlElement } from "../../xml/element.js";
import { formatPath } from "../../yang/instance-path.js";
import { FleetAlarms } from "../alarms/index.js";
import type { ManagerContext } from "../../app/context.js";

/** Beside NETCONF. Controllers subscribe to all of them, so even the one without events is there. */
export const STREAMS: readonly Stream[] = [
  { name: "ALARM", description: "Alarms of devices." },
  { name: "CONFIG_CHANGE", description: "Changes of the configuration." },
  { name: "STATE_CHANGE", description: "Devices going online and offline, and the presence of ONUs." },
  { name: "SYSTEM", description: "Changes of the YANG library." },
  { name: "HA", description: "High availability. It has no events." },
];

const ONU_STATES = "urn:bbf:yang:bbf-xpon-onu-states";
const ONU_STATE = "urn:bbf:yang:bbf-xpon-onu-state";

export async function installDeviceEvents(context: ManagerContext): Promise<void> {
  const { fleetEvents, aggregator, dispatcher, server, log } = context;
  for (const state of ["online", "offline"] as const) {
    const change = element(MANAGER, "device-notification", [
      element(MANAGER, "device-state-change", [element(MANAGER, "event", state)]),
    ]);
    fleetEvents.on(state, (device) => {
      // The model has no such notification for a network function.
      if (kindOf(device) !== "device") return;
      server.events.publish(dispatcher.mount.wrapInEntry(device, change), { stream: "STATE_CHANGE" });
    });
  }

  const alarms = await FleetAlarms.install(context);
  fleetEvents.on("notification", (device, content, time) => {
    try {
      if (alarms.take(device, content, time)) return;
      if (!isOnuPresence(content)) aggregator.publishNotification(device, content, { time });
    } catch (error) {
      log.warn({ device: mentionOf(device), err: error }, "a device's notification was not forwarded");
    }
  });
}

/** ONU management calls it, since it has something to add. */
export function publishOnuPresence(
  { dispatcher, server }: ManagerContext,
  olt: string,
  content: XmlElement,
  time: string | undefined,
): void {
  const mountPoint = dispatcher.mount.pathTo(olt);
  const schema = server.access.schemaAt(mountPoint);
  const told = schema ? withoutSecrets(content, schema.root) : content;
  if (told)
    server.events.publish(told, {
      stream: "STATE_CHANGE",
      time,
      origin: formatPath(mountPoint),
      isFromDevice: true,
    });
}

/** As an OLT of adapter 1.0 reports it, or one of 2.x. */
export function isOnuPresence(content: XmlElement): boolean {
  if (content.name === "onu-state-change") return content.namespace === ONU_STATES;
  if (content.name !== "interfaces-state" || content.namespace !== INTERFACES) return false;
  const entry = childOf(content, "interface");
  const termination = entry && childOf(entry, "channel-termination", XPON);
  return (
    termination !== undefined && childOf(termination, "onu-presence-state-change", ONU_STATE) !== undefined
  );
}
