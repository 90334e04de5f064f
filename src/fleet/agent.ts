import { isUnlearned, sameAdapter } from "../adapters/descriptor.js";
import type { Intent, ManagedDevice } from "../aggregator/devices.js";
import { mentionOf, ownerOf } from "../aggregator/names.js";
import { deletes, type Change, type Difference } from "../data/diff.js";
import { overlay } from "../data/patch.js";
import { textAt } from "../data/plain.js";
import { isRefusedWith, refusal, RpcFailure } from "../data/rpc-error.js";
import type { Branch } from "../data/tree.js";
import { LinkError } from "../netconf/client/client.js";
import { together, type Staged } from "../storage/staged.js";
import type { Row } from "../storage/storage.js";
import { reasonOf, type Logger } from "../support/log.js";
import { within } from "../support/time.js";
import { paced } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import { Aligner } from "./alignment/aligner.js";
import { DeviceDelivery } from "./alignment/delivery.js";
import { Outbox, OUTBOX_TABLE } from "./alignment/outbox.js";
import { Protection, sparing } from "./alignment/ownership.js";
import type { DeviceLink, LinkUser, Stop } from "./link.js";
import type { AgentScope, DeviceRecord } from "./scope.js";
import { readState } from "./state.js";
import { IN_MAINTENANCE, NOT_CONTACTED, type DeviceStatus, type HostKeyStatus } from "./status.js";
import { StoredConfiguration, type Sweep } from "./stored-configuration.js";
import { Trace } from "./trace.js";

/** How long a task waits for an offline device to answer or to call. */
const LINK_WAIT_MS = 30_000;

/**
 * Is called with the next link, or with undefined if none is expected soon. It has sole use of the link until it
 * resolves.
 */
type LinkWaiter = (link: DeviceLink | undefined) => Promise<unknown>;

/** OB-BAA's persistent management agent: one device's stored configuration, and the link that it is sent over. */
export class DeviceAgent implements DeviceRecord {
  readonly outbox: Outbox;
  losses = 0;
  private isFolding = false;
  private readonly madeAt = Date.now();
  private readonly store: StoredConfiguration;
  private user: LinkUser | undefined;
  private stopConnecting: Stop | undefined;
  private aligner: Aligner | undefined;
  /** Set once the first alignment over a link is done, so that nobody sees "connected" beside a stale "Aligned". */
  private connectedSince: Date | undefined;
  private whyOffline = NOT_CONTACTED;
  private hostKeys: HostKeyStatus | undefined;
  private notLearned: readonly string[] | undefined;
  private linkWaiters: LinkWaiter[] | undefined;
  /** The current warnings, by topic. Most devices never have one. */
  private warnings: Map<string, string> | undefined;

  /** For a device that is being created, and so has nothing on disk, `start` is its first configuration. */
  constructor(
    readonly scope: AgentScope,
    public device: ManagedDevice,
    outboxRows?: readonly Row[],
    start?: Branch,
  ) {
    this.store = new StoredConfiguration(this, start?.schema);
    this.outbox = new Outbox(scope, ownerOf(device.name), outboxRows);
  }

  get log(): Logger {
    return this.scope.log.child({ device: mentionOf(this.device.name) });
  }

  get status(): DeviceStatus {
    const { linkStatus, hostKeys, notLearned, warnings, aligner } = this;
    const reason = [
      linkStatus.reason ?? [],
      ...(warnings?.values() ?? []),
      ...(aligner?.warnings.values() ?? []),
    ];
    return { ...linkStatus, reason: reason.flat().join("; ") || undefined, hostKeys, notLearned };
  }

  private get linkStatus(): DeviceStatus {
    const { connected, connectedSince, outbox } = this;
    const isDamaged = outbox.drift === "damage" && outbox.isAligned;
    const known = {
      alignment: isDamaged ? "Alignment Unknown" : outbox.state,
      drifted: outbox.drift !== undefined,
    };
    if (!connected || !connectedSince) {
      const downSince = new Date(outbox.lostAt ?? this.madeAt);
      return { ...known, reason: `not connected: ${this.whyOffline}`, downSince };
    }
    const { capabilities, profile } = connected.link;
    const connection = { since: connectedSince, capabilities, profile: profile?.name };
    // With --push transparent nothing is stored, so the device is always aligned.
    if (this.scope.push === "transparent") return { alignment: "Aligned", connection };
    const reason = isDamaged ? "it was changed behind trunkline's back; see its drift" : outbox.explanation;
    return { ...known, reason, connection };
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

  /**
   * Runs a task that needs a link but no adapter. If the device's adapter is missing, every link is closed soon
   * after it opens, so the task gets the next link before the agent uses it.
   */
  async withLink<T>(task: (link: DeviceLink) => Promise<T>): Promise<T> {
    if (this.device.isInMaintenance) throw this.notConnected();
    const lasting = this.scope.adapters.find(this.device.adapter) ? this.aligner : this.connected;
    if (lasting) return task(lasting.link);
    let release = (): void => undefined;
    const done = new Promise<void>((resolve) => (release = resolve));
    const offered = new Promise<DeviceLink | undefined>((resolve) => {
      (this.linkWaiters ??= []).push((link) => {
        resolve(link);
        return done;
      });
    });
    this.connect({ isRequested: true });
    try {
      const link = await within(LINK_WAIT_MS, offered);
      if (!link) throw this.notConnected();
      return await task(link);
    } finally {
      release();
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

  configuration(sweep?: Sweep): Promise<Branch> {
    return this.store.read(sweep);
  }

  /** The stored configuration, with the state that the device reports if it is there to ask. */
  async operational(filter: readonly XmlElement[] | undefined, sweep?: Sweep): Promise<Branch> {
    const link = this.connected?.link;
    const schema = link && (await this.scope.inventory.schemaOf(this.device)).root;
    const state = schema && (await readState(link, schema, filter, sweep !== undefined, this.log));
    const configuration = await this.configuration(sweep);
    return state?.schema === configuration.schema ? paced(overlay(configuration, state)) : configuration;
  }

  /** The first delivery of the agent that takes this one's place under another name, with its pending edits. */
  async prepareRenamed(
    device: ManagedDevice,
    change: Change,
    intent: Intent,
    alongside: readonly Staged[],
  ): Promise<DeviceDelivery> {
    const owner = ownerOf(device.name);
    const rows = await this.outbox.rows();
    const copy: Staged = {
      writes: () => rows.map((row) => ({ ...row, kind: "put", table: OUTBOX_TABLE, owner })),
    };
    const successor = new DeviceAgent(this.scope, device, rows, change.after);
    return successor.prepare(device, change, intent, [copy, ...alongside]);
  }

  /** Call with the device's lock held. */
  async prepare(
    device: ManagedDevice,
    change: Change,
    intent: Intent,
    alongside?: readonly Staged[],
  ): Promise<DeviceDelivery> {
    const { outbox, scope } = this;
    const own = await this.store.stage(change, intent.direct);
    const staged = alongside ? together([own, ...alongside]) : own;
    // A rename, or an edit that repeats what a template gives, changes only what is stored.
    const isOnlyStored = alongside ?? (intent.direct?.differences.length && !intent.isNew);
    if (isOnlyStored && change.differences.length === 0 && intent.leftovers.length === 0)
      return new DeviceDelivery(this, undefined, change, staged, {
        wasAligned: outbox.isAligned,
        writes: () => [],
        forget: () => [],
      });
    if (intent.isFromDevice)
      return new DeviceDelivery(this, undefined, change, staged, outbox.recordAdoption(change));
    // A device on its way to another adapter is aligned when it connects again.
    const reachable =
      sameAdapter(device.adapter, this.device.adapter) &&
      !device.isInMaintenance &&
      scope.push !== "transparent" &&
      (outbox.wasContacted || !this.aligner?.awaitsUpload);
    const aligner = reachable ? (scope.push === "async" ? this.aligner : this.connected) : undefined;
    const spare = (differences: readonly Difference[]) =>
      sparing(
        differences,
        outbox.notes,
        intent.deletesByName,
        aligner && deletes(differences) ? Protection.of(aligner.link) : undefined,
      );
    const isSent = aligner !== undefined && (scope.push === "sync" || !outbox.isRefused);
    const pending = await paced(outbox.record(change, spare(change.differences), isSent, intent.leftovers));
    this.statusChanged();
    return new DeviceDelivery(this, aligner, change, staged, pending, spare);
  }

  stored(change: Change, isFromDevice: boolean): void {
    const { outbox, scope, device } = this;
    this.aligner?.stored(change, isFromDevice);
    this.statusChanged();
    if (!outbox.isLong || this.isFolding) return;
    this.isFolding = true;
    scope.locks
      .run(device.name, async () => outbox.fold(await this.configuration()))
      .catch((error: unknown) => this.log.warn(`cannot shorten its log of pending edits: ${reasonOf(error)}`))
      .finally(() => (this.isFolding = false));
  }

  /**
   * An alignment that an operator asked for. An offline device is dialled at once, and a forced align runs when
   * it connects.
   */
  async align(force: boolean): Promise<void> {
    if (force) await this.scope.locks.run(this.device.name, () => this.outbox.noteForce());
    this.statusChanged();
    const { kind, management } = this.device;
    const logsIn =
      kind === "device" && textAt(management, "device-connection/mediated-protocol") === undefined;
    if (this.connected) await this.connected.align({ isRequested: true });
    else if (!this.aligner && logsIn) this.connect({ isRequested: true });
  }

  /** Drops the link, if any, and gets another as the device's settings now say. */
  connect({ isRequested = false } = {}): void {
    if (this.device.isInMaintenance) this.disconnect(IN_MAINTENANCE);
    else this.disconnect(isRequested ? "a new connection was asked for" : "its settings changed");
    if (this.whyOffline === IN_MAINTENANCE && !this.device.isInMaintenance) {
      this.whyOffline = NOT_CONTACTED;
      this.statusChanged();
    }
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
        if (!isExpected) void this.offerLink(undefined);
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

  /** Drops the link, if any. The connection model then makes another. */
  interrupt(reason: string): void {
    this.dropLink(reason);
  }

  /**
   * The writes that erase the device's rows. After them the agent writes nothing more, unless the transaction
   * fails.
   */
  erasure(): Staged {
    return together([this.store.erasure(), this.outbox.erasure()]);
  }

  /** Disconnects the device and stops all writes to the storage. */
  async stop(reason: string): Promise<void> {
    // The outbox is closed first, so that this disconnection is not recorded as a lost link.
    const flushed = this.outbox.close();
    this.disconnect(reason);
    void this.offerLink(undefined);
    this.store.end();
    await flushed;
  }

  private async serve(link: DeviceLink): Promise<void> {
    this.dropLink("a new link has replaced it");
    const aligner = (this.aligner = new Aligner(this, link));
    const { traced, commitTimeoutMs } = this.scope;
    link.attach?.({
      tap: new Trace(this),
      device: this.device,
      commitTimeoutMs,
      warn: aligner.warn,
    });
    if (!link.attach && traced.has(this.device.name)) this.log.warn("not traced: it does not speak NETCONF");
    try {
      if (this.linkWaiters) await this.offerLink(link);
      if (isUnlearned(this.device.adapter)) await this.learnAdapter(aligner);
      else await this.subscribeAndAlign(aligner);
    } catch (error) {
      if (!(error instanceof LinkError || error instanceof RpcFailure))
        this.log.error({ err: error }, "its session is ended, since serving it failed");
      link.close(reasonOf(error));
    }
    const reason = await link.closed;
    if (this.aligner === aligner) this.dropLink(reason);
  }

  /**
   * On success the adapter is put into the device's entry, which reconnects it. On failure the link is kept, so
   * that learning is not retried in a loop.
   */
  private async learnAdapter(aligner: Aligner): Promise<void> {
    const explain = (reason: string): void => {
      if (this.aligner === aligner) this.whyOffline = reason;
      this.statusChanged();
    };
    explain("its adapter is being learned");
    try {
      this.noteNotLearned((await this.scope.hooks.learnAdapter?.(this.device.name, aligner.link)) ?? []);
    } catch (error) {
      if (error instanceof LinkError || isRefusedWith(error, "in-use")) throw error;
      this.log.warn(`no adapter can be learned from it: ${reasonOf(error)}`);
      explain(`no adapter can be learned from it: ${reasonOf(error)}`);
    }
  }

  private async subscribeAndAlign(aligner: Aligner): Promise<void> {
    const { events, inventory, push } = this.scope;
    const announce = (): void => {
      if (this.aligner !== aligner || this.connectedSince) return;
      this.connectedSince = new Date();
      this.outbox.noteLoss(undefined);
      this.log.info("connected");
      this.statusChanged();
      events.emit("online", this.device.name);
    };
    // Only the schema says which parts of a notification are secret, so we do not subscribe without it.
    const schema = await inventory.schemaOf(this.device).catch((error: unknown) => {
      this.log.warn(`its notifications are not asked for: ${reasonOf(error)}`);
    });
    if (schema)
      await aligner.link.subscribe(({ content, time, isForeignChange }) => {
        if (isForeignChange && push !== "transparent") aligner.checkDriftSoon(true);
        if (this.aligner === aligner && inventory.device(this.device.name))
          events.emit("notification", this.device.name, content, time);
      });
    if (push === "transparent") announce();
    else await aligner.align({ whenKnown: announce });
  }

  private async offerLink(link: DeviceLink | undefined): Promise<void> {
    const { linkWaiters = [] } = this;
    this.linkWaiters = undefined;
    await Promise.all(linkWaiters.map((waiter) => waiter(link)));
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
    if (connectedSince) this.outbox.noteLoss(Date.now());
    this.whyOffline = reason;
    this.log.info(`disconnected: ${reason}`);
    this.statusChanged();
    if (connectedSince) this.scope.events.emit("offline", this.device.name);
  }
}
