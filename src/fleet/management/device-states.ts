import type { EventEmitter } from "node:events";
import { kindOf, nameOf } from "../../aggregator/names.js";
import { overlay } from "../../data/patch.js";
import { build, textAt } from "../../data/plain.js";
import { isContentMatch, namesNamespace } from "../../data/subtree-filter.js";
import { Entries, type Branch } from "../../data/tree.js";
import { remembered } from "../../support/maps.js";
import type { Work } from "../../support/work.js";
import type { XmlElement } from "../../xml/element.js";
import type { DataNode } from "../../yang/schema.js";
import type { DeviceStatus, FleetEvents } from "../status.js";

/** What OB-BAA reports as the connection time of a device that is offline. */
const NEVER = "1970-01-01T00:00:00+00:00";

type IsNetconf = (device: string) => boolean | undefined;

/** The device list with each device's state. The whole list is kept between reads and brought up to date entry by entry. */
export class DeviceStates {
  private configured: Entries<Branch> | undefined;
  private described: Entries<Branch> | undefined;
  private stale = new Set<string>();
  /** Devices of one kind share their list of capabilities, and so the tree that shows it. */
  private readonly capabilityTrees = new WeakMap<readonly string[], Branch>();

  private statusOf: (device: string) => DeviceStatus | undefined = () => undefined;

  follow(events: EventEmitter<FleetEvents>, statusOf: (device: string) => DeviceStatus | undefined): void {
    this.statusOf = statusOf;
    events.on("status", (device) => {
      if (this.described && kindOf(device) === "device") this.stale.add(device);
    });
  }

  /** Run one at a time. */
  *describeAll(configured: Entries<Branch>, isNetconf: IsNetconf): Work<Entries<Branch>> {
    const nothing = Entries.empty<Branch>(configured.schema);
    const names = this.stale;
    this.stale = new Set();
    this.described ??= nothing;
    for (const { key: name } of configured.changesSince(this.configured ?? nothing)) {
      names.add(name);
      yield;
    }
    this.described = yield* this.describe(names, configured, isNetconf, this.described);
    this.configured = configured;
    return this.described;
  }

  /** Gives `list` with the state of these devices. */
  *describe(
    names: Iterable<string>,
    configured: Entries<Branch>,
    isNetconf: IsNetconf,
    list = configured,
  ): Work<Entries<Branch>> {
    const draft = list.draft();
    for (const name of names) {
      const entry = configured.get(name);
      if (entry) draft.set(name, yield* this.withState(entry, this.statusOf(name), isNetconf(name)));
      else draft.delete(name);
      yield;
    }
    return draft.done();
  }

  /** Network functions are few, so nothing is kept of them. */
  *describeFunctions(configured: Entries<Branch>): Work<Entries<Branch>> {
    const draft = configured.draft();
    for (const entry of configured.values()) {
      const title = textAt(entry, "name") ?? "";
      const status = this.statusOf(nameOf("network-function", title));
      const state = build(entry.schema, {
        "trunkline:connected": status?.connection !== undefined,
        "trunkline:configuration-alignment-state": status?.alignment,
        "trunkline:reason": status?.reason,
        "trunkline:drifted": status?.drifted ? "" : undefined,
      });
      draft.set(title, yield* overlay(entry, state));
    }
    return draft.done();
  }

  private *withState(
    entry: Branch,
    status: DeviceStatus | undefined,
    isNetconf: boolean | undefined,
  ): Work<Branch> {
    const described = yield* overlay(entry, stateOf(entry, status, isNetconf));
    const capabilities = status?.connection?.capabilities;
    if (!capabilities) return described;
    const tree = remembered(this.capabilityTrees, capabilities, () =>
      build(entry.schema, {
        "device-management": {
          "device-state": { "connection-state": { "device-capability": capabilities } },
        },
      }),
    );
    return yield* overlay(described, tree);
  }
}

/** The names by which a subtree filter picks entries of the list at the end of `way`. Undefined if it may select others. */
export function namesPicked(
  filter: readonly XmlElement[] | undefined,
  way: readonly DataNode[],
): string[] | undefined {
  if (!filter) return undefined;
  const names: string[] = [];
  const picksByName = (elements: readonly XmlElement[], depth: number): boolean =>
    elements.every((element) => {
      const node = way[depth];
      if (element.name !== node?.name) return true;
      const { children } = element;
      // RFC 6241 §6.2.5: an element with nothing but content matches selects all that is below it.
      if (depth < way.length - 1) return !children.every(isContentMatch) && picksByName(children, depth + 1);
      const key = children.find(
        (child) =>
          child.name === "name" && namesNamespace(child, node.module.namespace) && isContentMatch(child),
      );
      if (key) names.push(key.text, key.text.trim());
      return key !== undefined;
    });
  return picksByName(filter, 0) ? [...new Set(names)] : undefined;
}

function stateOf(entry: Branch, status: DeviceStatus | undefined, isNetconf: boolean | undefined): Branch {
  const connection = status?.connection;
  return build(entry.schema, {
    "device-management": {
      "is-netconf": isNetconf,
      "device-state": {
        "configuration-alignment-state": status?.alignment,
        "trunkline:reason": status?.reason,
        "trunkline:drifted": status?.drifted ? "" : undefined,
        "trunkline:down-since": status?.downSince?.toISOString(),
        "trunkline:profile": connection?.profile,
        "trunkline:known-host-key": status?.hostKeys?.known,
        "trunkline:offered-host-key": status?.hostKeys?.offered,
        "trunkline:not-learned": status?.notLearned,
        "connection-state": {
          connected: connection !== undefined,
          "connection-creation-time": connection?.since.toISOString() ?? NEVER,
        },
      },
    },
  });
}
