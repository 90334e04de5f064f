/** RFC 8341 §3.2.5 to §3.2.8: a write needs the rights for what it really changes. */
import { linesOf } from "../../data/describe.js";
import { diff, type Difference } from "../../data/diff.js";
import { nodesInOtherCases } from "../../data/draft.js";
import { operationOf } from "../../data/edit-attributes.js";
import { editsWithin, removes, type Edit, type EditOperation, type NodeEdit } from "../../data/edit.js";
import { mountPointsDeletedBy } from "../../data/mounts.js";
import { patch } from "../../data/patch.js";
import { RpcFailure, unlessRefused } from "../../data/rpc-error.js";
import {
  Branch,
  hasEntries,
  instanceAt,
  isNonPresence,
  stepTo,
  type Entries,
  type Instance,
} from "../../data/tree.js";
import { applyWhens } from "../../data/validation/validate.js";
import type { XmlEdit } from "../../data/xml-edit.js";
import { paced, Pacer, type Work } from "../../support/work.js";
import type { XmlElement } from "../../xml/element.js";
import type { InstancePath } from "../../yang/instance-path.js";
import type { Step } from "../plan.js";
import { mountPointsRecreatedBy, type Revised } from "../revision.js";
import type { Running } from "../source.js";
import { writeDenied } from "./errors.js";
import type { Rights } from "./rights.js";
import { WRITES, type Access } from "./rules.js";
import { XmlPlace } from "./xml-place.js";

/** Its path starts at the top, wherever it is thrown. */
export class WriteDenied extends RpcFailure {
  override under(): RpcFailure {
    return this;
  }
}

/** Checks one transaction against its user's rights. */
export class WriteGuard {
  private readonly deletedMountPoints: InstancePath[] = [];

  constructor(
    private readonly top: Rights,
    private readonly backend: Running,
    private readonly onDenial: () => void,
  ) {}

  /** Without this, an edit that changes nothing would confirm a guess about unreadable data. */
  *checkEdit(mountPoint: InstancePath, { children }: Edit, tree: Branch): Work {
    yield* this.checkNodeEdits(children, this.top.along(mountPoint), tree, mountPoint);
  }

  *checkChange(mountPoint: InstancePath, revised: Revised): Work {
    const { before, tree: after } = revised;
    const rights = this.top.along(mountPoint);
    if (mountPoint.length > 0 && WRITES.every((access) => rights.allowsThroughout(access, after.schema)))
      return;
    const differences = yield* diff(before, after);
    if (differences.length === 0)
      this.require(rights.isReachable || WRITES.some((access) => rights.allows(access)), mountPoint);
    if (mountPoint.length === 0)
      for (const each of [
        ...(yield* mountPointsDeletedBy(differences)),
        ...(yield* mountPointsRecreatedBy(revised)),
      ])
        this.deletedMountPoints.push(each);

    const deletions: InstancePath[] = [];
    const permitted = yield* this.permitted(differences, after, rights, { mountPoint, deletions }, []);
    if (deletions.length === 0) return;
    // §3.2.5: deleting a node because its `when` became false needs no right. A commit has such deletions among
    // its changes.
    const { tree } = yield* applyWhens(before, yield* patch(before, permitted));
    for (const path of deletions) this.require(instanceAt(tree, path) === undefined, mountPoint, path);
  }

  /** Each value that differs needs some right to write it. The entries on the way to it need none. */
  *checkHidden(mountPoint: InstancePath, before: Branch, after: Branch): Work {
    const rights = this.top.along(mountPoint);
    if (rights.allowsThroughout("update", after.schema)) return;
    const lines = [...linesOf(yield* diff(before, after))];
    for (const [index, { path }] of lines.entries()) {
      const isOnTheWay = lines[index + 1]?.path[path.length - 1] === path.at(-1);
      const own = rights.along(path);
      this.require(isOnTheWay || WRITES.some((access) => own.allows(access)), mountPoint, path);
      yield;
    }
  }

  private *checkNodeEdits(
    edits: readonly NodeEdit[],
    parent: Rights,
    tree: Branch | undefined,
    above: InstancePath,
  ): Work {
    for (const edit of edits) {
      const { node, key, operation } = edit;
      const [rights, path] = [parent.child(node, key), [...above, stepTo(node, key)]];
      if (rights.allowsThroughout("read")) continue;
      const [existing, within] = [tree?.instance(node, key), editsWithin(edit)];
      const isGuess = within.length === 0 && !rights.isReachable && !isNonPresence(node);
      const access = operation !== "create" && existing !== undefined ? "update" : "create";
      if (!rights.isReadable && removes(operation)) this.require(rights.allows("delete"), path);
      else if (!rights.isReadable && (operation === "create" || isGuess))
        this.require(rights.allows(access), path);
      yield;
      yield* this.checkNodeEdits(within, rights, existing as Branch | undefined, path);
    }
  }

  /** The differences without the deletions that are denied, whose paths it collects. Any other denial is final. */
  private *permitted(
    differences: readonly Difference[],
    outcome: Branch,
    parent: Rights,
    step: { readonly mountPoint: InstancePath; readonly deletions: InstancePath[] },
    above: InstancePath,
  ): Work<Difference[]> {
    const permitted: Difference[] = [];
    for (const difference of differences) {
      const { node, key, before, after, position } = difference;
      const [rights, path] = [parent.child(node, key), [...above, stepTo(node, key)]];
      yield;
      // §3.2.5: deleting a node in favour of another case of its choice needs no right either.
      if (
        node.parent.kind === "case" &&
        nodesInOtherCases(node).some((rival) => outcome.get(rival) !== undefined)
      )
        continue;
      if (before === undefined || after === undefined) {
        const access = before === undefined ? "create" : "delete";
        const denied = yield* firstDenied(access, before ?? after ?? "", rights, path);
        if (denied && access === "delete") step.deletions.push(denied);
        else this.require(!denied, step.mountPoint, denied);
        if (!denied) permitted.push(difference);
        continue;
      }
      if (position || !(after instanceof Branch))
        this.require(rights.allows("update"), step.mountPoint, path);
      const children =
        after instanceof Branch ? yield* this.permitted(difference.children, after, rights, step, path) : [];
      permitted.push({ ...difference, children });
    }
    return permitted;
  }

  async checkDeletedMounts(): Promise<void> {
    const pacer = new Pacer();
    for (const mountPoint of this.deletedMountPoints.splice(0)) {
      await pacer.pause();
      const rights = this.top.along(mountPoint);
      // A configuration that cannot be read, as when its adapter is gone, may hold any node.
      const denied = await this.mountedAt(mountPoint).then(
        (tree) => tree && paced(firstDeniedIn("delete", tree, rights, [])),
        () => (rights.holdsForAnything("delete") ? undefined : []),
      );
      this.require(!denied, mountPoint, denied);
    }
  }

  /** The effect of a relayed edit is unknown, so it needs the rights for everything that it could change. */
  async checkRelayed({ mountPoint, revision }: Step): Promise<void> {
    if (!("config" in revision)) return this.require(false, mountPoint);
    const rights = this.top.along(mountPoint);
    const tree = await this.mountedAt(mountPoint).catch(() => undefined);
    if (revision.operation === "replace")
      this.require(rights.allowsThroughout("delete", tree?.schema), mountPoint);
    if (revision.config.length === 0) this.require(rights.isReachable || rights.allows("update"), mountPoint);
    await paced(this.checkRelayedNodes(revision, new XmlPlace(rights, tree?.schema), mountPoint));
  }

  private *checkRelayedNodes(edit: XmlEdit, start: XmlPlace, mountPoint: InstancePath): Work {
    for (const edited of editedNodes(edit, start)) {
      this.require(mayRelay(edited), mountPoint, edited.place.path);
      yield;
    }
  }

  private async mountedAt(mountPoint: InstancePath): Promise<Branch | undefined> {
    return this.backend.mountedUnder?.(this.backend.running, mountPoint);
  }

  private require(holds: boolean, mountPoint: InstancePath, path: InstancePath = []): void {
    if (holds) return;
    this.onDenial();
    throw new WriteDenied(writeDenied(this.top, [...mountPoint, ...path]));
  }
}

interface EditedNode {
  readonly place: XmlPlace;
  readonly operation: EditOperation;
  /** The edit names nothing below it but keys. */
  readonly isEnd: boolean;
}

/** What is malformed is left for the edit itself to refuse. */
function* editedNodes({ config, operation: inherited }: XmlEdit, parent: XmlPlace): Generator<EditedNode> {
  for (const element of config) {
    const place = parent.into(element);
    const operation = unlessRefused(() => operationOf(element, inherited, [])) ?? "replace";
    const isOpaque = place.node && !place.holder && !place.isMountPoint;
    const children: readonly XmlElement[] = isOpaque ? [] : element.children.filter((it) => !place.isKey(it));
    yield { place, operation, isEnd: children.length === 0 };
    if (!removes(operation)) yield* editedNodes({ config: children, operation }, place);
  }
}

function mayRelay({ place, operation, isEnd }: EditedNode): boolean {
  const { rights, holder, node } = place;
  if (removes(operation)) return rights.allowsThroughout("delete");
  if (operation === "none") return !isEnd || rights.isReachable;
  if (operation === "replace" && (holder || !node) && !rights.allowsThroughout("delete")) return false;
  if (node?.kind === "container" && !node.presence) return true;
  // Merging into a list entry may create it, or move it.
  const mayUpdate = operation !== "create" && (!holder || (node?.kind === "list" && node.orderedByUser));
  return rights.allows("create") && (!mayUpdate || rights.allows("update"));
}

/** The path of the first node in an instance for which an access is denied. */
function* firstDenied(
  access: Access,
  instance: Instance,
  rights: Rights,
  path: InstancePath,
): Work<InstancePath | undefined> {
  const node = path.at(-1)?.node;
  if (!(node && "slot" in node && isNonPresence(node)) && !rights.allows(access)) return path;
  return instance instanceof Branch ? yield* firstDeniedIn(access, instance, rights, path) : undefined;
}

function* firstDeniedIn(
  access: Access,
  branch: Branch,
  rights: Rights,
  path: InstancePath,
): Work<InstancePath | undefined> {
  if (rights.allowsThroughout(access, branch.schema)) return undefined;
  for (const [node, member] of branch.members()) {
    const instances = hasEntries(node) ? (member as Entries) : [[undefined, member as Instance] as const];
    for (const [key, each] of instances) {
      const denied = yield* firstDenied(access, each, rights.child(node, key), [...path, stepTo(node, key)]);
      if (denied) return denied;
      yield;
    }
  }
  return undefined;
}
