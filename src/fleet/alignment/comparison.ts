/** One reading of a device, and how it differs from what is stored for it. */
import { diff, filtered, filteredInContext, type Change, type Difference } from "../../data/diff.js";
import { BranchDraft, nodesInOtherCases } from "../../data/draft.js";
import { intersection, patch, prune } from "../../data/patch.js";
import { PathSet, touching } from "../../data/path-set.js";
import type { RpcError } from "../../data/rpc-error.js";
import { Branch, isNonPresence, keyOfStep, stepTo, type Instance } from "../../data/tree.js";
import { isDefaultOf } from "../../data/validation/conditions.js";
import { paced, type Work } from "../../support/work.js";
import type { InstancePath } from "../../yang/instance-path.js";
import type { DataNode } from "../../yang/schema.js";
import { textOfValue, type Value } from "../../yang/types/value.js";
import type { DeviceLink } from "../link.js";
import type { Backlog, EditRange } from "./backlog.js";
import { readPaths } from "./device-reads.js";
import type { Outbox } from "./outbox.js";
import { emptying, instancesCreatedBy, nodesTo, ownedNodesIn, Protection } from "./ownership.js";
import { Respelling } from "./respelling.js";

const MAX_LISTED = 5;

/** One instance of the wanted tree, whose children are being compared. */
interface Site {
  readonly path: InstancePath;
  readonly wanted: Branch;
  readonly deleted: PathSet | undefined;
  readonly protection: Protection;
  /** It belongs to another case of a choice than the wanted one. */
  readonly isDisplaced: boolean;
}

export interface Repairs extends Change {
  /** Deletions that were asked for, and are not made because they could end our access. */
  readonly withheld: readonly InstancePath[];
  /** The foreign nodes among ours that stay on the device. */
  readonly additions: PathSet | undefined;
}

export class Comparison {
  readonly respelling: Respelling;
  private last: { readonly stored: Branch; readonly actual: Branch } | undefined;

  private constructor(
    private readonly link: DeviceLink,
    outbox: Outbox,
    private readonly found: Branch,
    /** Why a value that was found is invalid, or a node was left out. */
    readonly faults: readonly RpcError[],
  ) {
    this.respelling = new Respelling(outbox.notes.rewrites);
  }

  /** Reads the nodes that the store holds or once held, or with "all", the device's whole configuration. */
  static async read(link: DeviceLink, outbox: Outbox, stored: Branch, extent?: "all"): Promise<Comparison> {
    const root = stored.schema;
    await link.check?.();
    // To write one case of a choice deletes the other (RFC 7950 §7.9), so that is compared too.
    const held = ownedNodesIn(stored);
    const owned = new Set([
      ...held,
      ...outbox.owned(root),
      ...held.flatMap(nodesTo).flatMap(nodesInOtherCases),
    ]);
    const paths = new PathSet();
    paths.isWhole = extent === "all";
    for (const node of owned) nodesTo(node).reduce((set, each) => set.enter(each), paths).isWhole = true;
    const { tree, faults } = await readPaths(link, root, paths);
    const verdict = (node: DataNode) => (owned.has(node) ? "keep" : isNonPresence(node) ? "search" : "drop");
    const found = extent === "all" ? tree : await paced(prune(tree, verdict));
    return new Comparison(link, outbox, found ?? new Branch(root), faults);
  }

  /**
   * The differences from the stored configuration to the device's. A default counts the same whether or not it is
   * explicit.
   */
  *drift(stored: Branch): Work<Difference[]> {
    const actual = yield* this.withoutImplicit(yield* this.actual(stored), stored);
    return filtered(yield* diff(stored, actual), hasEffect);
  }

  /** The version that the device last had from us, and the edits that it lacks. Undefined if that is not known. */
  *lacking({ unacknowledged, unsaved, deleted }: Backlog): Work<EditRange | undefined> {
    if (!unacknowledged || !unsaved) return unacknowledged;
    const hasRebooted = touching(yield* this.drift(unsaved.start), unsaved.touched).length === 0;
    return hasRebooted ? { start: unsaved.start, touched: unacknowledged.touched, deleted } : unacknowledged;
  }

  /**
   * The stored configuration with the changes that others made to our nodes on the device, so that a repair keeps
   * those.
   */
  *keepingDamage(stored: Branch, lacking: EditRange | undefined): Work<Branch> {
    if (!lacking) return stored;
    const ours = yield* intersection(yield* this.actual(stored), stored);
    const all = filtered(yield* diff(stored, ours), hasEffect);
    if (lacking.start === stored) return yield* patch(stored, all);
    const byOthers = PathSet.of(yield* this.drift(lacking.start));
    return yield* patch(stored, touching(touching(all, lacking.touched, false), byOthers));
  }

  /** The instances that are new since `base`, by whether the device had them already. One that is just as ours counts as ours. */
  *createdSince(
    base: Branch,
    { before, after, differences }: Repairs,
  ): Work<Record<"present" | "absent", InstancePath[]>> {
    const { present, absent } = yield* instancesCreatedBy(yield* diff(base, after), before, true);
    if (present.length === 0) return { present, absent };
    const unlike = [PathSet.of(differences), PathSet.of(yield* this.drift(after))];
    const isIn = (set: PathSet, path: InstancePath) =>
      path.reduce<PathSet | undefined>(
        (inner, step) => inner?.at(step.node as DataNode, keyOfStep(step)),
        set,
      );
    return { present: present.filter((path) => unlike.some((set) => isIn(set, path))), absent };
  }

  /**
   * The changes that give the device all that is `wanted`, and remove what was `deleted` through us. Other nodes
   * stay, unless `isForced`. A forced align also sends rewritten values again, since some cannot be checked.
   */
  *repairs(wanted: Branch, deleted: PathSet, base: Branch | undefined, isForced = false): Work<Repairs> {
    const respelling = isForced ? new Respelling(new Map()) : this.respelling;
    // An entry to be deleted has our spelling of its key only in the version that it was deleted from.
    const found = base && deleted.children.size > 0 ? yield* respelling.of(this.found, base) : this.found;
    const actual =
      isForced || found !== this.found ? yield* respelling.of(found, wanted) : yield* this.actual(wanted);
    // RFC 6243 §2.2: such a device never shows a default, however often it is sent one.
    const trims = this.link.capabilities.some((uri) => /:with-defaults:.*basic-mode=trim/.test(uri));
    const withheld: InstancePath[] = [];
    const kept = new Set<Difference>();

    const select = (difference: Difference, site: Site): Difference | [] => {
      const { node, key, before, after, position } = difference;
      const deleted = site.deleted?.at(node, key);
      const isDisplaced =
        site.isDisplaced || nodesInOtherCases(node).some((rival) => site.wanted.get(rival) !== undefined);
      const path = [...site.path, stepTo(node, key)];
      if (difference.children.length > 0) {
        const inner = {
          path,
          wanted: after as Branch,
          deleted,
          protection: site.protection.at(node, key),
          isDisplaced,
        };
        const children = difference.children.flatMap((child) => select(child, inner));
        return children.length > 0 || position ? { ...difference, children } : [];
      }
      if (after !== undefined)
        return before === undefined && trims && isDefault(node, after) ? [] : difference;

      const wasAskedFor = isDisplaced || (deleted?.isWhole ?? false);
      if (!wasAskedFor && this.isImplicit(node, before)) return [];
      // We wrote in an entry that the device already had, and have deleted what we wrote.
      if (!wasAskedFor && !isForced && deleted && before instanceof Branch) {
        const emptied = emptying(difference);
        kept.add(difference);
        return emptied.children.length > 0 ? select(emptied, site) : [];
      }
      const allowed =
        wasAskedFor || isForced ? site.protection.allowedOf(difference, wasAskedFor) : undefined;
      if (allowed !== difference) kept.add(difference);
      if (allowed !== difference && wasAskedFor) withheld.push(path);
      return allowed ?? [];
    };
    const top = { path: [], wanted, deleted, protection: Protection.of(this.link), isDisplaced: false };
    const all = yield* diff(actual, wanted);
    const differences = all.flatMap((difference) => select(difference, top));
    const additions = kept.size > 0 ? PathSet.of(filtered(all, (each) => kept.has(each))) : undefined;
    return { before: actual, after: wanted, differences, withheld, additions };
  }

  /**
   * The repairs that undo somebody else's change. `versions` are those that we may have sent to the device, the
   * most certain first.
   */
  *overwrittenBy({ differences }: Repairs, versions: readonly Branch[]): Work<Difference[]> {
    let overwritten = differences;
    for (const version of versions)
      overwritten = touching(overwritten, PathSet.of(yield* this.drift(version)));
    return filteredInContext<Branch | undefined>(
      overwritten,
      versions[0],
      ({ node, key }, parent) => parent?.instance(node, key) as Branch | undefined,
      ({ node, key, before }, parent) => before !== undefined || parent?.instance(node, key) !== undefined,
    );
  }

  /**
   * Whether the device has lost all our configuration, as after a reset. That must not be taken for a deliberate
   * change.
   */
  *hasLostAll(stored: Branch): Work<boolean> {
    return (
      !stored.isEmpty &&
      (yield* intersection(yield* this.withoutImplicit(this.found, undefined), stored)).isEmpty
    );
  }

  private *actual(stored: Branch): Work<Branch> {
    if (this.last?.stored !== stored)
      this.last = { stored, actual: yield* this.respelling.of(this.found, stored) };
    return this.last.actual;
  }

  private *withoutImplicit(actual: Branch, stored: Branch | undefined): Work<Branch> {
    const draft = new BranchDraft(actual);
    for (const [node, key, instance] of actual.instances()) {
      const ours = stored?.instance(node, key);
      if (instance instanceof Branch) {
        const trimmed = yield* this.withoutImplicit(instance, ours as Branch | undefined);
        if (trimmed !== instance) draft.set(node, key, trimmed);
        yield;
      } else if (ours === undefined && hasOnlyDefaults(actual, node)) {
        // In an entry that is not ours, a leaf such as the kind of a hash is the entry's own.
        if (stored ? this.isImplicit(node, instance) : isDefault(node, instance)) draft.delete(node, key);
      }
    }
    return draft.done();
  }

  /** Whether the device may have added the node by itself. */
  private isImplicit(node: DataNode, instance: Instance | undefined): boolean {
    const { dataParent: parent } = node;
    const added = this.link.profile?.addedLeaves;
    return (
      isDefault(node, instance) ||
      (!!added && parent.kind !== "root" && added.includes(`${parent.name}/${node.name}`))
    );
  }
}

/** For a message. */
export function firstFew(items: readonly string[]): string {
  const more = items.length - MAX_LISTED;
  return items.slice(0, MAX_LISTED).join("; ") + (more > 0 ? `; and ${more} more` : "");
}

/** The deletion of a default has none. */
function hasEffect({ node, before, after }: Difference): boolean {
  return after !== undefined || !isDefault(node, before);
}

function isDefault(node: DataNode, instance: Instance | undefined): boolean {
  if (instance === undefined || (node.kind !== "leaf" && node.kind !== "leaf-list")) return false;
  return isDefaultOf(node, textOfValue(instance as Value));
}

/** RFC 7950 §7.7.2: the defaults of a leaf-list are in use all together or not at all. */
function hasOnlyDefaults(parent: Branch, node: DataNode): boolean {
  if (node.kind !== "leaf-list") return true;
  const keys = [...(parent.get(node)?.keys() ?? [])];
  return keys.length === node.defaults.length && keys.every((key) => isDefaultOf(node, key));
}
