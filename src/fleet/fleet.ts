import { EventEmitter } from "node:events";
import { sameAdapter } from "../adapters/descriptor.js";
import type { Delivery, DeviceChange, DeviceStore, Intent, ManagedDevice } from "../aggregator/devices.js";
import { noSuchDevice } from "../aggregator/mount.js";
import { kindOf, mentionOf, ownerOf } from "../aggregator/names.js";
import type { DeviceConfigProcessor, ProcessorRequest } from "../aggregator/processor.js";
import { directOf, layered } from "../core/layers.js";
import { convert } from "../data/conversion.js";
import { diff, type Change } from "../data/diff.js";
import { branchAt, textAt } from "../data/plain.js";
import { refusal } from "../data/rpc-error.js";
import { Branch, type Forest } from "../data/tree.js";
import type { Staged } from "../storage/staged.js";
import type { Lease, Row } from "../storage/storage.js";
import { StoredTree } from "../storage/stored-tree.js";
import { append } from "../support/maps.js";
import { finish, paced } from "../support/work.js";
import { DeviceAgent } from "./agent.js";
import { DeviceDelivery } from "./alignment/delivery.js";
import { Outbox, OUTBOX_TABLE } from "./alignment/outbox.js";
import { DEVICE_CREDENTIAL } from "./dialling/shared-logins.js";
import type { ConnectionModel, Connector, Stop } from "./link.js";
import { invoke, relay } from "./requests.js";
import type { AgentHooks, AgentScope } from "./scope.js";
import { IN_MAINTENANCE, type DeviceStatus, type FleetEvents } from "./status.js";

export type FleetOptions = Omit<AgentScope, "events" | "traced" | "hooks" | "connectorFor"> & {
  /** All devices are disconnected while the lease is lapsed, since another server may need their sessions and locks. */
  readonly lease: Lease | undefined;
};

/** The agents of all devices and network functions, as the one processor that serves what is under `root`. */
export class Fleet implements DeviceConfigProcessor, DeviceStore {
  readonly store = this;
  readonly events = new EventEmitter<FleetEvents>();
  readonly hooks: AgentHooks = {};
  /** A device is served by the first model that gives a connector for it. */
  readonly connectionModels: ConnectionModel[] = [];
  /** For a device in maintenance, these run in place of its connection model, until they are stopped. */
  readonly duringMaintenance: ((device: ManagedDevice) => Stop)[] = [];
  /** Each erases a feature's rows for a device, in the transaction that deletes the device. */
  readonly erasers: ((device: string) => Staged)[] = [];
  /** Each stores a feature's rows for a device under its new name. The erasers take those under the former one. */
  readonly renamers: ((formerName: string, name: string) => Staged)[] = [];
  /** The names of the devices whose messages are logged. They need not exist yet. */
  readonly traced = new Set<string>();
  private readonly agents = new Map<string, DeviceAgent>();
  private readonly scope: AgentScope & FleetOptions;

  private constructor(options: FleetOptions) {
    const { events, traced, hooks } = this;
    this.scope = { ...options, events, traced, hooks, connectorFor: (device) => this.connectorFor(device) };
  }

  /** Makes an agent for each device of the inventory. None reads its configuration before it needs it. */
  static async open(options: FleetOptions): Promise<Fleet> {
    const fleet = new Fleet(options);
    const outboxes = new Map<string, Row[]>();
    for (const row of await options.storage.read(OUTBOX_TABLE)) append(outboxes, row.owner, row);
    for (const device of options.inventory.ofEveryKind())
      fleet.agents.set(device.name, new DeviceAgent(fleet.scope, device, outboxes.get(ownerOf(device.name))));
    return fleet;
  }

  start(): void {
    this.connectAll();
    this.scope.lease?.on("change", this.connectAll);
  }

  async stop(): Promise<void> {
    this.scope.lease?.off("change", this.connectAll);
    await Promise.all(Array.from(this.agents.values(), (agent) => agent.stop("trunkline is stopping")));
  }

  all(): Iterable<DeviceAgent> {
    return this.agents.values();
  }

  statusOf(device: string): DeviceStatus | undefined {
    return this.agents.get(device)?.status;
  }

  get isTransparent(): boolean {
    return this.scope.push === "transparent";
  }

  /** Throws if there is no such device. */
  agentOf(device: string): DeviceAgent {
    const agent = this.agents.get(device);
    if (!agent) throw noSuchDevice(device);
    return agent;
  }

  async processRequest(deviceName: string, request: ProcessorRequest): Promise<Forest> {
    const agent = this.agentOf(deviceName);
    if (this.isTransparent) return relay(agent, request);
    if ("config" in request) throw refusal("operation-not-supported", "edits come as transactions");
    if ("content" in request) return invoke(agent, request.content);
    const { operation, filter, amongMany } = request;
    const sweep = amongMany ? (filter ? "search" : "export") : undefined;
    return [await (operation === "get" ? agent.operational(filter, sweep) : agent.configuration(sweep))];
  }

  async configurationOf({ kind, name, adapter, management }: ManagedDevice, anew = false): Promise<Branch> {
    const agent = anew ? undefined : this.agents.get(name);
    if (agent && sameAdapter(agent.device.adapter, adapter)) return agent.configuration();
    const { schema, defaultConfiguration } = await this.scope.adapters
      .require(adapter, mentionOf(name, "device "))
      .compiled();
    const startsEmpty =
      this.isTransparent ||
      (kind === "device" && textAt(management, "push-pma-configuration-to-device") === "false");
    if (!agent) return startsEmpty ? new Branch(schema.root) : defaultConfiguration;
    const converted = (tree: Branch) => paced(convert(tree, schema, () => undefined));
    const stored = await agent.configuration();
    const whole = await converted(stored);
    return directOf(stored) === stored ? whole : layered(whole, await converted(directOf(stored)));
  }

  whyUndeliverable({ name, adapter }: ManagedDevice, { isNew }: Intent): string | undefined {
    const { push } = this.scope;
    if (push !== "sync") return `with --push ${push} the server waits for no device`;
    if (isNew) return "it is new, and not yet connected";
    const { device, connected, status } = this.agentOf(name);
    if (!sameAdapter(adapter, device.adapter)) return "it moves to another adapter, and must connect again";
    return connected ? undefined : (status.reason ?? "not connected");
  }

  prepare(device: ManagedDevice, change: Change, intent: Intent): Promise<Delivery> {
    const { formerName } = intent;
    if (formerName !== undefined) {
      const alongside = this.renamers.map((rename) => rename(formerName, device.name));
      return this.agentOf(formerName).prepareRenamed(device, change, intent, alongside);
    }
    const agent = intent.isNew
      ? new DeviceAgent(this.scope, device, [], change.after)
      : this.agentOf(device.name);
    return agent.prepare(device, change, intent);
  }

  erasures({ name, before, after, isStoredAhead }: DeviceChange): Staged[] {
    const [agent, owner] = [this.agents.get(name), ownerOf(name)];
    if (agent && !after) return [agent.erasure(), ...this.erasers.map((erase) => erase(name))];
    // An earlier release may have left rows under the name of a new device.
    return before || isStoredAhead
      ? []
      : [{ writes: () => [StoredTree.erasure(owner), Outbox.erasure(owner)] }];
  }

  follow(change: DeviceChange, delivery: Delivery | undefined): void {
    const { name, before, after } = change;
    const created = delivery instanceof DeviceDelivery && delivery.record;
    const agent = before
      ? this.agents.get(name)
      : created || (after && change.isStoredAhead && new DeviceAgent(this.scope, after));
    if (!(agent instanceof DeviceAgent)) return;
    if (after) {
      this.agents.set(name, agent);
      agent.device = after;
      if (!before || needsNewLink(before, after)) agent.connect();
      else if (!this.isTransparent && needsAlignment(agent, before)) void agent.connected?.align();
    } else {
      void agent.stop(`the ${kindOf(name).replace("-", " ")} was deleted`);
      this.agents.delete(name);
    }
    this.events.emit("entry", name, change);
  }

  interrupt(name: string): void {
    this.agents.get(name)?.interrupt("it kept its deletion, or a change of its adapter, waiting");
  }

  private readonly connectAll = (): void => {
    for (const agent of this.agents.values()) agent.connect();
  };

  private connectorFor(device: ManagedDevice): Connector {
    if (device.isInMaintenance)
      return (user) => {
        user.unreachable(IN_MAINTENANCE, true);
        const stops = this.duringMaintenance.map((start) => start(device));
        return () => stops.forEach((stop) => stop());
      };
    if (this.scope.lease?.isLapsed) return noLink("this server is out of touch with its database");
    for (const model of this.connectionModels) {
      const connector = model(device);
      if (connector) return connector;
    }
    return noLink("its connection model is not served");
  }
}

function noLink(reason: string): Connector {
  return (user) => {
    user.unreachable(reason, true);
    return () => undefined;
  };
}

/** Whether a change of the device's entry calls for an alignment. */
function needsAlignment({ connected, outbox, device }: DeviceAgent, before: ManagedDevice): boolean {
  return (
    !outbox.wasContacted || !!connected?.awaitsUpload || (device.onDrift !== before.onDrift && !!outbox.drift)
  );
}

function needsNewLink(before: ManagedDevice, after: ManagedDevice): boolean {
  if (before.isInMaintenance !== after.isInMaintenance) return true;
  const [was, is] = [before, after].map(({ kind, management }) =>
    kind === "device" ? branchAt(management, "device-connection") : management,
  );
  const [had, has] = [before, after].map(
    ({ kind, entry }) => kind === "device" && textAt(entry, DEVICE_CREDENTIAL),
  );
  return (
    had !== has ||
    !sameAdapter(before.adapter, after.adapter) ||
    !was ||
    !is ||
    finish(diff(was, is)).length > 0
  );
}
