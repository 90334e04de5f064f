/** The rpcs `history` and `rollback` of module trunkline. */
import { noSuchDevice } from "../../aggregator/mount.js";
import { kindOf, KINDS, mentionOf, nameOf, titleOf, type Kind } from "../../aggregator/names.js";
import { writeDenied } from "../../core/access/errors.js";
import type { Rights } from "../../core/access/rights.js";
import type { Core } from "../../core/core.js";
import type { Principal } from "../../core/principal.js";
import type { Operation } from "../../data/operation.js";
import { build, childNamed, textAt, type Plain } from "../../data/plain.js";
import { RpcFailure } from "../../data/rpc-error.js";
import type { Branch } from "../../data/tree.js";
import type { Fleet } from "../../fleet/fleet.js";
import type { DeviceManager } from "../../fleet/management/manager.js";
import { writeOptionsOf, type Writes } from "../../fleet/management/writes.js";
import type { Storage } from "../../storage/storage.js";
import { paced, type Work } from "../../support/work.js";
import type { ListNode, ParametersNode } from "../../yang/schema.js";
import { HistoryLog, type Commit, type Line, type TreeDetails } from "./log.js";
import { changedLogins } from "./logins.js";
import { noSuchCommit, Rollback, type HistoryScope } from "./rollback.js";

const DEFAULT_LIMIT = 1000;
/** A fleet that reboots causes many repairs at once. They must not push commits, or each other, out of the history. */
const REPAIRS_PER_COMMIT = 10;

export type { Commit as RecordedCommit, HistoryLog, TreeDetails } from "./log.js";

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

  const scope = { core, inventory, log };
  operations.add("trunkline:history", (operation, principal) =>
    history(scope, repairs, operation, principal),
  );
  operations.add("trunkline:rollback", (operation, principal) =>
    rollback(scope, writes, operation, principal),
  );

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

async function history(
  scope: HistoryScope,
  repairs: HistoryLog,
  operation: Operation,
  principal: Principal,
): Promise<Plain> {
  const { core, inventory, log } = scope;
  const device = subjectOf(operation);
  const [number, limit, diff] = ["number", "limit", "diff"].map((name) => textAt(operation.parameters, name));
  const rights = core.access.rightsOf(principal);
  const isKnown = (name: string) =>
    (log.latestOf(name) !== undefined || inventory.device(name) !== undefined) &&
    (!rights || inventory.isKnownTo(rights, name));
  if (device !== undefined && !isKnown(device)) throw noSuchDevice(device);
  const numbered = log.kept.filter((commit) => number === undefined || commit.number === Number(number));
  if (number !== undefined && numbered.length === 0) throw noSuchCommit(log, Number(number));

  const entriesOf = async (
    name: string,
    source: HistoryLog,
    among: readonly Commit[],
    more?: (commit: Commit) => Plain,
  ) => {
    const list = childNamed(outputOf(operation), name) as ListNode;
    const entries: Branch[] = [];
    for (const whole of among
      .filter(({ devices }) => device === undefined || devices.includes(device))
      .reverse()) {
      if (entries.length >= Number(limit ?? Infinity)) break;
      principal.budget?.spend(0);
      const all = diff === undefined && !rights ? [] : await source.detailsOf(whole);
      if (!all) continue;
      const [commit, details] = rights
        ? await paced(readable(whole, all, rights, scope), principal.budget)
        : [whole, all];
      if (
        device === undefined
          ? commit.management || commit.devices.length > 0
          : commit.devices.includes(device)
      )
        entries.push(
          build(list, { ...described(commit, diff === undefined ? [] : details, device), ...more?.(commit) }),
        );
    }
    return entries;
  };
  const { kept } = log;
  const afterCommit = ({ time }: Commit): Plain => ({
    number: undefined,
    "after-commit": kept.findLast((commit) => commit.time <= time)?.number,
  });
  return {
    commit: await entriesOf("commit", log, numbered),
    repair: await entriesOf("repair", repairs, number === undefined ? repairs.kept : [], afterCommit),
  };
}

/** The commit as if it had changed only what the user may read. */
function* readable(
  commit: Commit,
  all: readonly TreeDetails[],
  top: Rights,
  { core: { access }, inventory: { mount } }: HistoryScope,
): Work<[Commit, TreeDetails[]]> {
  const details: TreeDetails[] = [];
  for (const tree of all) {
    const place = access.placeAt(top, tree.device === undefined ? [] : mount.pathTo(tree.device));
    if (!place.rights.isReachable) continue;
    const lines: Line[] = [];
    for (const line of tree.lines) {
      if (access.reads(place, line.path)) lines.push(line);
      yield;
    }
    const mayHaveMore = tree.truncated && tree.device !== undefined && place.rights.isReadable;
    if (lines.length > 0 || mayHaveMore) details.push({ ...tree, lines });
  }
  const own = details.find(({ device }) => device === undefined);
  const told = new Set(own?.lines.map(({ entry }) => entry));
  const isCutOff = all.some(({ device, truncated }) => device === undefined && truncated);
  const entries = commit.entries.filter(
    (name) => told.has(name) || (isCutOff && top.along(mount.pathToEntry(name)).isReadable),
  );
  const changed = new Set([...entries, ...details.map(({ device }) => device)]);
  const devices = commit.devices.filter((name) => changed.has(name));
  return [{ ...commit, management: own !== undefined || entries.length > 0, entries, devices }, details];
}

/** With `only`, it tells nothing but what happened to that device. */
function described(commit: Commit, details: readonly TreeDetails[], only: string | undefined): Plain {
  const isAsked = (device: string | undefined) => only === undefined || device === only;
  const showsManagement = only === undefined ? commit.management : commit.entries.includes(only);
  const trees = new Map(
    details
      .filter(({ device }) => (device === undefined ? showsManagement : isAsked(device)))
      .map((tree) => [tree.device, tree]),
  );
  const differencesIn = (device: string | undefined) =>
    trees
      .get(device)
      ?.lines.filter(({ entry }) => isAsked(device ?? entry))
      .map(({ operation, path, before, after }) => ({ operation, path, before, after }));
  const changed = (kind: Kind) =>
    commit.devices
      .filter((name) => kindOf(name) === kind && isAsked(name))
      .map((name) => ({ name: titleOf(name), difference: differencesIn(name) }));
  return {
    number: commit.number,
    time: new Date(commit.time).toISOString(),
    user: commit.user,
    truncated: [...trees.values()].some(({ truncated }) => truncated) ? "" : undefined,
    management: showsManagement ? { difference: differencesIn(undefined) } : undefined,
    device: changed("device"),
    "network-function": changed("network-function"),
  };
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

/** The one device or network function that a request is about, if any. */
function subjectOf({ parameters }: Operation): string | undefined {
  for (const kind of KINDS) {
    const title = textAt(parameters, kind);
    if (title !== undefined) return nameOf(kind, title);
  }
  return undefined;
}

function outputOf({ parameters }: Operation): ParametersNode {
  return (parameters.schema as ParametersNode).parent.output;
}
