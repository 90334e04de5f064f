/** The edits that are not committed yet. They are kept here alone, so nobody else sees them or is locked out. */
import { RpcFailure } from "../../data/rpc-error.js";
import { TRUNKLINE } from "../../protocol/namespaces.js";
import type { XmlElement } from "../../xml/element.js";
import { commit, type CommitFlags } from "../operator/committing.js";
import { operation } from "../operator/requests.js";
import type { Device } from "./device.js";
import { isWithin, keyNamesOf, textOfPath, type Path } from "./path.js";

export interface Edit {
  readonly operation: "set" | "remove";
  readonly path: Path;
  readonly values: readonly string[];
}

interface PendingEdit extends Edit {
  /** What was stored at the path when it was first edited. Absent if the edit only adds. */
  replaces?: { readonly data: string | undefined };
}

export class Edits {
  private pending: PendingEdit[] = [];

  constructor(private readonly device: Device) {}

  within(path: Path = []): readonly Edit[] {
    return this.pending.filter((edit) => isWithin(edit.path, path));
  }

  async set(path: Path, values: readonly string[]): Promise<void> {
    const edit: PendingEdit = { operation: "set", path, values };
    await this.check(edit);
    if (path.at(-1)?.node.kind === "leaf") edit.replaces = { data: await this.device.read(path) };
    this.pending.push(edit);
  }

  async delete(path: Path): Promise<void> {
    const edit: Edit = { operation: "remove", path, values: [] };
    await this.check(edit);
    const data = await this.device.read(path);
    const isPending = this.pending.flatMap(instancesSetBy).some((each) => isWithin(each, path));
    if (data === undefined && !isPending)
      throw new Error(`${this.device.name} has nothing at ${textOfPath(path)}`);
    this.pending.push({ ...edit, replaces: { data } });
  }

  discard(path: Path = []): void {
    this.pending = this.pending.filter((edit) => !isWithin(edit.path, path));
  }

  /** A dry run keeps the edits, and so does a failure. */
  async commit(flags: CommitFlags): Promise<void> {
    if (!flags.dryRun) await this.refuseOverwriting();
    const { server, name } = this.device;
    await commit(server, { ...flags, yes: true }, "edit-path", { device: name }, this.pending.map(stepOf));
    if (!flags.dryRun) this.discard();
  }

  /** The values that a leaf or leaf-list would have after the commit, in all the entries that the path selects. */
  async valuesAt(path: Path): Promise<string[]> {
    const [entry, leaf] = [path.at(-2), path.at(-1)];
    const index = entry && leaf?.node["is-key"] ? keyNamesOf(entry.node).indexOf(leaf.node.name) : -1;
    const holder = index < 0 ? path : path.slice(0, -1);
    const pathTo = (value: string): Path =>
      holder.map((step) =>
        step === holder.at(-1)
          ? { ...step, keys: step.keys.map((key, at) => (at === Math.max(index, 0) ? value : key)) }
          : step,
      );
    let values = await this.device.valuesAt(path);
    for (const edit of this.pending) {
      if (edit.operation === "remove") values = values.filter((value) => !isWithin(pathTo(value), edit.path));
      else if (isWithin(edit.path, holder))
        values = values.concat(index < 0 ? edit.values : (edit.path[holder.length - 1]?.keys[index] ?? []));
    }
    return [...new Set(values)];
  }

  /** Throws what is wrong with the edit by itself. Other faults may be mended by later edits (RFC 7950 §8.3.3). */
  private async check(edit: Edit): Promise<void> {
    if (edit.path.some(({ node }) => !node.config))
      throw new Error(`${textOfPath(edit.path)} is state data, which cannot be edited`);
    const request = operation(TRUNKLINE, "edit-path", { device: this.device.name, "dry-run": true });
    try {
      await this.device.server.request({ ...request, children: [...request.children, stepOf(edit)] });
    } catch (error) {
      if (!(error instanceof RpcFailure)) throw error;
      const own = error.errors.filter(({ tag }) =>
        ["invalid-value", "access-denied", "operation-not-supported"].includes(tag),
      );
      if (own.length > 0) throw new RpcFailure(own);
    }
  }

  /** Throws once for each change that somebody else has made to what the edits replace. */
  private async refuseOverwriting(): Promise<void> {
    const changed = new Map<PendingEdit, string | undefined>();
    for (const edit of this.pending) {
      const data = edit.replaces && (await this.device.read(edit.path));
      if (data !== edit.replaces?.data) changed.set(edit, data);
    }
    if (changed.size === 0) return;
    for (const [edit, data] of changed) edit.replaces = { data };
    const paths = new Set(Array.from(changed.keys(), ({ path }) => textOfPath(path)));
    throw new Error(
      `somebody else has changed ${[...paths].join(", ")} meanwhile, so nothing was committed; ` +
        "diff shows what a second commit would overwrite",
    );
  }
}

function stepOf({ operation: kind, path, values }: Edit): XmlElement {
  return operation(TRUNKLINE, "step", {
    operation: kind,
    path: textOfPath(path),
    value: values.length > 0 && values,
  });
}

function instancesSetBy({ operation, path, values }: Edit): Path[] {
  const last = path.at(-1);
  if (operation !== "set" || !last) return [];
  const entries = last.node.kind === "leaf-list" ? values : [];
  return [path, ...entries.map((value) => [...path.slice(0, -1), { ...last, keys: [value] }])];
}
