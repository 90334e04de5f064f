/** The rpcs `history` and `rollback` of module trunkline. */
import { noSuchDevice } from "../aggregator/mount.js";
import type { Operation } from "../data/operation.js";
import { build, childNamed, textAt, type Plain } from "../data/plain.js";
import type { Branch } from "../data/tree.js";
import type { Caller } from "../server/backend.js";
import { preview } from "../server/operations/dry-run.js";
import type { ListNode, ParametersNode } from "../yang/schema.js";
import type { ManagerContext } from "./context.js";
import { HistoryLog, type Commit, type TreeDetails } from "./history-log.js";
import { noSuchCommit, Rollback } from "./history-rollback.js";

const DEFAULT_LIMIT = 1000;

/** Call it before the server starts, which may take back an unconfirmed commit. */
export async function installHistory(context: ManagerContext, limit = DEFAULT_LIMIT): Promise<void> {
  const log = await HistoryLog.open(context.storage, limit);
  context.server.datastores.addRecorder((changes, caller) => log.stage(changes, caller));
  const { operations } = context.manager;
  operations.add("trunkline:history", (operation) => history(context, log, operation));
  operations.add("trunkline:rollback", (operation, caller) => rollback(context, log, operation, caller));
}

async function history(context: ManagerContext, log: HistoryLog, operation: Operation): Promise<Plain> {
  const [device, number, limit, diff] = ["device", "number", "limit", "diff"].map((name) =>
    textAt(operation.parameters, name),
  );
  if (device !== undefined && !log.latestOf(device) && !exists(context, device)) throw noSuchDevice(device);
  const numbered = log.kept.filter((commit) => number === undefined || commit.number === Number(number));
  if (number !== undefined && numbered.length === 0) throw noSuchCommit(log, Number(number));
  const asked = numbered.filter(({ devices }) => device === undefined || devices.includes(device));

  const list = childNamed(outputOf(operation), "commit") as ListNode;
  const commits: Branch[] = [];
  for (const commit of asked.reverse().slice(0, Number(limit ?? Infinity))) {
    const details = diff === undefined ? [] : await log.detailsOf(commit);
    if (details) commits.push(build(list, described(commit, details, device)));
  }
  return { commit: commits };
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
  return {
    number: commit.number,
    time: new Date(commit.time).toISOString(),
    user: commit.user,
    truncated: [...trees.values()].some(({ truncated }) => truncated) ? "" : undefined,
    management: showsManagement ? { difference: differencesIn(undefined) } : undefined,
    device: commit.devices.filter(isAsked).map((name) => ({ name, difference: differencesIn(name) })),
  };
}

async function rollback(
  context: ManagerContext,
  log: HistoryLog,
  operation: Operation,
  caller: Caller,
): Promise<Plain> {
  const [number, device, dryRun] = ["number", "device", "dry-run"].map((name) =>
    textAt(operation.parameters, name),
  );
  const way = new Rollback(context, log, Number(number), device);
  return dryRun === undefined
    ? { commit: log.numberOf(await way.commit(caller)) }
    : preview(await way.test(caller), context.server.backend, outputOf(operation));
}

function exists({ manager }: ManagerContext, device: string): boolean {
  return manager.getDeviceTypeByDeviceName(device) !== undefined;
}

function outputOf({ parameters }: Operation): ParametersNode {
  return (parameters.schema as ParametersNode).parent.output;
}
