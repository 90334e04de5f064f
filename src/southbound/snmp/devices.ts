/** The "snmp" connection model. */
import type { AdapterCatalogue } from "../../adapters/catalogue.js";
import type { ManagedDevice } from "../../aggregator/devices.js";
import { DeviceAddresses, firstToAnswer, type Destination } from "../../fleet/dialling/device-addresses.js";
import { Dialler, type Dial } from "../../fleet/dialling/redial.js";
import { RefusedLogins } from "../../fleet/dialling/refused-logins.js";
import type { Connector, DialSettings, Stop } from "../../fleet/link.js";
import { SnmpLink } from "./link.js";
import { TrapInbox } from "./notifications.js";
import { AgentSession } from "./session.js";
import { loadNetSnmp, placeOf, settingsOf, snmpEntryOf } from "./settings.js";
import type { TrapPort } from "./trap-port.js";

export class SnmpDevices {
  private readonly dialler = new Dialler();
  private readonly addresses: DeviceAddresses;
  private readonly refusedLogins = new RefusedLogins();

  constructor(
    private readonly adapters: AdapterCatalogue,
    private readonly settings: DialSettings,
    private readonly traps: TrapPort | undefined,
  ) {
    this.addresses = new DeviceAddresses(settings);
  }

  /** Undefined for a device of another connection model. */
  connectorFor(device: ManagedDevice): Connector | undefined {
    const entry = snmpEntryOf(device);
    if (!entry) return undefined;
    const { name } = device;
    const { timeoutMs, fence } = this.settings;
    return (user) => {
      const { address: host, port } = placeOf(entry);
      const destination: Destination = { name, user, host, port, claims: [] };
      const inbox = new TrapInbox();
      let traps: { readonly from: string; readonly stop: Stop | undefined } | undefined;
      const dial: Dial = async (signal, outsideTurn) => {
        const snmp = await loadNetSnmp();
        const agent = settingsOf(entry, snmp);
        const addresses = await this.addresses.allowedFor(destination, signal, outsideTurn);
        const adapter = await this.adapters.require(device.adapter, name).compiled();
        signal.throwIfAborted();
        const from = addresses.toSorted().join();
        if (traps?.from !== from) {
          traps?.stop?.();
          traps = { from, stop: this.traps?.expect(snmp, agent, addresses, inbox) };
        }
        const logins = this.refusedLogins.of(name, agent, user);
        return firstToAnswer(host, addresses, signal, async (address) => {
          logins.requireAllowed();
          const session = new AgentSession(snmp, { ...agent, address }, timeoutMs, logins, fence);
          const link = new SnmpLink(session, adapter.snmp, inbox);
          const hangUp = (): void => link.close("it is no longer wanted");
          signal.addEventListener("abort", hangUp);
          await link.probe().finally(() => signal.removeEventListener("abort", hangUp));
          logins.begin(["usm"])?.end(undefined);
          return link;
        }).catch((error: unknown) => {
          throw logins.blockedReason ?? error;
        });
      };
      if (user.isRequested) this.refusedLogins.lift(name);
      this.addresses.add(destination);
      const stopDialling = this.dialler.keepDialling(dial, user);
      return () => {
        stopDialling();
        this.addresses.remove(destination);
        traps?.stop?.();
      };
    };
  }

  forget(device: string): void {
    this.refusedLogins.forget(device);
  }
}
