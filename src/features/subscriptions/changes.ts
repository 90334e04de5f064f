/** Turns commits and changes of the devices' status into what on-change subscriptions read. */
import { DEVICES, FUNCTIONS, nameOn } from "../../aggregator/names.js";
import { nacmIn } from "../../core/access/rules.js";
import type { Commit } from "../../core/commit-hooks.js";
import type { Core } from "../../core/core.js";
import { entriesAt, withMemberAt } from "../../data/plain.js";
import { Entries, type Branch } from "../../data/tree.js";
import type { Fleet } from "../../fleet/fleet.js";
import type { DeviceStates } from "../../fleet/management/device-states.js";
import { paced, type Work } from "../../support/work.js";

/** The data just after one change. Trees never change, so a subscription may read it at its own pace. */
export interface Version {
  /** The devices that may differ from the version before. Undefined for all. */
  readonly devices: ReadonlySet<string> | undefined;
  /** The management data, with only those devices. */
  readonly running: Branch;
  /** The same with their state, if a subscription to operational exists. */
  readonly operational: Promise<Branch> | undefined;
  /** What a commit changed under `root`, by device. */
  readonly mounted: ReadonlyMap<string, { readonly before: Branch; readonly after: Branch }>;
}

export interface Follower {
  readonly wantsState: boolean;
  /** False if nothing that it selects can depend on the entries of these devices. */
  mayConcern(devices: ReadonlySet<string>): boolean;
  add(version: Version): void;
}

export class Changes {
  readonly followers = new Set<Follower>();

  constructor(
    private readonly core: Core,
    fleet: Fleet,
    private readonly states: DeviceStates,
  ) {
    core.commits.listeners.push((commit) => {
      if (this.followers.size > 0) this.committed(commit);
    });
    fleet.events.on("status", (device) => {
      if (this.followers.size === 0) return;
      const devices = new Set([device]);
      const followers = [...this.followers].filter((each) => each.wantsState && each.mayConcern(devices));
      this.tell(followers, devices);
    });
  }

  /** The data as it is now. */
  version(
    wantsState: boolean,
    devices?: Version["devices"],
    mounted: Version["mounted"] = new Map(),
  ): Version {
    const running = withDevices(this.core.backend.running, devices);
    return {
      devices,
      running,
      mounted,
      operational: wantsState ? paced(this.withState(running)) : undefined,
    };
  }

  private committed({ changes, own }: Commit): void {
    const mounted = new Map<string, { before: Branch; after: Branch }>();
    for (const { mountPoint, change, former } of changes) {
      const device = nameOn(mountPoint);
      if (device !== undefined) mounted.set(device, { before: former ?? change.before, after: change.after });
    }
    const devices = new Set(mounted.keys());
    const [before, after] = [entriesAt(own?.before, DEVICES), entriesAt(own?.after, DEVICES)];
    const nothing = (before ?? after)?.cleared();
    if (nothing) for (const { key } of (after ?? nothing).changesSince(before ?? nothing)) devices.add(key);
    // New access rules may show or hide any device.
    const changesRules = own && nacmIn(own.before) !== nacmIn(own.after);
    const followers = [...this.followers].filter((each) => own !== undefined || each.mayConcern(devices));
    this.tell(followers, changesRules ? undefined : devices, mounted);
  }

  private tell(
    followers: readonly Follower[],
    devices: Version["devices"],
    mounted?: Version["mounted"],
  ): void {
    if (followers.length === 0) return;
    const wantsState = followers.some((follower) => follower.wantsState);
    const version = this.version(wantsState, devices, mounted);
    for (const follower of followers) follower.add(version);
  }

  private *withState(running: Branch): Work<Branch> {
    const [devices, functions] = [entriesAt(running, DEVICES), entriesAt(running, FUNCTIONS)];
    const described = devices && (yield* this.states.describe(devices.keys(), devices, () => undefined));
    const tree = withMemberAt(running, DEVICES, described);
    return withMemberAt(tree, FUNCTIONS, functions && (yield* this.states.describeFunctions(functions)));
  }
}

/** The tree with the entries of these devices taken from `source`, and with the others as they are in `others`. */
export function withDevices(source: Branch, names: Version["devices"], others?: Branch): Branch {
  const [entries, kept] = [entriesAt(source, DEVICES), entriesAt(others, DEVICES)];
  const list = (entries ?? kept)?.schema;
  if (!names || !list) return source;
  const draft = (kept ?? Entries.empty<Branch>(list)).draft();
  for (const name of names) {
    const entry = entries?.get(name);
    if (entry) draft.set(name, entry);
    else draft.delete(name);
  }
  return withMemberAt(source, DEVICES, draft.done());
}
