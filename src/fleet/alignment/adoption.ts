/** Copies a device's configuration into the store: the adoption of drift, and the first upload. */
import type { WriteOptions } from "../../core/datastores.js";
import type { Step } from "../../core/plan.js";
import { SERVER, type Principal } from "../../core/principal.js";
import type { TreeChange } from "../../core/undo.js";
import { diff, type Difference } from "../../data/diff.js";
import { patch } from "../../data/patch.js";
import { anchored } from "../../data/placement.js";
import { refusal, RpcFailure, type RpcError } from "../../data/rpc-error.js";
import { scrubbed } from "../../data/scrub.js";
import { instanceAt, type Branch } from "../../data/tree.js";
import { validPart } from "../../data/valid-part.js";
import { reasonOf } from "../../support/log.js";
import { paced, type Work } from "../../support/work.js";
import { formatPath } from "../../yang/instance-path.js";
import { isInvalid } from "../../yang/types/value.js";
import type { DeviceLink } from "../link.js";
import type { DeviceRecord } from "../scope.js";
import type { Backlog } from "./backlog.js";
import { firstFew, type Comparison } from "./comparison.js";

const ATTEMPTS = 5;

/** A connected device. */
interface Source {
  readonly record: DeviceRecord;
  readonly link: DeviceLink;
  compare<T>(
    extent: "all" | undefined,
    use: (comparison: Comparison, known: Branch, stored: Branch, backlog: Work<Backlog>) => Promise<T>,
  ): Promise<T>;
  warn(topic: string, fault: string | undefined): void;
}

export interface Adopted {
  readonly changes: readonly TreeChange[];
  readonly differences: readonly Difference[];
  /** The errors for the device's nodes that were not adopted. */
  readonly leftOut: readonly RpcError[];
}

interface Proposal {
  readonly stored: Branch;
  readonly tree: Branch;
  readonly leftOut: readonly RpcError[];
}

/** The device has none of its stored configuration left, as after a factory reset. */
export class ConfigurationLost extends RpcFailure {}

export interface AdoptOptions {
  /** The server itself, unless given. */
  readonly principal?: Principal;
  /**
   * Also adopts the nodes that we do not own, and leaves out invalid ones. Without it, one invalid node fails the
   * adoption.
   */
  readonly all?: boolean;
  readonly isAutomatic?: boolean;
  readonly options?: WriteOptions;
}

export function adopt(
  source: Source,
  { all = false, isAutomatic = false, principal, options }: AdoptOptions,
): Promise<Adopted> {
  return commit(source, { principal, options, isImport: all || isAutomatic }, () =>
    source.compare(all ? "all" : undefined, async (comparison, known, stored) => {
      if (isAutomatic && !source.record.outbox.isAligned) return { stored, tree: stored, leftOut: [] };
      if (isAutomatic && (await paced(comparison.hasLostAll(known))))
        throw ConfigurationLost.because("it has lost all that is stored for it, as after a reset");
      const tree = await paced(patch(stored, await paced(comparison.drift(known))));
      if (all) return validPartOf(stored, tree, comparison);
      const invalid = invalidValuesIn(tree, comparison);
      if (invalid.length > 0)
        throw new RpcFailure(invalid.map((error) => ({ ...error, message: describeFault(error) })));
      return { stored, tree, leftOut: [] };
    }),
  );
}

/**
 * `push-pma-configuration-to-device` = false: stores the device's configuration as it will be once it has the
 * edits that are pending. False if the store is locked, which is no fault of the device's.
 */
export async function upload(source: Source): Promise<boolean> {
  const { record } = source;
  const propose = () =>
    source.compare("all", async (comparison, _, stored, pending) => {
      const backlog = await paced(pending);
      const lacking = await paced(comparison.lacking(backlog));
      const wanted = (await paced(comparison.hasLostAll(stored)))
        ? stored
        : await paced(comparison.keepingDamage(stored, lacking));
      const repairs = await paced(comparison.repairs(wanted, backlog.deleted, lacking?.start));
      return validPartOf(stored, await paced(patch(repairs.before, anchored(repairs))), comparison);
    });
  const state = { isStoring: false };
  try {
    const { leftOut } = await commit(source, { isImport: true, endsUpload: true }, async () => {
      state.isStoring = false;
      return propose().then((proposal) => ((state.isStoring = true), proposal));
    });
    // A user who may read the device's state may lack the right to read its keys and values.
    const nodes = new Set(leftOut.map(({ path = [] }) => formatPath(path.map(({ node }) => ({ node })))));
    record.warn(
      "upload",
      nodes.size > 0 ? `left out of the upload, as invalid: ${firstFew([...nodes])}` : undefined,
    );
    for (const fault of leftOut) record.log.warn(`left out of the upload: ${describeFault(fault)}`);
    source.warn("upload", undefined);
    return true;
  } catch (error) {
    if (!state.isStoring || !(error instanceof RpcFailure) || error.errors[0]?.tag !== "in-use") throw error;
    source.warn("upload", `its upload waits: ${reasonOf(error)}`);
    return false;
  }
}

/** With `endsUpload`, `push-pma-configuration-to-device` returns to true in the same transaction. */
async function commit(
  { record: { scope, device } }: Source,
  {
    principal = SERVER,
    isImport,
    endsUpload,
    options,
  }: {
    principal?: Principal | undefined;
    options?: WriteOptions | undefined;
    isImport: boolean;
    endsUpload?: true;
  },
  propose: () => Promise<Proposal>,
): Promise<Adopted> {
  const { core, inventory } = scope;
  const mountPoint = inventory.mount.pathTo(device.name);
  const flag = endsUpload && inventory.editOf(device.name, { "push-pma-configuration-to-device": true });
  for (let attempt = 1; ; attempt++) {
    const { stored, tree, leftOut } = await propose();
    // An edit may come between the reading of the device and the commit. The core keeps no error's class.
    const proposal = { isOutdated: false };
    const plan = async (): Promise<Step[]> => {
      proposal.isOutdated = (await core.backend.mountedUnder?.(inventory.running, mountPoint)) !== stored;
      if (proposal.isOutdated) throw refusal("in-use", "the device is being edited all the time; try again");
      const step = { mountPoint, revision: { from: stored, to: tree }, isImport, isFromDevice: true };
      return flag ? [{ mountPoint: [], revision: flag, isImport }, step] : [step];
    };
    try {
      const changes = await core.edit(principal, "running", plan, options);
      return { changes, differences: await paced(diff(stored, tree)), leftOut };
    } catch (error) {
      if (!proposal.isOutdated || attempt === ATTEMPTS) throw error;
    }
  }
}

async function validPartOf(stored: Branch, found: Branch, comparison: Comparison): Promise<Proposal> {
  const invalid = new Set(invalidValuesIn(found, comparison));
  const { tree, leftOut } = await paced(validPart(stored, found, [...invalid]));
  return {
    stored,
    tree,
    leftOut: [
      ...comparison.faults.filter((fault) => !invalid.has(fault) && !isKept(fault, found)),
      ...leftOut,
    ],
  };
}

function invalidValuesIn(tree: Branch, { faults }: Comparison): RpcError[] {
  return faults.filter(({ path = [] }) => isInvalid(instanceAt(tree, path)));
}

/** Whether the faulty leaf is in the tree all the same. */
function isKept({ path = [] }: RpcError, tree: Branch): boolean {
  return path.at(-1)?.node.kind === "leaf" && instanceAt(tree, path) !== undefined;
}

export function describeFault(error: RpcError): string {
  const { path = [], message } = scrubbed(error);
  const where = formatPath(path);
  return message.includes(where) ? message : `${where}: ${message}`;
}
