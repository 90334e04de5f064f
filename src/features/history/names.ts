/**
 * Follows devices across renames. A device's id is its present name. One that was deleted, and whose name then passed
 * to a renamed device, has an id that is no name.
 */
import type { TreeDetails } from "./details.js";
import type { Commit } from "./log.js";

/** No YANG string has this character (RFC 7950 §9.4). */
const NAME_LOST_AT = "\x1e";

/** The names that devices had at one point of the history. */
export class DeviceNames {
  /** `changed` has the id for each name that meant another device than it does now. */
  constructor(readonly changed: ReadonlyMap<string, string> = new Map()) {}

  idOf(name: string): string {
    return this.changed.get(name) ?? name;
  }

  /** Undefined if its present name still belonged to another device. */
  nameOf(id: string): string | undefined {
    for (const [name, each] of this.changed) if (each === id) return name;
    return this.changed.has(id) || id.includes(NAME_LOST_AT) ? undefined : id;
  }

  /** Given that these are the names just after the commit. */
  before({ renames = [], number }: Commit, created: readonly string[] = []): DeviceNames {
    if (renames.length + created.length === 0) return this;
    const ids = new Map(this.changed);
    for (const name of [...created, ...renames.map(([, name]) => name)])
      ids.set(name, name + NAME_LOST_AT + String(number));
    for (const [formerName, name] of renames) ids.set(formerName, this.idOf(name));
    return new DeviceNames(new Map([...ids].filter(([name, id]) => name !== id)));
  }
}

export interface NamedCommit {
  readonly commit: Commit;
  readonly before: DeviceNames;
  readonly after: DeviceNames;
}

/**
 * `commits` are the latest ones, oldest first. The result is newest first. `isApart` tells the devices that do not
 * inherit the past of a deleted one with their name.
 */
export function namedCommits(commits: readonly Commit[], isApart?: (id: string) => boolean): NamedCommit[] {
  let names = new DeviceNames();
  return commits.toReversed().map((commit) => {
    const after = names;
    names = after.before(commit, isApart && commit.created?.filter((name) => isApart(after.idOf(name))));
    return { commit, before: names, after };
  });
}

export function involves({ commit, after }: NamedCommit, id: string): boolean {
  const name = after.nameOf(id);
  return name !== undefined && commit.devices.includes(name);
}

/** The ids of the devices that a commit changed, with those whose names it gave to others. */
export function idsIn({ commit: { devices, renames = [] }, before, after }: NamedCommit): string[] {
  return [
    ...new Set([...devices.map((name) => after.idOf(name)), ...renames.map(([, name]) => before.idOf(name))]),
  ];
}

/** Undefined for the management data. */
export function idOfTree(
  { commit, before, after }: NamedCommit,
  { device, formerName }: TreeDetails,
): string | undefined {
  if (device === undefined) return undefined;
  const isReplaced = formerName === undefined && commit.renames?.some(([, name]) => name === device);
  return (isReplaced ? before : after).idOf(device);
}

/** For an id that is no name: the name that it had, and the commit that gave the name to another device. */
export function lossOfName(id: string): { name: string; number: number } | undefined {
  const [name = "", number] = id.split(NAME_LOST_AT);
  return number === undefined ? undefined : { name, number: Number(number) };
}
