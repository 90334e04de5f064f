import { sameAdapter } from "../adapters/descriptor.js";
import { noSuchDevice } from "../aggregator/mount.js";
import { kindOf, mentionOf } from "../aggregator/names.js";
import type {
  DeviceChange,
  DeviceConfigProcessor,
  DeviceStatus,
  DeviceStore,
  Intent,
  ManagedDevice,
  Participant,
  ProcessorRequest,
} from "../aggregator/processor.js";
import { convert } from "../data/conversion.js";
import { diff, type Change } from "../data/diff.js";
import { branchAt, textAt } from "../data/plain.js";
import { refusal } from "../data/rpc-error.js";
import { Branch, type Forest } from "../data/tree.js";
import type { Row, Write } from "../storage/storage.js";
import { StoredTree } from "../storage/stored-tree.js";
import { reasonOf } from "../support/log.js";
import { append } from "../support/maps.js";
import { finish, paced } from "../support/work.js";
import { DeviceAgent } from "./agent.js";
import { Outbox, OUTBOX_TABLE } from "./alignment/outbox.js";
import { invoke, relay } from "./requests.js";
import { ownerOf, type AgentScope } from "./scope.js";

/** The agents of all devices and network functions, as the one processor that serves what is under `root`. */
export class Fleet implements DeviceConfigProcessor, DeviceStore {
  readonly store = this;
  /** The names of the devices whose messages are logged. They need not exist yet. */
  readonly traced = new Set<string>();
  private readonly agents = new Map<string, DeviceAgent>();
  /** The agents of devices whose creation may yet be refused. */
  private readonly newcomers = new WeakMap<ManagedDevice, DeviceAgent>();

  private readonly scope: AgentScope;

  constructor(scope: Omit<AgentScope, "traced">) {
    this.scope = { ...scope, traced: this.traced };
  }

  /** Makes an agent for each device of the inventory. None reads its configuration before it needs it. */
  async load(devices: Iterable<ManagedDevice>): Promise<void> {
    const outboxes = new Map<string, Row[]>();
    for (const row of await this.scope.storage.read(OUTBOX_TABLE)) append(outboxes, row.owner, row);
    for (const device of devices) {
      const agent = new DeviceAgent(this.scope, device, outboxes.get(ownerOf(device.name)));
      this.agents.set(device.name, agent);
    }
  }

  connect(): void {
    for (const agent of this.agents.values()) agent.connect();
  }

  async stop(): Promise<void> {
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
    return [
      await (request.operation === "get"
        ? agent.operational(request.filter, request.amongMany)
        : agent.configuration()),
    ];
  }

  async configurationOf({ kind, name, adapter, management }: ManagedDevice, how?: "anew"): Promise<Branch> {
    const agent = how === "anew" ? undefined : this.agents.get(name);
    if (agent && sameAdapter(agent.device.adapter, adapter)) return agent.configuration();
    const { schema, defaultConfiguration } = await this.scope.adapters
      .require(adapter, mentionOf(name, "device "))
      .compiled();
    const startsEmpty =
      this.isTransparent ||
      (kind === "device" && textAt(management, "push-pma-configuration-to-device") === "false");
    if (!agent) return startsEmpty ? new Branch(schema.root) : defaultConfiguration;
    return paced(convert(await agent.configuration(), schema, () => undefined));
  }

  async prepare(device: ManagedDevice, change: Change, intent?: Intent): Promise<Participant> {
    const existing = this.agents.get(device.name);
    if (existing) return existing.prepare(device, change, intent);
    const agent = DeviceAgent.forNewDevice(this.scope, device, change.after);
    this.newcomers.set(device, agent);
    const participant = await agent.prepare(device, change, intent);
    // A crash may have left rows of an earlier device of this name.
    return Object.assign(participant, { writes: [...erasureOf(device.name), ...participant.writes] });
  }

  follow(change: DeviceChange): void {
    const { name, before, after } = change;
    const agent = before ? this.agents.get(name) : after && this.newcomers.get(after);
    if (!agent) return;
    if (after) {
      this.agents.set(name, agent);
      agent.device = after;
      if (!before || needsNewLink(before, after)) agent.connect();
      else if (!this.isTransparent && needsAlignment(agent, before)) void agent.connected?.align();
    } else {
      void agent.stop(`the ${kindOf(name).replace("-", " ")} was deleted`);
      this.agents.delete(name);
      this.scope.storage.write(erasureOf(name)).catch((error: unknown) => {
        this.scope.log.warn(
          { device: mentionOf(name) },
          `cannot erase what was stored for it: ${reasonOf(error)}`,
        );
      });
    }
    this.scope.events.emit("entry", name, change);
  }
}

function erasureOf(device: string): Write[] {
  return [StoredTree.erasure(ownerOf(device)), Outbox.erasure(ownerOf(device))];
}

/** Whether a change of its entry asks for something that an alignment does. */
function needsAlignment({ connected, outbox, onDrift }: DeviceAgent, before: ManagedDevice): boolean {
  return !outbox.wasContacted || !!connected?.awaitsUpload || (onDrift !== before.onDrift && !!outbox.drift);
}

function needsNewLink(before: ManagedDevice, after: ManagedDevice): boolean {
  const [was, is] = [before, after].map(({ kind, management }) =>
    kind === "device" ? branchAt(management, "device-connection") : management,
  );
  return !sameAdapter(before.adapter, after.adapter) || !was || !is || finish(diff(was, is)).length > 0;
}
