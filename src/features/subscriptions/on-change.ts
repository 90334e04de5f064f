import { setImmediate as nextTurn } from "node:timers/promises";
import { DEVICES, kindOf, nameOn } from "../../aggregator/names.js";
import type { Core } from "../../core/core.js";
import { RequestBudget } from "../../core/request-budget.js";
import { retrieve } from "../../core/retrieval.js";
import { nodesAlong } from "../../data/plain.js";
import { Branch, type Forest } from "../../data/tree.js";
import { namesPicked } from "../../fleet/management/device-states.js";
import { reasonOf } from "../../support/log.js";
import { paced, SLICE_MS } from "../../support/work.js";
import type { InstancePath } from "../../yang/instance-path.js";
import { withDevices, type Changes, type Follower, type Version } from "./changes.js";
import { editsBetween, withoutSuperseded, type Edit } from "./edits.js";
import { pushChangeUpdate, pushUpdate } from "./notifications.js";
import { judgesEachDeviceAlone } from "./on-change-filter.js";
import type { DynamicSubscription } from "./subscription.js";
import type { OnChangeTerms } from "./terms.js";

/** A subscription that falls further behind gets all that it has missed as one update. */
const MAX_WAITING_VERSIONS = 10_000;
const LEAST_EDITS_TO_COMPACT = 1000;

/**
 * RFC 8641 §3.3. It keeps what its subscriber has been told. After a change it reads the changed devices as a
 * <get-config> would, with the filter and the user's rights, and sends the difference.
 */
export class OnChange implements Follower {
  readonly wantsState: boolean;
  private versions: Version[];
  /** Versions were left out, so all data must be read again. */
  private isStale = false;
  private needsSync: boolean;
  private told: Branch | undefined;
  private edits: Edit[] = [];
  private compactAt = LEAST_EDITS_TO_COMPACT;
  private isIncomplete = false;
  private patchId = 0;
  private lastUpdate = -Infinity;

  /** Changes count from this moment on. */
  constructor(
    private readonly subscription: DynamicSubscription<OnChangeTerms>,
    private readonly core: Core,
    private readonly changes: Changes,
  ) {
    this.wantsState = subscription.terms.datastore === "operational";
    this.needsSync = subscription.terms.syncsOnStart;
    this.versions = [changes.version(this.wantsState)];
    changes.followers.add(this);
    void subscription.ended.then(() => changes.followers.delete(this));
    subscription.onModified = () => this.readAgain();
    subscription.onResync = () => {
      this.needsSync = true;
      this.readAgain();
    };
  }

  mayConcern(devices: ReadonlySet<string>): boolean {
    const { filter } = this.subscription.terms;
    const way = nodesAlong(this.core.backend.schema.root, DEVICES);
    const picked = filter?.type === "subtree" ? namesPicked(filter.content, way) : undefined;
    return !picked || [...devices].some((name) => kindOf(name) !== "device" || picked.includes(name));
  }

  add(version: Version): void {
    const { subscription } = this;
    if (this.versions.length >= MAX_WAITING_VERSIONS) {
      subscription.isSuspended = true;
      this.versions = [];
    }
    if (subscription.isSuspended || !judgesEachDeviceAlone(subscription.terms.filter)) this.isStale = true;
    else if (!this.isStale) this.versions.push(version);
    subscription.wake();
  }

  async run(): Promise<void> {
    const { subscription } = this;
    for (let sliceEnd = 0; subscription.isRunning();) {
      const due = this.edits.length > 0 || this.isIncomplete ? this.nextUpdate : Infinity;
      if (performance.now() > sliceEnd) {
        // The commit's own reply goes first, and a long queue does not hold up other sessions.
        await nextTurn();
        sliceEnd = performance.now() + SLICE_MS;
      } else if (due <= Date.now()) await this.sendEdits();
      else if (this.versions.length > 0) await this.follow(this.versions.shift() as Version);
      else if (this.isStale) await this.catchUp();
      else {
        await subscription.wait(due);
        sliceEnd = 0;
      }
    }
  }

  private get nextUpdate(): number {
    return this.lastUpdate + this.subscription.terms.dampening;
  }

  private readAgain(): void {
    this.isStale = true;
    this.subscription.wake();
  }

  private async catchUp(): Promise<void> {
    const { subscription } = this;
    if (subscription.isSuspended) await subscription.announceGap();
    this.isStale = subscription.isSuspended = false;
    this.versions.push(this.changes.version(this.wantsState));
  }

  private async follow(version: Version): Promise<void> {
    const { subscription, core, told } = this;
    const { devices } = version;
    if (devices && !told) return this.readAgain();
    let selected: Branch;
    try {
      selected = await this.read(version);
    } catch (error) {
      core.log.warn(`subscription ${subscription.id} has missed a change: ${reasonOf(error)}`);
      this.isIncomplete = true;
      return;
    }
    this.told = withDevices(selected, devices, told);
    if (this.needsSync && !devices) {
      [this.needsSync, this.isIncomplete, this.edits, this.patchId] = [false, false, [], 0];
      this.lastUpdate = Date.now();
      return subscription.send(pushUpdate(subscription.id, [selected], core.backend.schema));
    }
    if (!told) return;
    for (const edit of await paced(editsBetween(withDevices(told, devices), selected))) {
      if (subscription.terms.excluded.includes(edit.operation)) subscription.excludedEvents++;
      else this.edits.push(edit);
    }
    if (this.edits.length < this.compactAt) return;
    this.edits = await paced(withoutSuperseded(this.edits));
    this.compactAt = LEAST_EDITS_TO_COMPACT + 2 * this.edits.length;
  }

  private async sendEdits(): Promise<void> {
    const { subscription, isIncomplete } = this;
    const edits = await paced(withoutSuperseded(this.edits));
    [this.edits, this.isIncomplete, this.compactAt] = [[], false, LEAST_EDITS_TO_COMPACT];
    this.lastUpdate = Date.now();
    await subscription.send(pushChangeUpdate(subscription.id, this.patchId++, edits, isIncomplete));
  }

  private async read(version: Version): Promise<Branch> {
    const { access, limits, backend } = this.core;
    const { owner, terms } = this.subscription;
    const tree = (this.wantsState && (await version.operational)) || version.running;
    const [selected] = await retrieve(
      { read: () => Promise.resolve([tree]), readMounted: (path) => this.readMounted(version, path) },
      {
        filter: terms.filter,
        principal: { ...owner, budget: new RequestBudget(limits.maxRequestSeconds, undefined) },
        rights: access.rightsOf(owner),
        limits,
      },
    );
    return selected instanceof Branch ? selected : new Branch(backend.schema.root);
  }

  /** The stored configuration as it was at that version, even if later commits have changed it. */
  private async readMounted({ running, mounted }: Version, mountPoint: InstancePath): Promise<Forest> {
    const device = nameOn(mountPoint) ?? "";
    const known = () =>
      mounted.get(device)?.after ??
      this.versions.find((later) => later.mounted.has(device))?.mounted.get(device)?.before;
    const present = known() ?? (await this.core.backend.mountedUnder?.(running, mountPoint));
    // A commit may have come during the wait.
    const tree = known() ?? present;
    return tree ? [tree] : [];
  }
}
