import { sameAdapter } from "../adapters/descriptor.js";
import type { AdapterShelf } from "../adapters/shelf.js";
import type { DeviceStatus, ManagedDevice, Participant } from "../aggregator/processor.js";
import { LinkError } from "../client/client.js";
import { diff, type Change } from "../data/diff.js";
import { overlay } from "../data/patch.js";
import { refusal, RpcFailure } from "../data/rpc-error.js";
import { Branch } from "../data/tree.js";
import { SchemaMismatch } from "../datastore/delta.js";
import type { Row, Storage } from "../datastore/storage.js";
import { StoredTree } from "../datastore/stored-tree.js";
import { reasonOf, type Logger } from "../support/log.js";
import type { NamedMutexes } from "../support/mutex.js";
import { paced } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import { schemaOf } from "../yang/schema.js";
import { findRepairs } from "./alignment.js";
import type { DeviceLink, Dial } from "./link.js";
import { Outbox } from "./outbox.js";
import { keepDialling, type LinkUser } from "./redial.js";
import { readState } from "./state.js";

/** What all agents share. */
export interface AgentScope {
  readonly storage: Storage;
  readonly adapters: AdapterShelf;
  readonly locks: NamedMutexes;
  readonly log: Logger;
  /** Undefined for a device that trunkline does not dial. */
  dialFor(device: ManagedDevice): Dial | undefined;
  statusChanged(device: string): void;
}

export function ownerOf(device: string): string {
  return `device/${device}`;
}

/** OB-BAA's persistent management agent: one device's stored configuration, and the link that it is sent over. */
export class DeviceAgent implements LinkUser {
  private readonly outbox: Outbox;
  private stored: Promise<StoredTree> | undefined;
  private dialling: AbortController | undefined;
  /** Set once the first alignment over it is done, so that nobody sees "connected" beside a stale "Aligned". */
  private connection: { readonly link: DeviceLink; readonly since: Date } | undefined;
  private lastFailure: string | undefined;

  constructor(
    private readonly scope: AgentScope,
    public device: ManagedDevice,
    outboxRows?: readonly Row[],
  ) {
    this.outbox = new Outbox(scope.storage, ownerOf(device.name), outboxRows);
  }

  /** The agent of a device that is being created, and so has nothing on disk. */
  static forNewDevice(scope: AgentScope, device: ManagedDevice, start: Branch): DeviceAgent {
    const agent = new DeviceAgent(scope, device);
    agent.stored = Promise.resolve(new StoredTree(agent.home, new Branch(start.schema)));
    return agent;
  }

  get status(): DeviceStatus {
    const { connection } = this;
    return {
      alignment: this.outbox.state,
      connection: connection && { since: connection.since, capabilities: connection.link.capabilities },
    };
  }

  async configuration(): Promise<Branch> {
    return (await this.store()).tree;
  }

  /** The stored configuration, with the state that the device reports if it is there to ask. */
  async operational(filter: readonly XmlElement[] | undefined, amongMany = false): Promise<Branch> {
    const { schema } = await this.configuration();
    const link = this.connection?.link;
    const state = link && (await readState(link, schema, filter, amongMany, this.log));
    const configuration = await this.configuration();
    return state?.schema === configuration.schema ? paced(overlay(configuration, state)) : configuration;
  }

  /** Call with the device's lock held. */
  async prepare(device: ManagedDevice, change: Change): Promise<Participant> {
    const { outbox } = this;
    const wasAligned = outbox.isAligned;
    const staged = await paced((await this.store()).stage(change));
    const pending = await paced(outbox.record(change.differences));
    // A device on its way to another adapter is aligned when it connects again.
    const link = sameAdapter(device.adapter, this.device.adapter) ? this.connection?.link : undefined;

    const schema = schemaOf(change.after.schema);
    let reached: "untouched" | "changed" | "aligned" | "unknown" = "untouched";
    this.scope.statusChanged(device.name);

    return {
      writes: [...staged.writes, ...pending.writes],
      push: async () => {
        if (!link) return;
        try {
          // The edit may be the cure for an earlier refusal, which only a comparison can show.
          const cured = !wasAligned && (await this.repair(link, change.after)) === undefined;
          if (!cured) await link.edit(change.differences, schema);
          reached = cured || wasAligned ? "aligned" : "changed";
        } catch (error) {
          if (!link.isAtomic || !(error instanceof RpcFailure)) reached = "unknown";
          if (!(error instanceof LinkError)) throw error;
        }
      },
      retract: async () => {
        const writes = [...staged.undo, ...pending.forget()];
        this.scope.statusChanged(device.name);
        if (!link || reached === "untouched") return writes;
        const inverse = await paced(diff(change.after, change.before));
        const undone =
          reached !== "unknown" &&
          (await link.edit(inverse, schema).then(
            () => true,
            () => false,
          ));
        if (undone) return writes;
        void this.align(link);
        return [...writes, ...(await paced(outbox.record(inverse))).writes];
      },
      publish: () => {
        staged.publish();
        if (reached === "aligned") outbox.acknowledge();
        // A transaction that no device may refuse is published even if this one did.
        else if (link && reached !== "changed") void this.align(link);
        this.scope.statusChanged(device.name);
      },
    };
  }

  /** Drops the link, if any, and dials as the device's settings now say. */
  connect(): void {
    this.disconnect("its settings changed");
    const dial = this.scope.dialFor(this.device);
    if (!dial) return;
    this.dialling = new AbortController();
    void keepDialling(dial, this, this.dialling.signal);
  }

  /** Ends all that the agent does, and all that it writes. */
  async stop(reason: string): Promise<void> {
    this.disconnect(reason);
    const flushed = this.outbox.flush();
    void this.stored?.then(
      (stored) => stored.retire(),
      () => undefined,
    );
    await flushed;
  }

  async serve(link: DeviceLink): Promise<void> {
    const signal = this.dialling?.signal;
    const hangUp = (): void => link.close(String(signal?.reason));
    if (!signal || signal.aborted) return hangUp();
    signal.addEventListener("abort", hangUp);
    await this.align(link, () => {
      this.connection = { link, since: new Date() };
      this.lastFailure = undefined;
      this.log.info("connected");
    });
    const reason = await link.closed;
    signal.removeEventListener("abort", hangUp);
    if (this.connection?.link === link) this.connection = undefined;
    this.scope.statusChanged(this.device.name);
    this.log.info(`disconnected: ${reason}`);
  }

  dialFailed(reason: string): void {
    if (reason !== this.lastFailure) this.log.warn(`cannot connect: ${reason}`);
    this.lastFailure = reason;
  }

  private disconnect(reason: string): void {
    this.dialling?.abort(reason);
    this.dialling = this.connection = undefined;
    this.scope.statusChanged(this.device.name);
  }

  /** Brings the device in line with the store, between two transactions. It never rejects. */
  private async align(link: DeviceLink, whenDone?: () => void): Promise<void> {
    const { dialling } = this;
    try {
      await this.scope.locks.run(this.device.name, async () => {
        if (this.dialling !== dialling) return;
        const stored = await this.configuration();
        await this.outbox.noteContact();
        const refused = await this.repair(link, stored);
        if (this.dialling !== dialling) return;
        if (refused === undefined) this.outbox.acknowledge();
        else await this.outbox.noteRefusal(refused);
        whenDone?.();
      });
    } catch (error) {
      link.close(`the alignment failed: ${reasonOf(error)}`);
    }
    this.scope.statusChanged(this.device.name);
  }

  /** Sends what the device lacks of a configuration. Gives the device's reason if it refuses. */
  private async repair(link: DeviceLink, configuration: Branch): Promise<string | undefined> {
    let request = "get-config";
    try {
      const repairs = await findRepairs(link, configuration, this.outbox.deletions);
      request = "edit-config";
      if (repairs.length > 0) await link.edit(repairs, schemaOf(configuration.schema));
      return undefined;
    } catch (error) {
      if (!(error instanceof RpcFailure)) throw error;
      this.log.warn(`the device refuses its configuration: ${error.message}`);
      // OB-BAA quotes the whole request here. It may hold secrets, so we only name it.
      return `request sent : ${request},\nresponse received : ${error.errors.map(({ tag, message }) => `${tag}: ${message}`).join("; ")}`;
    }
  }

  /** The configuration is read from disk on first use, so that a restart does not wait for the fleet. */
  private store(): Promise<StoredTree> {
    return (this.stored ??= this.load().catch((error: unknown) => {
      this.stored = undefined;
      if (!(error instanceof SchemaMismatch)) throw error;
      throw refusal(
        "operation-failed",
        `the stored configuration of ${this.device.name} does not fit its adapter: ${error.message}`,
      );
    }));
  }

  private async load(): Promise<StoredTree> {
    const { schema } = await this.scope.adapters.require(this.device.adapter, this.device.name).compiled();
    return StoredTree.load(this.home, schema);
  }

  private get home() {
    return { storage: this.scope.storage, owner: ownerOf(this.device.name), log: this.scope.log };
  }

  private get log(): Logger {
    return this.scope.log.child({ device: this.device.name });
  }
}
