/** The rpcs `history`, `blame`, `rollback`, `revert` and `rename-device` of module trunkline. */
import { mentionOf } from "../../aggregator/names.js";
import { writeDenied } from "../../core/access/errors.js";
import type { Core } from "../../core/core.js";
import type { Plan } from "../../core/plan.js";
import type { Principal } from "../../core/principal.js";
import type { Operation } from "../../data/operation.js";
import { textAt, type Plain } from "../../data/plain.js";
import { RpcFailure } from "../../data/rpc-error.js";
import type { Fleet } from "../../fleet/fleet.js";
import type { DeviceManager } from "../../fleet/management/manager.js";
import { writeOptionsOf, type Writes } from "../../fleet/management/writes.js";
import type { Storage } from "../../storage/storage.js";
import { paced } from "../../support/work.js";
import { blame } from "./blame.js";
import { history, subjectOf } from "./listing.js";
import { HistoryLog } from "./log.js";
import { changedLogins } from "./logins.js";
import { stepsToRename, validateRenames } from "./rename.js";
import { asShown } from "./renamed-entries.js";
import { stepsToRevert } from "./revert.js";
import { Rollback, type HistoryScope } from "./rollback.js";

const DEFAULT_LIMIT = 1000;
/** A fleet that reboots causes many repairs at once. They must not push commits, or each other, out of the history. */
const REPAIRS_PER_COMMIT = 10;

export type { TreeDetails } from "./details.js";
export type { Commit as RecordedCommit, HistoryLog } from "./log.js";

interface Services {
  readonly core: Core;
  readonly storage: Storage;
  readonly management: DeviceManager;
  readonly fleet: Fleet;
  readonly writes: Writes;
}

/** Call it before the core starts, which may take back an unconfirmed commit. */
export async function installHistory(
  { core, storage, management: { operations, inventory }, fleet, writes }: Services,
  { historyLimit = DEFAULT_LIMIT }: { readonly historyLimit?: number },
): Promise<HistoryLog> {
  const log = await HistoryLog.open(storage, historyLimit);
  const repairs = await HistoryLog.open(storage, historyLimit * REPAIRS_PER_COMMIT, "repairs");
  core.commits.participants.push((commit) => log.stage(commit));
  writes.numberOf = (changes) => log.numberOf(changes);

  const scope = { core, inventory, fleet, log };
  operations.add("trunkline:history", (operation, principal) =>
    history(scope, repairs, operation, principal),
  );
  operations.add("trunkline:rollback", (operation, principal) =>
    rollback(scope, writes, operation, principal),
  );
  operations.add("trunkline:blame", (operation, principal) => blame(scope, operation, principal));

  const commit = async (operation: Operation, principal: Principal, plan: Plan) =>
    paced(asShown(await core.edit(principal, "running", plan, writeOptionsOf(operation))));
  operations.add("trunkline:revert", async (operation, principal) => {
    const number = Number(textAt(operation.parameters, "number"));
    const changes = await commit(operation, principal, () => stepsToRevert(scope, number, principal));
    const logins = await paced(changedLogins(changes, inventory, core.access.rightsOf(principal)));
    return { ...(await writes.outcome(operation, principal, changes)), "changed-login": logins };
  });
  operations.add("trunkline:rename-device", async (operation, principal) => {
    const [name = "", newName = ""] = ["device", "new-name"].map((leaf) =>
      textAt(operation.parameters, leaf),
    );
    const changes = await commit(operation, principal, () => stepsToRename(scope, name, newName, principal));
    return writes.outcome(operation, principal, changes);
  });
  core.commits.validators.push((each) => validateRenames(scope, each));

  repairs.listeners.push(({ devices: [device = ""] }) =>
    core.log.warn(
      { device: mentionOf(device) },
      "a repair overwrote changes that were made on it; the history has them",
    ),
  );
  // The store does not change, so there is nothing to undo.
  fleet.hooks.recordRepair = (device, { after, differences }, repair) =>
    repairs.recordAhead(
      { mountPoint: inventory.mount.pathTo(device), change: { before: after, after, differences } },
      repair,
    );
  return log;
}

async function rollback(
  scope: HistoryScope,
  writes: Writes,
  operation: Operation,
  principal: Principal,
): Promise<Plain> {
  const { core, inventory } = scope;
  const device = subjectOf(operation);
  const [number, keepEntry] = ["number", "keep-entry"].map((name) => textAt(operation.parameters, name));
  const rights = core.access.rightsOf(principal);
  if (rights && device !== undefined && !inventory.isKnownTo(rights, device))
    throw new RpcFailure(writeDenied(rights, inventory.mount.pathTo(device)));
  const changes = await new Rollback(scope, Number(number), device, keepEntry !== undefined).run(
    principal,
    writeOptionsOf(operation),
  );
  const outcome = await writes.outcome(operation, principal, changes);
  return { ...outcome, "changed-login": await paced(changedLogins(changes, inventory, rights)) };
}
