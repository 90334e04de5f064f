import { adapterName, sameAdapter } from "../adapters/descriptor.js";
import type {
  DeviceChange,
  DeviceConfigProcessor,
  DeviceStatus,
  DeviceStore,
  ManagedDevice,
  Participant,
  ProcessorRequest,
} from "../aggregator/processor.js";
import { convert } from "../data/conversion.js";
import { diff, type Change } from "../data/diff.js";
import { branchAt } from "../data/plain.js";
import { refusal, RpcFailure } from "../data/rpc-error.js";
import type { Branch, Forest } from "../data/tree.js";
import { validateTree } from "../data/validation/validate.js";
import type { Row, Write } from "../datastore/storage.js";
import { StoredTree } from "../datastore/stored-tree.js";
import { reasonOf } from "../support/log.js";
import { append } from "../support/maps.js";
import { finish, paced } from "../support/work.js";
import { DeviceAgent, ownerOf, type AgentScope } from "./agent.js";
import { Outbox, OUTBOX_TABLE } from "./outbox.js";

/** The agents of all devices, as the one processor that serves what is under `root`. */
export class Fleet implements DeviceConfigProcessor, DeviceStore {
  readonly store = this;
  private readonly agents = new Map<string, DeviceAgent>();

  constructor(private readonly scope: AgentScope) {}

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

  statusOf(device: string): DeviceStatus | undefined {
    return this.agents.get(device)?.status;
  }

  async processRequest(deviceName: string, request: ProcessorRequest): Promise<Forest> {
    if (request.operation === "edit-config")
      throw refusal("operation-not-supported", "edits come as transactions");
    const agent = this.agents.get(deviceName);
    if (!agent) return [];
    return [
      await (request.operation === "get"
        ? agent.operational(request.filter, request.amongMany)
        : agent.configuration()),
    ];
  }

  async configurationOf(
    { name, adapter }: ManagedDevice,
    how?: "anew" | "to be overwritten",
  ): Promise<Branch> {
    const agent = how === "anew" ? undefined : this.agents.get(name);
    if (agent && sameAdapter(agent.device.adapter, adapter)) return agent.configuration();
    const { schema, defaultConfiguration } = await this.scope.adapters.require(adapter, name).compiled();
    if (!agent) return defaultConfiguration;
    const current = await agent.configuration();
    try {
      const converted = await paced(convert(current, schema, { lossy: how !== undefined }));
      if (how === undefined && !converted.isEmpty) await paced(validateTree(converted));
      return converted;
    } catch (thrown) {
      if (!(thrown instanceof RpcFailure)) throw thrown;
      const cause = `${name} cannot move to adapter ${adapterName(adapter)}, where its configuration is invalid`;
      throw new RpcFailure(
        thrown.errors.map((error) => ({ ...error, message: `${cause}: ${error.message}` })),
      );
    }
  }

  async prepare(device: ManagedDevice, change: Change): Promise<Participant> {
    const existing = this.agents.get(device.name);
    if (existing) return existing.prepare(device, change);
    const agent = DeviceAgent.forNewDevice(this.scope, device, change.after);
    const participant = await agent.prepare(device, change);
    return {
      ...participant,
      // A crash may have left rows of an earlier device of this name.
      writes: [...erasureOf(device.name), ...participant.writes],
      publish: () => {
        participant.publish();
        this.agents.set(device.name, agent);
      },
    };
  }

  follow({ name, before, after }: DeviceChange): void {
    const agent = this.agents.get(name);
    if (!agent) return;
    if (after) {
      agent.device = after;
      if (!before || needsNewLink(before, after)) agent.connect();
      return;
    }
    this.agents.delete(name);
    void agent.stop("the device was deleted");
    this.scope.storage.write(erasureOf(name)).catch((error: unknown) => {
      this.scope.log.warn({ device: name }, `cannot erase what was stored for it: ${reasonOf(error)}`);
    });
  }
}

function erasureOf(device: string): Write[] {
  return [StoredTree.erasure(ownerOf(device)), Outbox.erasure(ownerOf(device))];
}

function needsNewLink(before: ManagedDevice, after: ManagedDevice): boolean {
  const [was, is] = [before, after].map(({ management }) => branchAt(management, "device-connection"));
  return !sameAdapter(before.adapter, after.adapter) || !was || !is || finish(diff(was, is)).length > 0;
}
