/** The rpc `history`. */
import { noSuchDevice } from "../../aggregator/mount.js";
import { kindOf, KINDS, nameOf, titleOf, type Kind } from "../../aggregator/names.js";
import type { Rights } from "../../core/access/rights.js";
import type { Principal } from "../../core/principal.js";
import type { Operation } from "../../data/operation.js";
import { build, childNamed, textAt, type Plain } from "../../data/plain.js";
import type { Branch } from "../../data/tree.js";
import { paced, type Work } from "../../support/work.js";
import type { ListNode, ParametersNode } from "../../yang/schema.js";
import type { Line, TreeLines } from "./details.js";
import type { Commit, HistoryLog } from "./log.js";
import { DeviceNames, involves, type NamedCommit } from "./names.js";
import { commitsFor } from "./namesakes.js";
import { PathSearch } from "./path-search.js";
import { noSuchCommit, type HistoryScope } from "./rollback.js";

export async function history(
  scope: HistoryScope,
  repairs: HistoryLog,
  operation: Operation,
  principal: Principal,
): Promise<Plain> {
  const { core, inventory, log } = scope;
  const device = subjectOf(operation);
  const [number, limit, diff, user, path] = ["number", "limit", "diff", "user", "path"].map((name) =>
    textAt(operation.parameters, name),
  );
  const rights = core.access.rightsOf(principal);
  const commits = commitsFor(scope, principal);
  const isKnown = (name: string) =>
    (inventory.device(name) !== undefined || commits.some((each) => involves(each, name))) &&
    (!rights || inventory.isKnownTo(rights, name));
  if (device !== undefined && !isKnown(device)) throw noSuchDevice(device);
  const numbered = commits.filter(({ commit }) => number === undefined || commit.number === Number(number));
  if (number !== undefined && numbered.length === 0) throw noSuchCommit(log, Number(number));
  const search = path === undefined ? undefined : new PathSearch(scope, principal, path, device);

  const entriesOf = async (
    name: string,
    source: HistoryLog,
    among: readonly NamedCommit[],
    more?: (commit: Commit) => Plain,
  ) => {
    const list = childNamed(outputOf(operation), name) as ListNode;
    const entries: Branch[] = [];
    for (const each of among) {
      if (entries.length >= Number(limit ?? Infinity)) break;
      if (device !== undefined && !involves(each, device)) continue;
      if (user !== undefined && each.commit.user !== user) continue;
      principal.budget?.spend(0);
      const only = device === undefined ? undefined : each.after.nameOf(device);
      const read = () => source.detailsOf(each.commit, (other) => other === (only ?? other));
      const all = search
        ? await (source === log ? search.inCommit(each) : search.inRepair(each, await read()))
        : diff === undefined && !rights
          ? []
          : await read();
      if (!all) continue;
      const whole = search ? limitedTo(all, each.commit) : each.commit;
      const [commit, details] = rights
        ? await paced(readable(whole, all, rights, each.after, scope), principal.budget)
        : [whole, all];
      if (only === undefined ? commit.management || commit.devices.length > 0 : commit.devices.includes(only))
        entries.push(
          build(list, { ...described(commit, diff === undefined ? [] : details, only), ...more?.(commit) }),
        );
    }
    return entries;
  };
  const commitBefore = ({ time }: Commit) => commits.find(({ commit }) => commit.time <= time);
  const afterCommit = (repair: Commit): Plain => ({
    number: undefined,
    "after-commit": commitBefore(repair)?.commit.number,
  });
  const oldest = commits.at(-1)?.before ?? new DeviceNames();
  const repaired = (number === undefined ? repairs.kept : []).toReversed().map((commit) => {
    const names = oldest.changed.size === 0 ? oldest : (commitBefore(commit)?.after ?? oldest);
    return { commit, before: names, after: names };
  });
  const output = {
    commit: await entriesOf("commit", log, numbered),
    repair: await entriesOf("repair", repairs, repaired, afterCommit),
  };
  await search?.requireKnownPath();
  return output;
}

function limitedTo(details: readonly TreeLines[], commit: Commit): Commit {
  return {
    ...commit,
    management: details.some(({ device }) => device === undefined),
    entries: [...new Set(details.flatMap(({ lines }) => lines.flatMap(({ entry }) => entry ?? [])))],
    devices: [
      ...new Set(details.flatMap(({ device, lines }) => device ?? lines.flatMap(({ entry }) => entry ?? []))),
    ],
  };
}

/** The commit as if it had changed only what the user may read. A renamed device goes by its present name. */
function* readable(
  commit: Commit,
  all: readonly TreeLines[],
  top: Rights,
  names: DeviceNames,
  { core: { access }, inventory: { mount } }: HistoryScope,
): Work<[Commit, TreeLines[]]> {
  const details: TreeLines[] = [];
  for (const tree of all) {
    const place = access.placeAt(top, tree.device === undefined ? [] : mount.pathTo(names.idOf(tree.device)));
    if (!place.rights.isReachable) continue;
    const lines: Line[] = [];
    for (const line of tree.lines) {
      const id = line.entry && names.idOf(line.entry);
      const isHidden = id && id !== line.entry && !top.along(mount.pathToEntry(id)).isReadable;
      if (!isHidden && access.reads(place, line.path)) lines.push(line);
      yield;
    }
    const mayHaveMore = tree.truncated && tree.device !== undefined && place.rights.isReadable;
    if (lines.length > 0 || mayHaveMore) details.push({ ...tree, lines });
  }
  const own = details.find(({ device }) => device === undefined);
  const told = new Set(own?.lines.map(({ entry }) => entry));
  const isCutOff = all.some(({ device, truncated }) => device === undefined && truncated);
  const entries = commit.entries.filter(
    (name) => told.has(name) || (isCutOff && top.along(mount.pathToEntry(names.idOf(name))).isReadable),
  );
  const changed = new Set([...entries, ...details.map(({ device }) => device)]);
  const devices = commit.devices.filter((name) => changed.has(name));
  return [{ ...commit, management: own !== undefined || entries.length > 0, entries, devices }, details];
}

/** With `only`, it tells nothing but what happened to that device. */
function described(commit: Commit, details: readonly TreeLines[], only: string | undefined): Plain {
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
    comment: commit.comment,
    truncated: [...trees.values()].some(({ truncated }) => truncated) ? "" : undefined,
    management: showsManagement ? { difference: differencesIn(undefined) } : undefined,
    device: changed("device"),
    "network-function": changed("network-function"),
  };
}

/** The one device or network function that a request is about, if any. */
export function subjectOf({ parameters }: Operation): string | undefined {
  for (const kind of KINDS) {
    const title = textAt(parameters, kind);
    if (title !== undefined) return nameOf(kind, title);
  }
  return undefined;
}

export function outputOf({ parameters }: Operation): ParametersNode {
  return (parameters.schema as ParametersNode).parent.output;
}
