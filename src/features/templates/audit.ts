/** The rpc `audit-templates`. */
import { readableDifferences } from "../../core/access/reading.js";
import type { Core } from "../../core/core.js";
import type { Principal } from "../../core/principal.js";
import { describeDifferences, linesOf } from "../../data/describe.js";
import { diff } from "../../data/diff.js";
import type { Operation } from "../../data/operation.js";
import { overlay } from "../../data/patch.js";
import { nodesAlong, textAt, textsAt, type Plain } from "../../data/plain.js";
import { refusal, RpcFailure } from "../../data/rpc-error.js";
import { stepTo, type Branch } from "../../data/tree.js";
import type { DeviceInventory } from "../../fleet/inventory.js";
import { selectedFor } from "../../fleet/selection.js";
import { suggestion } from "../../support/text.js";
import { paced, type Work } from "../../support/work.js";
import type { InstancePath } from "../../yang/instance-path.js";
import { schemaOf } from "../../yang/schema.js";
import { TEMPLATES, templatesIn, type Template } from "./template.js";

const MAX_LINES = 1000;

export async function auditTemplates(
  core: Core,
  inventory: DeviceInventory,
  { parameters }: Operation,
  principal: Principal,
): Promise<Plain> {
  const rights = core.access.rightsOf(principal);
  const { running } = inventory;
  const known = templatesIn(running).filter(
    ({ name }) => rights?.along(pathTo(running, name)).isReadable ?? true,
  );
  const [asked, names] = [textsAt(parameters, "template"), known.map(({ name }) => name)];
  for (const name of asked.filter((each) => !names.includes(each)))
    throw refusal("invalid-value", `there is no template "${name}"${suggestion(name, names)}`);

  /** Nothing for a device that agrees. */
  async function compared(template: Template, name: string): Promise<Plain | undefined> {
    const [device, mountPoint] = [inventory.device(name, running), inventory.mount.pathTo(name)];
    const own = rights?.along(mountPoint);
    if (!device || own?.isReachable === false) return undefined;
    function* described(stored: Branch, wanted: Branch): Work<Plain | undefined> {
      const all = yield* diff(stored, yield* overlay(stored, wanted));
      const differences = own ? yield* readableDifferences(all, own) : all;
      return differences.length > 0
        ? { name, ...(yield* describeDifferences(linesOf(differences), MAX_LINES)) }
        : undefined;
    }
    try {
      const stored = await core.backend.mountedUnder?.(running, mountPoint);
      if (!stored) return undefined;
      const wanted = await paced(template.render(device, schemaOf(stored.schema)));
      return await paced(described(stored, wanted));
    } catch (error) {
      if (!(error instanceof RpcFailure)) throw error;
      return { name, error: error.message };
    }
  }

  const template: Plain[] = [];
  for (const each of known.filter(({ name }) => asked.length === 0 || asked.includes(name))) {
    const devices = await paced(selectedFor(rights, each.selector, inventory), principal.budget);
    const device: Plain[] = [];
    for (const name of textAt(parameters, "count-only") === undefined ? devices : []) {
      const start = performance.now();
      const report = await compared(each, name);
      if (report) device.push(report);
      principal.budget?.spend(performance.now() - start);
    }
    const leaves = ["name", "selector", "description", "priority", "audit"].map(
      (leaf) => [leaf, textAt(each.entry, leaf)] as const,
    );
    template.push({ ...Object.fromEntries(leaves), selected: devices.length, device });
  }
  return { template };
}

export function pathTo(management: Branch, template: string): InstancePath {
  return nodesAlong(management.schema, TEMPLATES).map((node) =>
    stepTo(node, node.kind === "list" ? template : undefined),
  );
}
