/** Makes changes on a device over one link, with the reading that each needs before and after. */
import { changeBetween, deletes, diff, filtered, type Change, type Difference } from "../../data/diff.js";
import { intersection, patch } from "../../data/patch.js";
import { isMove, PathSet, touching } from "../../data/path-set.js";
import { isRefusedWith, refusal, RpcFailure } from "../../data/rpc-error.js";
import { Branch, hasEntries } from "../../data/tree.js";
import { LinkError, TimedOut } from "../../netconf/client/client.js";
import { paced, type Work } from "../../support/work.js";
import { editOf, send, type DeviceLink, type LinkUser } from "../link.js";
import type { DeviceRecord } from "../scope.js";
import { readPaths } from "./device-reads.js";
import { instancesCreatedBy } from "./ownership.js";
import { Respelling } from "./respelling.js";
import { ReadBack, withRewrittenSiblings } from "./rewrites.js";

/**
 * Sending stops when `losses` reaches this. A write that ends the session adds one. One that times out adds more,
 * as it keeps the device busy for minutes.
 */
const MAX_LOSSES = 6;
const TIMEOUT_LOSSES = 3;
const FIRST_SAVE_RETRY_MS = 250;
const LONGEST_SAVE_RETRY_MS = 300_000;

/** What a writer needs of the aligner. */
interface Host {
  readonly record: DeviceRecord;
  readonly link: DeviceLink;
  readonly warn: LinkUser["warn"];
  checkDriftSoon(): void;
  logFault(what: string, error: unknown): void;
  /** Runs a task after a delay, while nothing else is sent. */
  later(name: string, delayMs: number, task: () => Promise<void>): void;
}

export class DeviceWriter {
  private readonly readBack: ReadBack;
  private failedSaves = 0;

  constructor(private readonly host: Host) {
    this.readBack = new ReadBack(host.link);
  }

  /**
   * Reads what the device already has where a change creates something, and notes that as shared. With `forInverse`,
   * it reads all that the change touches. Undefined if there was nothing to read, or the device would not say.
   */
  async lookAhead(change: Change, forInverse: boolean): Promise<Branch | undefined> {
    const { differences, after } = change;
    const wanted = forInverse
      ? differences
      : filtered(differences, (each) => !each.before && each.after instanceof Branch);
    if (!this.host.link.profile || wanted.length === 0) return undefined;
    const paths = PathSet.of(wanted);
    const wholeLists =
      filtered(wanted, (each) => isOrdered(each) && (isMove(each) || each.after === undefined)).length > 0;
    let found = await this.read(after, paths, wholeLists);
    if (!found) return undefined;
    const { present, absent } = await paced(
      instancesCreatedBy(differences, found, this.host.record.outbox.notes.hasShared),
    );
    const isInOrderedList = present.some((path) =>
      path.some(({ node }) => "orderedByUser" in node && node.orderedByUser),
    );
    if (isInOrderedList && !wholeLists) found = await this.read(after, paths, true);
    await this.host.record.outbox.note((notes) => notes.share(present, absent));
    return found;
  }

  /** The change to send, less what was `found` on the device already. */
  async fitted(change: Change, found: Branch | undefined): Promise<Change> {
    const known = found ? await paced(withFound(change, found)) : change.before;
    return known === change.before ? change : paced(changeBetween(known, change.after));
  }

  /** Sends a change that does not depend on other devices. With `isRepair`, all its values are read back. */
  async send(change: Change, isRepair = false): Promise<void> {
    const { record, link } = this.host;
    if (record.losses >= MAX_LOSSES)
      throw refusal(
        "operation-failed",
        "it timed out or hung up each time it was sent its configuration; raise --commit-timeout if it is slow, and align",
      );
    const whole = withRewrittenSiblings(change, record.outbox.notes.rewrites);
    await this.countingLosses(send(link, editOf(whole)));
    await this.followUp(whole, isRepair);
  }

  /** Puts all that a change touches back as it was `found`. A secret goes back in clear if the change `wasMade`. */
  async restore(change: Change, found: Branch, wasMade: boolean): Promise<void> {
    const { link, record } = this.host;
    const paths = PathSet.of(change.differences);
    const respelt = (tree: Branch) =>
      paced(new Respelling(record.outbox.notes.rewrites).of(tree, change.before));
    const { tree } = await readPaths(link, found.schema, paths, { wholeLists: true });
    const [before, after] = [wasMade ? tree : await respelt(tree), await respelt(found)];
    const differences = touching(await paced(diff(before, after)), paths);
    if (differences.length > 0) await this.send({ before, after, differences });
  }

  async countingLosses<T>(write: Promise<T>): Promise<T> {
    try {
      return await write;
    } catch (error) {
      if (error instanceof LinkError)
        this.host.record.losses += error instanceof TimedOut ? TIMEOUT_LOSSES : 1;
      throw error;
    }
  }

  /**
   * Call it once a change is in the device's running datastore. It reads back rewritten values, and has the
   * device save.
   */
  async followUp({ after, differences }: Change, isRepair = false): Promise<void> {
    const { link, record } = this.host;
    record.losses = 0;
    if (link.profile) {
      // If the device refuses the read, it has still applied the change.
      const read = await unlessRefused(this.readBack.after(differences, after.schema, isRepair));
      if (read) await record.outbox.note((notes) => notes.remember(read.rewrites));
      const placed = link.mayIgnoreOrder ? filtered(differences, ({ position }) => position === "first") : [];
      if (read?.isContradicted || placed.length > 0) this.host.checkDriftSoon();
    }
    // An operator who deletes something may cut the power next, to see that it is gone.
    if (deletes(differences)) await this.save();
    else this.save().catch((error: unknown) => this.host.logFault("its save failed", error));
  }

  /**
   * RFC 6241 §8.7: has the device save what it was sent, for its next boot. Until it has, the outbox keeps the
   * edits, so that an alignment can make them again. A refusal is shown and tried again; only a lost link throws.
   */
  async save(): Promise<void> {
    const { link, record, warn } = this.host;
    const { outbox } = record;
    const { save } = link;
    if (save) outbox.noteUnsaved();
    else if (!outbox.isUnsaved) return;
    const complain = (cause: string) =>
      warn("startup", `it has not saved its configuration for the next boot: ${cause}`);
    if (record.losses >= MAX_LOSSES) return complain("it timed out or hung up each time it was asked to");
    const saved = outbox.saving();
    try {
      if (save) await this.countingLosses(save());
      saved();
      this.failedSaves = 0;
      warn("startup", undefined);
    } catch (error) {
      if (!(error instanceof RpcFailure)) throw error;
      complain(error.message);
      // The device will never save, so the edits need not be kept.
      if (isRefusedWith(error, "operation-not-supported")) return saved();
      const delayMs = Math.min(FIRST_SAVE_RETRY_MS * 2 ** this.failedSaves++, LONGEST_SAVE_RETRY_MS);
      this.host.later("save", delayMs, async () => (outbox.isUnsaved ? this.save() : undefined));
    }
  }

  private async read(like: Branch, paths: PathSet, wholeLists: boolean): Promise<Branch | undefined> {
    return (await unlessRefused(readPaths(this.host.link, like.schema, paths, { wholeLists })))?.tree;
  }
}

/** The store before a change, with what the device already has of what the change creates. */
function* withFound({ before, after, differences }: Change, found: Branch): Work<Branch> {
  if (found.isEmpty) return before;
  const isCreation = (each: Difference) => each.before === undefined;
  const ours = yield* intersection(found, after);
  const theirs = filtered(yield* diff(yield* intersection(ours, before), ours), isCreation);
  return yield* patch(before, touching(theirs, PathSet.of(filtered(differences, isCreation))));
}

function isOrdered({ node }: Difference): boolean {
  return hasEntries(node) && node.orderedByUser;
}

async function unlessRefused<T>(request: Promise<T>): Promise<T | undefined> {
  try {
    return await request;
  } catch (error) {
    if (error instanceof RpcFailure) return undefined;
    throw error;
  }
}
