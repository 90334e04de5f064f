import { sameAdapter } from "../adapters/descriptor.js";
import { mentionOf } from "../aggregator/names.js";
import type { DeviceStatus, HostKeyStatus, ManagedDevice, Participant } from "../aggregator/processor.js";
import type { Change } from "../data/diff.js";
import { overlay } from "../data/patch.js";
import { refusal, type RpcFailure } from "../data/rpc-error.js";
import { Branch } from "../data/tree.js";
import { SchemaMismatch } from "../datastore/delta.js";
import type { Row } from "../datastore/storage.js";
import { StoredTree, type Home } from "../datastore/stored-tree.js";
import { reasonOf, type Logger } from "../support/log.js";
import { within } from "../support/time.js";
import { paced } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import { Aligner } from "./aligner.js";
import { Delivery } from "./delivery.js";
import type { DeviceLink, LinkUser, Stop } from "./link.js";
import { Outbox } from "./outbox.js";
import { ownerOf, type AgentScope, type DeviceRecord } from "./scope.js";
import { readState } from "./state.js";
import { Trace } from "./trace.js";

/** How long a task waits for an offline device to answer or to call. */
const LINK_PATIENCE_MS = 30_000;

/** Gets the next link, or undefined if there will be none soon. The link is its own until it resolves. */
type Borrower = (link: DeviceLink | undefined) => Promise<unknown>;

/** OB-BAA's persistent management agent: one device's stored configuration, and the link that it is sent over. */
export class DeviceAgent implements DeviceRecord {
  readonly outbox: Outbox;
  private stored: Promise<StoredTree> | undefined;
  private user: LinkUser | undefined;
  private stopConnecting: Stop | undefined;
  private aligner: Aligner | undefined;
  /** Set once the first alignment over a link is done, so that nobody sees "connected" beside a stale "Aligned". */
  private connectedSince: Date | undefined;
  private whyOffline = "it has not been contacted yet";
  private hostKeys: HostKeyStatus | undefined;
  private notLearned: readonly string[] | undefined;
  private borrowers: Borrower[] | undefined;
  /** By topic. Most devices never have one. */
  private warnings: Map<string, string> | undefined;

  constructor(
    readonly scope: AgentScope,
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

  get log(): Logger {
    return this.scope.log.child({ device: mentionOf(this.device.name) });
  }

  get status(): DeviceStatus {
    const { linkStatus, hostKeys, notLearned } = this;
    const reason = [linkStatus.reason ?? [], ...(this.warnings?.values() ?? [])].flat().join("; ");
    return { ...linkStatus, reason: reason || undefined, hostKeys, notLearned };
  }

  private get linkStatus(): DeviceStatus {
    const { connected, connectedSince, outbox } = this;
    if (!connected || !connectedSince)
      return { alignment: outbox.state, reason: `not connected: ${this.whyOffline}` };
    const connection = { since: connectedSince, capabilities: connected.link.capabilities };
    // A pure proxy holds nothing that the device could lack.
    if (this.scope.push === "transparent") return { alignment: "Aligned", connection };
    const drifted = connected.drift !== undefined;
    if (connected.drift !== "damage" || !outbox.isAligned)
      return { alignment: outbox.state, reason: outbox.explanation, connection, drifted };
    return {
      alignment: "Alignment Unknown",
      reason: "it was changed behind trunkline's back; see its drift",
      connection,
      drifted,
    };
  }

  /** Undefined while the device is offline. */
  get connected(): Aligner | undefined {
    return this.connectedSince && this.aligner;
  }

  /** Throws if the device is offline. */
  requireConnected(): Aligner {
    if (!this.connected) throw this.notConnected();
    return this.connected;
  }

  /** Runs a task that needs no adapter. A device that lacks its own loses every link, so it lends the next one first. */
  async withLink<T>(task: (link: DeviceLink) => Promise<T>): Promise<T> {
    const lasting = this.scope.adapters.find(this.device.adapter) ? this.aligner : this.connected;
    if (lasting) return task(lasting.link);
    let giveBack = (): void => undefined;
    const done = new Promise<void>((resolve) => (giveBack = resolve));
    const lent = new Promise<DeviceLink | undefined>((resolve) => {
      (this.borrowers ??= []).push((link) => {
        resolve(link);
        return done;
      });
    });
    this.connect({ isRequested: true });
    try {
      const link = await within(LINK_PATIENCE_MS, lent);
      if (!link) throw this.notConnected();
      return await task(link);
    } finally {
      giveBack();
    }
  }

  noteNotLearned(faults: readonly string[]): void {
    this.notLearned = faults;
    this.statusChanged();
  }

  warn(topic: string, fault: string | undefined): void {
    if (this.warnings?.get(topic) === fault) return;
    if (fault === undefined) this.warnings?.delete(topic);
    else {
      (this.warnings ??= new Map()).set(topic, fault);
      this.log.warn(fault);
    }
    this.statusChanged();
  }

  statusChanged(): void {
    this.scope.events.emit("status", this.device.name);
  }

  async configuration(): Promise<Branch> {
    return (await this.store()).tree;
  }

  /** The stored configuration, with the state that the device reports if it is there to ask. */
  async operational(filter: readonly XmlElement[] | undefined, amongMany = false): Promise<Branch> {
    const { schema } = await this.configuration();
    const link = this.connected?.link;
    const state = link && (await readState(link, schema, filter, amongMany, this.log));
    const configuration = await this.configuration();
    return state?.schema === configuration.schema ? paced(overlay(configuration, state)) : configuration;
  }

  /** Call with the device's lock held. */
  async prepare(device: ManagedDevice, change: Change): Promise<Participant> {
    const staged = await paced((await this.store()).stage(change));
    const pending = await paced(this.outbox.record(change.differences));
    this.statusChanged();
    // A device on its way to another adapter is aligned when it connects again.
    const reachable =
      sameAdapter(device.adapter, this.device.adapter) &&
      this.scope.push !== "transparent" &&
      !this.aligner?.awaitsUpload;
    const aligner = this.scope.push === "async" ? this.aligner : this.connected;
    return new Delivery(this, reachable ? aligner : undefined, change, staged, pending);
  }

  /** A forced align of an offline device is carried out when it connects. */
  async align(force: boolean): Promise<void> {
    if (force) await this.scope.locks.run(this.device.name, () => this.outbox.noteForce());
    this.statusChanged();
    await this.connected?.align();
  }

  /** Drops the link, if any, and gets another as the device's settings now say. */
  connect({ isRequested = false } = {}): void {
    this.disconnect(isRequested ? "a new connection was asked for" : "its settings changed");
    this.hostKeys = this.warnings = undefined;
    const isWanted = (): boolean => this.user === user;
    const user: LinkUser = {
      isWanted,
      isRequested,
      warn: (topic, fault) => {
        if (isWanted()) this.warn(topic, fault);
      },
      serve: (link) =>
        isWanted() ? this.serve(link) : Promise.resolve(link.close("it is no longer wanted")),
      unreachable: (reason, isExpected = false) => {
        if (!isWanted()) return;
        if (!isExpected) void this.lend(undefined);
        if (reason === this.whyOffline) return;
        if (!isExpected) this.log.warn(`cannot connect: ${reason}`);
        this.whyOffline = reason;
        this.statusChanged();
      },
      showHostKeys: (keys) => {
        if (!isWanted()) return;
        this.hostKeys = keys;
        this.statusChanged();
      },
      reconnect: () => {
        if (isWanted()) this.connect({ isRequested: true });
      },
    };
    this.user = user;
    this.stopConnecting = this.scope.connectorFor(this.device)(user);
  }

  /** Ends all that the agent does, and all that it writes. */
  async stop(reason: string): Promise<void> {
    this.disconnect(reason);
    void this.lend(undefined);
    const flushed = this.outbox.flush();
    void this.stored?.then(
      (stored) => stored.retire(),
      () => undefined,
    );
    await flushed;
  }

  private async serve(link: DeviceLink): Promise<void> {
    this.dropLink("a new link has replaced it");
    if (link.attach) link.attach(new Trace(this));
    else if (this.scope.traced.has(this.device.name)) this.log.warn("not traced: it does not speak NETCONF");
    const aligner = (this.aligner = new Aligner(this, link));
    const { events, push } = this.scope;
    const announce = (): void => {
      if (this.aligner !== aligner || this.connectedSince) return;
      this.connectedSince = new Date();
      this.log.info("connected");
      this.statusChanged();
      events.emit("online", this.device.name);
    };
    try {
      if (this.borrowers) await this.lend(link);
      await link.subscribe(({ content, time, isForeignChange }) => {
        if (isForeignChange && push !== "transparent") aligner.checkDriftSoon();
        if (this.aligner === aligner) events.emit("notification", this.device.name, content, time);
      });
      if (push === "transparent") announce();
      else await aligner.align(announce);
    } catch (error) {
      link.close(reasonOf(error));
    }
    const reason = await link.closed;
    if (this.aligner === aligner) this.dropLink(reason);
  }

  private async lend(link: DeviceLink | undefined): Promise<void> {
    const { borrowers = [] } = this;
    this.borrowers = undefined;
    await Promise.all(borrowers.map((borrow) => borrow(link)));
  }

  private notConnected(): RpcFailure {
    return refusal(
      "operation-failed",
      `${mentionOf(this.device.name, "Device ")} is not connected: ${this.whyOffline}`,
    );
  }

  private disconnect(reason: string): void {
    const { stopConnecting } = this;
    this.user = this.stopConnecting = undefined;
    stopConnecting?.();
    this.dropLink(reason);
  }

  private dropLink(reason: string): void {
    const { aligner, connectedSince } = this;
    if (!aligner) return;
    this.aligner = this.connectedSince = undefined;
    aligner.end(reason);
    this.whyOffline = reason;
    this.log.info(`disconnected: ${reason}`);
    this.statusChanged();
    if (connectedSince) this.scope.events.emit("offline", this.device.name);
  }

  /** The configuration is read from disk on first use, so that a restart does not wait for the fleet. */
  private store(): Promise<StoredTree> {
    return (this.stored ??= this.load().catch((error: unknown) => {
      this.stored = undefined;
      if (!(error instanceof SchemaMismatch)) throw error;
      throw refusal(
        "operation-failed",
        `the stored configuration of ${mentionOf(this.device.name)} does not fit its adapter: ${error.message}`,
      );
    }));
  }

  private async load(): Promise<StoredTree> {
    const { schema } = await this.scope.adapters
      .require(this.device.adapter, mentionOf(this.device.name, "device "))
      .compiled();
    return StoredTree.load(this.home, schema);
  }

  private get home(): Home {
    return { storage: this.scope.storage, owner: ownerOf(this.device.name), log: this.scope.log };
  }
}
