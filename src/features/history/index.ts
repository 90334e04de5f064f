/** The rpcs `history` and `rollback` of module trunkline. */
import { noSuchDevice } from "../../aggregator/mount.js";
import { kindOf, KINDS, mentionOf, nameOf, titleOf, type Kind } from "../../aggregator/names.js";
import type { Change } from "../../data/diff.js";
import type { Operation } from "../../data/operation.js";
import { build, childNamed, textAt, type Plain } from "../../data/plain.js";
import { RpcFailure } from "../../data/rpc-error.js";
import type { Branch } from "../../data/tree.js";
import { writeDenied } from "../../core/access/errors.js";
import type { Rights } from "../../core/access/rights.js";
import type { Caller } from "../../core/backend.js";
import { preview } from "../../netconf/server/operations/dry-run.js";
import { paced, type Work } from "../../support/work.js";
import type { ListNode, ParametersNode } from "../../yang/schema.js";
import { reachesDevice } from "../../fleet/management/access.js";
import { auditCommit } from "../audit/index.js";
import type { ManagerContext } from "../../app/context.js";
import { HistoryLog, type Commit, type Line, type TreeDetails } from "./log.js";
import { noSuchCommit, Rollback } from "./rollback.js";

const DEFAULT_LIMIT = 1000;
/** A fleet that reboots makes many at once, which must push neither commits nor each other out of the history. */
const REPAIRS_PER_COMMIT = 10;

type RepairRecorder = (device: string, overwritten: Change, repair: () => Promise<void>) => Promise<void>;

/** Call it before the server starts, which may take back an unconfirmed commit. */
export async function installHistory(
  context: ManagerContext,
  limit = DEFAULT_LIMIT,
): Promise<RepairRecorder> {
  const log = await HistoryLog.open(context.storage, limit);
  const repairs = await HistoryLog.open(context.storage, limit * REPAIRS_PER_COMMIT, "repairs");
  context.server.datastores.addRecorder((changes, caller) =>
    log.stage(changes, caller, (commit, details) => auditCommit(context.log, commit, details, caller)),
  );
  const { operations } = context.manager;
  operations.add("trunkline:history", (operation, caller) =>
    history(context, log, repairs, operation, caller),
  );
  operations.add("trunkline:rollback", (operation, caller) => rollback(context, log, operation, caller));
  return (device, overwritten, repair) => recordRepair(context, repairs, device, overwritten, repair);
}

/** The record is on disk before the device is touched. It stays unless the device refuses. */
async function recordRepair(
  { storage, dispatcher, log }: ManagerContext,
  repairs: HistoryLog,
  device: string,
  { after, differences }: Change,
  repair: () => Promise<void>,
): Promise<void> {
  if (differences.length === 0) return repair();
  // The store does not change, so there is nothing to undo.
  const changes = [
    { mountPoint: dispatcher.mount.pathTo(device), change: { before: after, after, differences } },
  ];
  const record = await repairs.stage(changes, undefined, () =>
    log.warn(
      { device: mentionOf(device) },
      "a repair overwrote changes that were made on it; the history has them",
    ),
  );
  let isKept = false;
  try {
    await storage.write(record.writes);
    isKept = true;
    await repair();
  } catch (error) {
    if (error instanceof RpcFailure)
      isKept = await storage.write(record.undo).then(
        () => false,
        () => true,
      );
    throw error;
  } finally {
    if (isKept) record.publish();
    else record.abandon();
  }
}

async function history(
  context: ManagerContext,
  log: HistoryLog,
  repairs: HistoryLog,
  operation: Operation,
  caller: Caller,
): Promise<Plain> {
  const device = subjectOf(operation);
  const [number, limit, diff] = ["number", "limit", "diff"].map((name) => textAt(operation.parameters, name));
  const rights = context.server.access.rightsOf(caller);
  const isKnown = (name: string) =>
    (log.latestOf(name) !== undefined || exists(context, name)) &&
    (!rights || reachesDevice(context.dispatcher, rights, name));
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
      const all = diff === undefined && !rights ? [] : await source.detailsOf(whole);
      if (!all) continue;
      const [commit, details] = rights ? await paced(readable(whole, all, rights, context)) : [whole, all];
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
  { server: { access }, dispatcher: { mount } }: ManagerContext,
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
    (name) => told.has(name) || (isCutOff && top.along(mount.pathTo(name).slice(0, -1)).isReadable),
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
  context: ManagerContext,
  log: HistoryLog,
  operation: Operation,
  caller: Caller,
): Promise<Plain> {
  const device = subjectOf(operation);
  const [number, dryRun] = ["number", "dry-run"].map((name) => textAt(operation.parameters, name));
  const rights = context.server.access.rightsOf(caller);
  if (rights && device !== undefined && !reachesDevice(context.dispatcher, rights, device))
    throw new RpcFailure(writeDenied(rights, context.dispatcher.mount.pathTo(device)));
  const way = new Rollback(context, log, Number(number), device);
  return dryRun === undefined
    ? { commit: log.numberOf(await way.commit(caller)) }
    : preview(await way.test(caller), context.server.backend, outputOf(operation), rights);
}

/** The one device or network function that a request is about, if any. */
function subjectOf({ parameters }: Operation): string | undefined {
  for (const kind of KINDS) {
    const title = textAt(parameters, kind);
    if (title !== undefined) return nameOf(kind, title);
  }
  return undefined;
}

function exists({ manager }: ManagerContext, device: string): boolean {
  return manager.getDeviceTypeByDeviceName(device) !== undefined;
}

function outputOf({ parameters }: Operation): ParametersNode {
  return (parameters.schema as ParametersNode).parent.output;
}
