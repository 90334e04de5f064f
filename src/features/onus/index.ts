/** ONU management: matches the ONUs that OLTs report to the devices that expect them. */
import type { ManagedDevice } from "../../aggregator/devices.js";
import type { Dispatcher } from "../../aggregator/dispatcher.js";
import type { Core } from "../../core/core.js";
import { withoutSecrets } from "../../data/secrets.js";
import type { Fleet } from "../../fleet/fleet.js";
import type { DeviceManager } from "../../fleet/management/manager.js";
import { INTERFACES, XPON } from "../../protocol/namespaces.js";
import type { OnuDirectory } from "../../southbound/vomci/index.js";
import { childOf, type XmlElement } from "../../xml/element.js";
import { formatPath } from "../../yang/instance-path.js";
import { schemaOf } from "../../yang/schema.js";
import { expectationOf } from "./expectation.js";
import { OnuManagement } from "./management.js";
import { OltFollower } from "./olts.js";
import { inCurrentSpelling } from "./spellings.js";
import { installOnuStates } from "./states.js";

const ONU_STATES = "urn:bbf:yang:bbf-xpon-onu-states";
const ONU_STATE = "urn:bbf:yang:bbf-xpon-onu-state";

interface Services {
  readonly core: Core;
  readonly management: DeviceManager;
  readonly dispatcher: Dispatcher;
  readonly fleet: Fleet;
}

export function installOnus({
  core: { events, log },
  management,
  dispatcher,
  fleet,
}: Services): OnuDirectory {
  const { inventory } = management;
  const { schema } = inventory;
  const originOf = (device: string) => formatPath(inventory.mount.pathTo(device));
  const onus = new OnuManagement({
    schema,
    log,
    publish: (content, device, stream) => events.publish(content, { stream, origin: originOf(device) }),
    invoke: async (olt, action) => {
      const agent = fleet.agentOf(olt);
      const configuration = await agent.configuration();
      // An OLT may report ONUs while it is still being aligned, before it counts as connected.
      return agent.withLink((link) => link.invoke(action, schemaOf(configuration.schema)));
    },
  });
  const { matcher } = onus;
  const olts = new OltFollower(matcher, (device) => fleet.agentOf(device), log);
  const readOnusOf = (device: ManagedDevice): void => {
    if (device.kind === "device" && device.adapter.type !== "ONU") olts.read(device.name);
  };

  for (const device of inventory.all()) onus.expect(device.name, expectationOf(device));
  fleet.events.on("notification", (device, content, time) => {
    const root = inventory.schemaIfCompiled(device)?.root;
    if (!root || !isOnuPresence(content)) return;
    olts.notified(device, content, (completed) => {
      const told = withoutSecrets(completed, root);
      if (told)
        events.publish(told, { stream: "STATE_CHANGE", time, origin: originOf(device), isFromDevice: true });
    });
  });
  // No list of ONUs is read until a device expects one.
  fleet.events.on("online", (device) => {
    if (matcher.expectsAny) readOnusOf(fleet.agentOf(device).device);
  });
  fleet.events.on("entry", (name, { after }) => {
    const expected = expectationOf(after);
    const isFirstOnu = expected !== undefined && !matcher.expectsAny;
    onus.expect(name, expected);
    if (!after) olts.forget(name);
    if (!isFirstOnu) return;
    for (const device of inventory.all()) if (fleet.statusOf(device.name)?.connection) readOnusOf(device);
  });

  installOnuStates(management, { present: matcher.matched, stateOf: (device) => onus.stateOf(device) });
  dispatcher.translators.push(inCurrentSpelling);
  return onus;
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
