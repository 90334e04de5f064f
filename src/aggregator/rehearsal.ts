import type { Step } from "../core/plan.js";
import type { Transaction } from "../core/transaction.js";
import { refusal } from "../data/rpc-error.js";
import { encodeDelta } from "../storage/delta.js";
import { formatPath } from "../yang/instance-path.js";
import { partsOf, type CommitScope } from "./commit.js";
import { mentionOf } from "./names.js";
import { Reviser, type DevicePart, type ManagementPart } from "./reviser.js";

/**
 * Works out a commit that is too large for memory, a few devices at a time. Of a device that exists it keeps only the
 * difference. Of one that the commit creates it keeps only the name, and the caller must store the configuration
 * ahead. The result holds while running stays as it is.
 */
export class Rehearsal {
  readonly created = new Set<string>();
  private readonly seen = new Set<string>();
  private readonly later: Step[] = [];

  private constructor(
    private readonly scope: CommitScope,
    private readonly first: readonly Step[],
    private readonly management: ManagementPart,
  ) {}

  /** The transaction has the commit's management data. */
  static async of(scope: CommitScope, transaction: Transaction): Promise<Rehearsal> {
    const { all, management, devices } = partsOf(scope, await transaction.steps());
    if (devices.size > 0) throw refusal("invalid-value", "the first part may hold no <root>");
    return new Rehearsal(scope, all, await new Reviser(scope, transaction).management(management));
  }

  /** Checks the transaction's devices as the commit would, and gives those that are new. */
  async add(transaction: Transaction): Promise<DevicePart[]> {
    const { management, later, seen } = this;
    const { all, management: own, devices, relays } = partsOf(this.scope, await transaction.steps());
    if (own.length > 0) throw refusal("invalid-value", "only the first part may hold management data");
    for (const name of devices.keys()) {
      if (seen.has(name)) throw refusal("invalid-value", `${mentionOf(name, "Device ")} comes in two parts`);
      seen.add(name);
    }
    const reviser = new Reviser(this.scope, transaction);
    const parts = await reviser.devices(devices, management, undefined, []);
    // The validators see these devices change under management data that is already the new one.
    const { after } = management.change;
    const settled = { mountPoint: [], change: { before: after, after, differences: [] } };
    await transaction.validate([settled, ...(await reviser.changes(undefined, parts))], all);

    later.push(...relays);
    for (const { device, change, intent } of parts) {
      if (intent.isNew) this.created.add(device.name);
      else if (management.remounted.has(device.name)) later.push(...(devices.get(device.name) ?? []));
      else {
        const mountPoint = this.scope.inventory.mount.pathTo(device.name);
        const delta = await transaction.paced(encodeDelta((intent.direct ?? change).differences));
        later.push({
          mountPoint,
          revision: { undos: [{ tree: formatPath(mountPoint), delta }] },
          restores: true,
        });
      }
    }
    return parts.filter(({ intent }) => intent.isNew);
  }

  /** The plan of the commit. */
  steps(): Step[] {
    return [...this.first.map((step) => ({ ...step, storedAhead: this.created })), ...this.later];
  }
}
