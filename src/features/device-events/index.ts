/** Publishes the notifications about devices on OB-BAA's streams. */
import type { Aggregator } from "../../aggregator/aggregator.js";
import { kindOf, mentionOf } from "../../aggregator/names.js";
import type { Core } from "../../core/core.js";
import type { Stream } from "../../core/events/streams.js";
import type { Fleet } from "../../fleet/fleet.js";
import type { DeviceInventory } from "../../fleet/inventory.js";
import { MANAGER } from "../../protocol/namespaces.js";
import { element, type XmlElement } from "../../xml/element.js";

/** Beside NETCONF. Controllers subscribe to all of them, so even the one without events is there. */
export const STREAMS: readonly Stream[] = [
  { name: "ALARM", description: "Alarms of devices." },
  { name: "CONFIG_CHANGE", description: "Changes of the configuration." },
  { name: "STATE_CHANGE", description: "Devices going online and offline, and the presence of ONUs." },
  { name: "SYSTEM", description: "Changes of the YANG library." },
  { name: "HA", description: "High availability. It has no events." },
];

/** Tells whether another feature publishes a device's notification, in a form of its own. */
type Claim = (device: string, content: XmlElement, time: string | undefined) => boolean;

interface Services {
  readonly core: Core;
  readonly inventory: DeviceInventory;
  readonly aggregator: Aggregator;
  readonly fleet: Fleet;
}

export function installDeviceEvents(
  { core: { events, log }, inventory, aggregator, fleet }: Services,
  claims: readonly Claim[],
): void {
  for (const state of ["online", "offline"] as const) {
    const change = element(MANAGER, "device-notification", [
      element(MANAGER, "device-state-change", [element(MANAGER, "event", state)]),
    ]);
    fleet.events.on(state, (device) => {
      // The model has no such notification for a network function.
      if (kindOf(device) !== "device") return;
      events.publish(inventory.mount.wrapInEntry(device, change), { stream: "STATE_CHANGE" });
    });
  }

  fleet.events.on("notification", (device, content, time) => {
    try {
      if (!claims.some((takes) => takes(device, content, time)))
        aggregator.publishNotification(device, content, { time });
    } catch (error) {
      log.warn({ device: mentionOf(device), err: error }, "a device's notification was not forwarded");
    }
  });
}
