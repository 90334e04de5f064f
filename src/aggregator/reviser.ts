import { isDeepStrictEqual } from "node:util";
import { adapterName, isUnlearned, sameAdapter } from "../adapters/descriptor.js";
import { WriteDenied } from "../core/access/writing.js";
import { directOf } from "../core/layers.js";
import { revisionsToMigrate, validatedAfterMigration } from "../core/migration.js";
import type { Step } from "../core/plan.js";
import { SERVER } from "../core/principal.js";
import { HeldNodes } from "../core/request-budget.js";
import { mountPointsRecreatedBy, validated, type Revision } from "../core/revision.js";
import type { Transaction } from "../core/transaction.js";
import { deletedTrees, type TreeChange } from "../core/undo.js";
import { changeBetween, deletionsIn, diff, type Change, type Difference } from "../data/diff.js";
import { editDeletes, type Edit } from "../data/edit.js";
import { atMount, refusal, RpcFailure } from "../data/rpc-error.js";
import { Branch } from "../data/tree.js";
import type { Limits } from "../protocol/limits.js";
import { Pacer, type Work } from "../support/work.js";
import { schemaOf } from "../yang/schema.js";
import type { LockScope } from "./commit-locks.js";
import type { DeviceChange, DeviceStore, Intent, ManagedDevice } from "./devices.js";
import { Layering } from "./layering.js";
import { noSuchDevice } from "./mount.js";
import { mentionOf } from "./names.js";

/** What a transaction does to the management data. */
export interface ManagementPart {
  readonly change: Change;
  readonly entries: readonly DeviceChange[];
  readonly created: ReadonlySet<string>;
  /** For each of `created` that is a renamed device, the name that it has so far. */
  readonly formerNames: ReadonlyMap<string, string | undefined>;
  /** The devices that are created, deleted or moved to another adapter. */
  readonly remounted: ReadonlySet<string>;
  /** As `TemplateSource.affectedBy`. */
  readonly retemplated: ReadonlyMap<string, string>;
  readonly isImport: boolean;
}

/** What a transaction does to one device's configuration. */
export interface DevicePart {
  readonly device: ManagedDevice;
  readonly store: DeviceStore;
  readonly change: Change;
  readonly intent: Intent;
  readonly isImport: boolean;
}

/** Works out the valid result of a transaction's steps in each tree. It changes nothing. */
export class Reviser {
  private readonly held: HeldNodes;
  private readonly pacer = new Pacer();

  constructor(
    private readonly scope: Pick<LockScope, "inventory" | "storeOf"> & Pick<Limits, "maxRequestNodes">,
    private readonly transaction: Transaction,
  ) {
    // The undoing of an unconfirmed commit must not fail.
    this.held = new HeldNodes(transaction.principal === SERVER ? Infinity : scope.maxRequestNodes);
  }

  async management(steps: readonly Step[]): Promise<ManagementPart> {
    const { inventory } = this.scope;
    const revisions = steps.map(({ revision }) => revision);
    const revised = await this.transaction.paced(this.transaction.apply(inventory.datastore.tree, revisions));
    const change = await this.transaction.paced(validated(revised));
    const recreated = new Set(
      (await this.transaction.paced(mountPointsRecreatedBy(revised))).flatMap(
        (each) => inventory.mount.deviceAt(each) ?? [],
      ),
    );
    const formerNames = new Map(steps.flatMap((step) => [...(step.formerNames ?? [])]));
    for (const [name, former = name] of formerNames) recreated.add(name).add(former);
    const storedAhead = steps.find((step) => step.storedAhead)?.storedAhead;
    const entries = (await this.transaction.paced(inventory.devicesChangedBy(change)))
      .filter(({ name }) => !recreated.has(name))
      .map((entry) => (storedAhead?.has(entry.name) ? { ...entry, isStoredAhead: true } : entry));
    // Deletions come first, so that what a device claims, such as its address, is free when it comes back.
    for (const name of recreated) {
      const [before, after] = [change.before, change.after].map((tree) => inventory.device(name, tree));
      if (before) entries.unshift({ name, before, after: undefined });
      if (after) entries.push({ name, before: undefined, after });
    }
    const namesOf = (test: (entry: DeviceChange) => boolean) =>
      new Set(entries.filter(test).map(({ name }) => name));
    const remounted = namesOf(
      ({ before, after }) => !before || !after || !sameAdapter(before.adapter, after.adapter),
    );
    await this.pacer.pause();
    return {
      change,
      entries,
      created: namesOf(({ before }) => !before),
      formerNames,
      remounted,
      retemplated: inventory.templates
        ? await this.transaction.paced(inventory.templates.affectedBy(change, entries))
        : new Map(),
      isImport: steps.some(({ isImport }) => isImport),
    };
  }

  /**
   * Applies the management steps again, after the inventory was unlocked for a while. The edit is refused if it
   * now creates, deletes or moves other devices than it did at first.
   */
  async managementAgain(steps: readonly Step[], first: ManagementPart): Promise<ManagementPart> {
    const { inventory } = this.scope;
    if (inventory.datastore.tree === first.change.before) {
      // An adapter may have been undeployed.
      await this.transaction.paced(inventory.devicesChangedBy(first.change));
      return first;
    }
    const again = await this.management(steps);
    if (!isDeepStrictEqual(again.remounted, first.remounted))
      throw refusal("in-use", "devices were added or deleted while this edit waited for others; try again");
    if (!isDeepStrictEqual(again.retemplated, first.retemplated))
      throw refusal(
        "in-use",
        "templates or labels were changed while this edit waited for a device; try again",
      );
    return again;
  }

  /**
   * `head` is the result of the previous transaction in the device's write batch, which may not be on disk yet.
   * `others` are the devices that change without steps of their own.
   */
  async devices(
    stepsByName: ReadonlyMap<string, readonly Step[]>,
    management: ManagementPart | undefined,
    head: Branch | undefined,
    others = management ? affectedBy(management) : [],
  ): Promise<DevicePart[]> {
    const { inventory } = this.scope;
    const parts: DevicePart[] = [];
    for (const name of new Set([...stepsByName.keys(), ...others])) {
      if (parts.length > 0 || management) await this.pacer.pause();
      const steps = stepsByName.get(name) ?? [];
      const device = inventory.device(name, management?.change.after);
      const store = this.scope.storeOf(device);
      if (!store && steps.every(({ restores }) => restores)) continue;
      const part = await atMount(inventory.mount.pathTo(name), async () => {
        if (!device || !store) throw noSuchDevice(name);
        const formerName = management?.formerNames.get(name);
        const before =
          formerName === undefined
            ? (head ?? (await store.configurationOf(device, management?.created.has(name))))
            : await store.configurationOf({ ...device, name: formerName });
        return this.device(device, store, before, steps, management);
      });
      if (
        changesAnything(part.change, part.intent.direct) ||
        part.intent.leftovers.length > 0 ||
        management?.remounted.has(name)
      ) {
        parts.push(part);
        // One device always fits, since it has a quota of its own.
        if (parts.length > 1) await this.transaction.paced(this.held.add(part.change));
      }
    }
    return parts;
  }

  /** The parts as features and the history see them. */
  async changes(
    management: ManagementPart | undefined,
    devices: readonly DevicePart[],
  ): Promise<TreeChange[]> {
    const { mount } = this.scope.inventory;
    const byName = new Map<string, TreeChange>();
    for (const { device, change, intent, isImport } of devices)
      byName.set(device.name, {
        mountPoint: mount.pathTo(device.name),
        change,
        direct: intent.direct,
        formerName: intent.formerName,
        isImport: isImport || management?.isImport,
      });
    if (!management)
      return [...byName.values()].filter(({ change, direct }) => changesAnything(change, direct));

    const { entries, remounted, isImport } = management;
    const renamed = new Map(devices.map(({ device, intent }) => [intent.formerName, device]));
    // The deleted devices whose names pass to renamed ones.
    const replaced: TreeChange[] = [];
    for (const { name: was, before } of entries) {
      await this.pacer.pause();
      const successor = renamed.get(was);
      const isLost = before && remounted.has(was) && !sameAdapter(before.adapter, successor?.adapter);
      const former = isLost ? await this.formerOf(before) : undefined;
      if (!former) continue;
      await this.transaction.paced(this.held.add(former));
      const name = successor?.name ?? was;
      const isReplaced = !successor && byName.get(name)?.formerName !== undefined;
      const known = isReplaced ? undefined : byName.get(name);
      const change =
        known?.change ?? (await this.transaction.paced(changeBetween(former, new Branch(former.schema))));
      const whole = { ...known, mountPoint: mount.pathTo(name), change, former, isImport };
      if (isReplaced) replaced.push(whole);
      else byName.set(name, whole);
    }
    const own: TreeChange = { mountPoint: [], change: management.change, isImport };
    // Two devices with like entries may swap names, which no difference shows.
    const renames = management.formerNames.size > 0;
    const mounted = [...replaced, ...byName.values()].filter(
      ({ change, direct, former, formerName }) =>
        changesAnything(change, direct) || former !== undefined || formerName !== undefined,
    );
    return renames || own.change.differences.length > 0 ? [own, ...mounted] : mounted;
  }

  private async device(
    device: ManagedDevice,
    store: DeviceStore,
    before: Branch,
    steps: readonly Step[],
    management: ManagementPart | undefined,
  ): Promise<DevicePart> {
    const { inventory } = this.scope;
    const isNew = management?.created.has(device.name) ?? false;
    const restores = steps.length > 0 && steps.every((step) => step.restores);
    const was =
      management?.remounted.has(device.name) && !isNew && !restores
        ? inventory.device(device.name)
        : undefined;
    const former = was && (await store.configurationOf(was));
    const work = this.revise(device, before, former, steps, management);
    const { change, direct, edits } = await this.transaction.paced(work).catch((error: unknown) => {
      throw explained(error, device, former !== undefined);
    });
    const intent: Intent = {
      isNew,
      direct,
      formerName: management?.formerNames.get(device.name),
      isFromDevice: steps.some(
        ({ isFromDevice, revision }) =>
          isFromDevice && "to" in revision && revision.to.slots === change.after.slots,
      ),
      leftovers: restores ? await this.transaction.paced(leftoversOf(steps, change.after)) : [],
      // A rollback deletes nothing by name. A commit of the candidate counts as naming all that it deletes, since
      // its edits are no longer known.
      deletesByName: (path) =>
        edits.length > 0 ? edits.some(({ children }) => editDeletes(children, path)) : !restores,
    };
    return { device, store, change, intent, isImport: steps.some(({ isImport }) => isImport) };
  }

  /** `former` is given for a device that moves to another adapter. */
  private *revise(
    device: ManagedDevice,
    before: Branch,
    former: Branch | undefined,
    steps: readonly Step[],
    management: ManagementPart | undefined,
  ): Work<{ change: Change; direct?: Change; edits: readonly Edit[] }> {
    const { transaction } = this;
    const mountPoint = this.scope.inventory.mount.pathTo(device.name);
    let revisions: readonly Revision[] = steps.map(({ revision }) => revision);
    if (former) {
      const settled = steps.flatMap(({ settles = [] }) => settles);
      revisions = yield* revisionsToMigrate(directOf(former), directOf(before), revisions, settled);
    }
    const validate = former ? validatedAfterMigration : validated;
    const layering = yield* this.layeringOf(device, before, steps, management);
    if (!layering) {
      const revised = yield* transaction.apply(before, revisions, mountPoint);
      return { change: yield* validate(revised), edits: revised.edits };
    }
    const revised = yield* transaction.apply(before, revisions, mountPoint, layering.apply.bind(layering));
    const change = yield* layering.validated(revised, validate, device.name);
    const direct = yield* changeBetween(directOf(before), directOf(change.after));
    yield* transaction.authoriseHidden(mountPoint, direct.before, direct.after);
    return { change, direct, edits: revised.edits };
  }

  /** Undefined for a device that neither has nor gets a template. */
  private *layeringOf(
    device: ManagedDevice,
    before: Branch,
    steps: readonly Step[],
    management: ManagementPart | undefined,
  ): Work<Layering | undefined> {
    const { inventory } = this.scope;
    const { templates, datastore, mount } = inventory;
    const { name } = device;
    const schema = schemaOf(before.schema);
    const isRetemplated =
      !!management && (management.retemplated.has(name) || management.remounted.has(name));
    const given =
      templates &&
      (yield* templates.givenTo(device, management?.change.after ?? datastore.tree, schema, !isRetemplated));
    if (!given && directOf(before) === before) return undefined;
    const empty = new Branch(schema.root);
    const old = isRetemplated && !management.remounted.has(name) ? inventory.device(name) : undefined;
    // A template must not slip in a value that its writer could not write, behind a direct one that hides it for now.
    const had = old && templates && (yield* templates.givenTo(old, datastore.tree, schema, true));
    if (old)
      yield* this.transaction.authoriseHidden(mount.pathTo(name), had?.tree ?? empty, given?.tree ?? empty);
    return new Layering(
      given ?? { tree: empty, names: [], templateAt: () => undefined },
      isRetemplated,
      steps,
    );
  }

  /** A device must stay deletable when its configuration cannot be read, as when its adapter is gone. */
  private async formerOf(device: ManagedDevice): Promise<Branch | undefined> {
    try {
      return await this.scope.storeOf(device)?.configurationOf(device);
    } catch (error) {
      if (error instanceof RpcFailure) return undefined;
      throw error;
    }
  }
}

function affectedBy({ remounted, retemplated, entries }: ManagementPart): string[] {
  const settled = new Set(entries.filter(({ isStoredAhead }) => isStoredAhead).map(({ name }) => name));
  return [...remounted, ...retemplated.keys()].filter((name) => !settled.has(name));
}

function changesAnything(change: Change, direct: Change | undefined): boolean {
  return change.differences.length > 0 || (direct !== undefined && direct.differences.length > 0);
}

/** Adds an explanation to an error that is caused by the device's adapter. */
function explained(thrown: unknown, { name, adapter }: ManagedDevice, isMigration: boolean): unknown {
  if (
    !(thrown instanceof RpcFailure) ||
    thrown instanceof WriteDenied ||
    !(isMigration || isUnlearned(adapter))
  )
    return thrown;
  const cause = isUnlearned(adapter)
    ? "has no adapter until one is learned from it, when it connects"
    : `cannot move to adapter ${adapterName(adapter)}, where its configuration is invalid`;
  return thrown.map((error) => ({ ...error, message: `${mentionOf(name)} ${cause}: ${error.message}` }));
}

/** A device keeps its configuration when its entry is deleted, so a rollback must delete what it does not restore. */
function* leftoversOf(steps: readonly Step[], after: Branch): Work<Difference[]> {
  const undos = steps.flatMap(({ revision }) => ("undos" in revision ? revision.undos : []));
  let leftovers: Difference[] = [];
  for (const tree of yield* deletedTrees(after.schema, undos))
    leftovers = leftovers.concat(deletionsIn(yield* diff(tree, after)));
  return leftovers;
}
