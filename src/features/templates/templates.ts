/** What all templates together give to each device. */
import { isUnlearned } from "../../adapters/descriptor.js";
import type { DeviceChange, Given, ManagedDevice, TemplateSource } from "../../aggregator/devices.js";
import { linesOf } from "../../data/describe.js";
import { diff, type Change } from "../../data/diff.js";
import { entriesAt } from "../../data/plain.js";
import { RpcFailure, type RpcError } from "../../data/rpc-error.js";
import { Branch, instanceAt, type Entries } from "../../data/tree.js";
import { underlay } from "../../data/underlay.js";
import type { DeviceInventory } from "../../fleet/inventory.js";
import { selected } from "../../fleet/selection.js";
import { selects } from "../../fleet/selector.js";
import { memoized } from "../../support/maps.js";
import type { Work } from "../../support/work.js";
import { formatPath, type InstancePath } from "../../yang/instance-path.js";
import type { DataNode, Schema } from "../../yang/schema.js";
import { templateOf, TEMPLATES, templatesIn, type Template } from "./template.js";

interface Layer {
  readonly template: Template;
  readonly tree: Branch;
}

export class Templates implements TemplateSource {
  /** By a device's entry, so that a direct edit finds it at once. */
  private readonly latest = new WeakMap<Branch, { all: Entries; schema: Schema; given: Given | undefined }>();
  private readonly inForce = memoized((management: Branch) =>
    templatesIn(management).filter(({ isAudit }) => !isAudit),
  );

  constructor(private readonly inventory: DeviceInventory) {}

  *givenTo(
    device: ManagedDevice,
    management: Branch,
    schema: Schema,
    isLenient = false,
  ): Work<Given | undefined> {
    const all = entriesAt(management, TEMPLATES);
    if (!all) return undefined;
    const known = this.latest.get(device.entry);
    if (known?.all === all && known.schema === schema) return known.given;
    const faults: RpcError[] = [];
    const layers: Layer[] = [];
    for (const template of this.selecting(device, management)) {
      const layer = {
        template,
        tree: yield* template.render(device, schema, isLenient ? (fault) => faults.push(fault) : undefined),
      };
      for (const peer of layers.filter((each) => !isLenient && each.template.priority === template.priority))
        yield* assertAgree(peer, layer, device);
      layers.push(layer);
    }
    let tree = new Branch(schema.root);
    for (const layer of layers) tree = yield* underlay(tree, layer.tree, "last");
    const templateAt = (path: InstancePath) => layers.find((layer) => holds(layer.tree, path))?.template.name;
    const given =
      layers.length > 0
        ? { tree, templateAt, names: layers.map(({ template }) => template.name) }
        : undefined;
    if (faults.length === 0) this.latest.set(device.entry, { all, schema, given });
    return given;
  }

  *affectedBy({ before, after }: Change, entries: readonly DeviceChange[]): Work<Map<string, string>> {
    const [was, is] = [entriesAt(before, TEMPLATES), entriesAt(after, TEMPLATES)];
    const affected = new Map<string, string>();
    const all = is ?? was?.cleared();
    if (!all) return affected;
    const names = new Set(entries.map(({ name }) => name));
    for (const changed of all.changesSince(was ?? all.cleared())) {
      for (const [entry, management] of [
        [changed.was, before],
        [changed.is, after],
      ] as const) {
        const template = entry && templateOf(entry);
        for (const name of template && !template.isAudit
          ? yield* selected(template.selector, management)
          : [])
          names.add(name);
      }
    }
    const created = new Set(entries.filter((each) => !each.before).map(({ name }) => name));
    for (const name of names) {
      const next = this.signatureOf(name, after);
      if (next !== undefined && next !== (created.has(name) ? "[]" : this.signatureOf(name, before)))
        affected.set(name, next);
      yield;
    }
    return affected;
  }

  /** A device gets its templates once it has an adapter. */
  private selecting(device: ManagedDevice, management: Branch): Template[] {
    if (device.kind !== "device" || isUnlearned(device.adapter)) return [];
    return this.inForce(management).filter(({ selector }) => selects(selector, device.entry));
  }

  /** Equal where templates give the same. Undefined if there is no such device. */
  private signatureOf(name: string, management: Branch): string | undefined {
    const device = this.inventory.device(name, management);
    return (
      device &&
      JSON.stringify(this.selecting(device, management).map((each) => [each.digest, each.valuesFor(device)]))
    );
  }
}

/** The last step may be a whole list. */
function holds(tree: Branch, path: InstancePath): boolean {
  const [parent, last] = [instanceAt(tree, path.slice(0, -1)), path.at(-1)];
  if (!last || !(parent instanceof Branch)) return false;
  return (last.keys ? instanceAt(parent, [last]) : parent.get(last.node as DataNode)) !== undefined;
}

/** The second may only add to the first: no other value, case of a choice or order. */
function* assertAgree(first: Layer, second: Layer, device: ManagedDevice): Work {
  const joined = yield* underlay(second.tree, first.tree);
  for (const { operation, path } of linesOf(yield* diff(first.tree, joined))) {
    if (operation === "create") continue;
    const names = `"${first.template.name}" and "${second.template.name}"`;
    const message = `templates ${names} have the same priority, and disagree for device ${device.name} on ${formatPath(path)}`;
    throw new RpcFailure({
      type: "application",
      tag: "operation-failed",
      appTag: "templates-disagree",
      path,
      message,
    });
  }
}
