/** What the rpcs that change running share: the groupings "write-options" and "outcome" of module trunkline. */
import { kindOf, KINDS, nameOf, nameOn, titleOf } from "../../aggregator/names.js";
import type { Core } from "../../core/core.js";
import type { WriteOptions } from "../../core/datastores.js";
import type { Plan } from "../../core/plan.js";
import { preview } from "../../core/preview.js";
import type { Principal } from "../../core/principal.js";
import type { TreeChange } from "../../core/undo.js";
import type { Operation } from "../../data/operation.js";
import { textAt, type Plain } from "../../data/plain.js";
import type { Branch } from "../../data/tree.js";
import type { InstancePath } from "../../yang/instance-path.js";
import type { ParametersNode } from "../../yang/schema.js";
import type { Fleet } from "../fleet.js";

export function writeOptionsOf({ parameters }: Operation): WriteOptions {
  return {
    testOnly: textAt(parameters, "dry-run") !== undefined,
    comment: textAt(parameters, "comment"),
    requiresDelivery: textAt(parameters, "require-delivery") !== undefined,
  };
}

export class Writes {
  /** The number of the commit that made these changes. The history sets it. */
  numberOf: (changes: readonly TreeChange[]) => number | undefined = () => undefined;

  constructor(
    private readonly core: Core,
    private readonly fleet: Fleet,
  ) {}

  /** Commits the plan with the options in the operation's input, and gives the content of its output. */
  async run(operation: Operation, principal: Principal, plan: Plan): Promise<Plain> {
    const changes = await this.core.edit(principal, "running", plan, writeOptionsOf(operation));
    return this.outcome(operation, principal, changes);
  }

  /** `unshown` are new devices whose configurations are not among the changes, and too many to show. */
  async outcome(
    operation: Operation,
    principal: Principal,
    changes: readonly TreeChange[],
    unshown: ReadonlySet<string> = new Set(),
  ): Promise<Plain> {
    const { testOnly = false } = writeOptionsOf(operation);
    const { output } = (operation.parameters.schema as ParametersNode).parent;
    const rights = this.core.access.rightsOf(principal);
    const known = changes.filter(({ mountPoint }) => rights?.along(mountPoint).isReachable !== false);
    // A commit must be reported even if its request has used up its time.
    const terms = { rights, budget: testOnly ? principal.budget : undefined, isDone: !testOnly };
    const mountedUnder = async (own: Branch, mountPoint: InstancePath, anew?: boolean) =>
      unshown.has(nameOn(mountPoint) ?? "")
        ? undefined
        : this.core.backend.mountedUnder?.(own, mountPoint, anew);
    const shown = await preview(changes, { mountedUnder }, output, terms);
    const listed = new Set(
      KINDS.flatMap((kind) =>
        ((shown[kind] ?? []) as Branch[]).map((entry) => nameOf(kind, textAt(entry, "name") ?? "")),
      ),
    );
    // A new device that gets only its adapter's default configuration is in the preview, and not in the changes.
    const changed = new Set(changes.map(({ mountPoint }) => nameOn(mountPoint)));
    const fresh = [...listed, ...unshown].filter((name) => !changed.has(name));
    // A dry-run must not tell whether a value that the user may not read would change.
    const told = testOnly ? known.filter(({ mountPoint }) => listed.has(nameOn(mountPoint) ?? "")) : known;
    const waiting = [
      ...this.waitingAmong(told, testOnly),
      ...fresh.flatMap((name) => this.waitOf(name, testOnly)),
    ];
    return { commit: this.numberOf(changes), waiting, ...shown };
  }

  /** The devices that lack their part of the changes, or after a dry-run, that would. */
  waitingAmong(changes: readonly TreeChange[], isDryRun: boolean): Plain[] {
    return changes.flatMap(({ mountPoint, change, former }) => {
      const name = nameOn(mountPoint);
      // A device that is deleted is sent nothing.
      if (name === undefined || change.differences.length === 0 || (former && change.after.isEmpty))
        return [];
      return this.waitOf(name, isDryRun);
    });
  }

  private waitOf(name: string, isDryRun: boolean): Plain[] {
    const status = this.fleet.statusOf(name);
    if (status?.connection && (isDryRun || status.alignment === "Aligned")) return [];
    const reason = status ? (status.reason ?? status.alignment) : "it is new, and not yet connected";
    return [{ [kindOf(name)]: titleOf(name), reason }];
  }
}
