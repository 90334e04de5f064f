/** Wires ONU management to the fleet, the inventory and the event streams. */
import type { Fleet } from "../../fleet/fleet.js";
import type { OnuDirectory } from "../../southbound/vomci/directory.js";
import { expectationOf } from "./expectation.js";
import { OnuManagement } from "./management.js";
import { OltFollower } from "./olts.js";
import type { ManagedDevice } from "../../aggregator/processor.js";
import type { ManagerContext } from "../../app/context.js";
import { isOnuPresence, publishOnuPresence } from "../device-events/index.js";
import { acceptOldSpellings } from "./spellings.js";
import { installOnuStates } from "./states.js";
import { formatPath } from "../../yang/instance-path.js";
import { schemaOf } from "../../yang/schema.js";

export function installOnus(context: ManagerContext, fleet: () => Fleet): Promise<OnuDirectory> {
  const { schema, log, server, dispatcher, manager, fleetEvents } = context;
  const onus = new OnuManagement({
    schema,
    log,
    publish: (content, device, stream) =>
      server.events.publish(content, { stream, origin: formatPath(dispatcher.mount.pathTo(device)) }),
    invoke: async (olt, action) => {
      const agent = fleet().agentOf(olt);
      const configuration = await agent.configuration();
      // An OLT may report ONUs while it is still being aligned, before it counts as connected.
      return agent.withLink((link) => link.invoke(action, schemaOf(configuration.schema)));
    },
  });
  const { matcher } = onus;
  const olts = new OltFollower(matcher, (device) => fleet().agentOf(device), log);
  const readOnusOf = (device: ManagedDevice): void => {
    if (device.kind === "device" && device.adapter.type !== "ONU") olts.read(device.name);
  };

  for (const device of manager.inventory.all()) onus.expect(device.name, expectationOf(device));
  fleetEvents.on("notification", (device, content, time) => {
    if (isOnuPresence(content))
      olts.notified(device, content, (told) => publishOnuPresence(context, device, told, time));
  });
  // No list of ONUs is read until a device expects one.
  fleetEvents.on("online", (device) => {
    if (matcher.expectsAny) readOnusOf(fleet().agentOf(device).device);
  });
  fleetEvents.on("entry", (name, { after }) => {
    const expected = expectationOf(after);
    const isFirstOnu = expected !== undefined && !matcher.expectsAny;
    onus.expect(name, expected);
    if (!after) olts.forget(name);
    if (!isFirstOnu) return;
    for (const device of manager.inventory.all())
      if (fleet().statusOf(device.name)?.connection) readOnusOf(device);
  });

  installOnuStates(manager, { present: matcher.matched, stateOf: (device) => onus.stateOf(device) });
  acceptOldSpellings(dispatcher);
  return Promise.resolve(onus);
}
