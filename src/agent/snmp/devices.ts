/** The "snmp" connection model. */
import type { AdapterShelf } from "../../adapters/shelf.js";
import type { ManagedDevice } from "../../aggregator/processor.js";
import type { DialSettings } from "../direct.js";
import type { Connector, DeviceLink, Stop } from "../link.js";
import { Dialler } from "../redial.js";
import { SnmpLink } from "./link.js";
import { TrapInbox } from "./notifications.js";
import { AgentSession } from "./session.js";
import { loadNetSnmp, settingsOf, snmpEntryOf } from "./settings.js";
import type { TrapPort } from "./trap-port.js";

export class SnmpDevices {
  private readonly dialler = new Dialler();

  constructor(
    private readonly adapters: AdapterShelf,
    private readonly settings: DialSettings,
    private readonly traps: TrapPort | undefined,
  ) {}

  /** Undefined for a device of another connection model. */
  connectorFor(device: ManagedDevice): Connector | undefined {
    const entry = snmpEntryOf(device);
    if (!entry) return undefined;
    const { networks, timeoutMs, fence } = this.settings;
    return (user) => {
      const inbox = new TrapInbox();
      let stopTraps: Stop | undefined;
      const dial = async (signal: AbortSignal): Promise<DeviceLink> => {
        const snmp = await loadNetSnmp();
        const agent = settingsOf(entry, snmp);
        if (networks && !networks.includes(agent.address))
          throw new Error(`${agent.address} is outside --device-networks`);
        const adapter = await this.adapters.require(device.adapter, device.name).compiled();
        signal.throwIfAborted();
        stopTraps ??= this.traps?.expect(snmp, agent, inbox);
        const link = new SnmpLink(new AgentSession(snmp, agent, timeoutMs, fence), adapter.snmp, inbox);
        const hangUp = (): void => link.close("it is no longer wanted");
        signal.addEventListener("abort", hangUp);
        await link.probe().finally(() => signal.removeEventListener("abort", hangUp));
        return link;
      };
      const stopDialling = this.dialler.keepDialling(dial, user);
      return () => {
        stopDialling();
        stopTraps?.();
      };
    };
  }
}
