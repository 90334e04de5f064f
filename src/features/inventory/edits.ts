/** The rpcs import-devices and edit-devices. */
import type { AdapterCatalogue } from "../../adapters/catalogue.js";
import { DEVICES, nameOn } from "../../aggregator/names.js";
import type { Core } from "../../core/core.js";
import type { Plan, Step } from "../../core/plan.js";
import type { Principal } from "../../core/principal.js";
import type { NodeEdit } from "../../data/edit.js";
import type { Operation } from "../../data/operation.js";
import { entriesAt, nodeAt, nodesAlong, textAt, textsAt, type Plain } from "../../data/plain.js";
import { refusal, RpcFailure, type RpcError } from "../../data/rpc-error.js";
import type { Branch } from "../../data/tree.js";
import type { Fleet } from "../../fleet/fleet.js";
import { deviceDifferences, type DeviceInventory } from "../../fleet/inventory.js";
import { writeOptionsOf, type Writes } from "../../fleet/management/writes.js";
import { requiredTargetsIn } from "../../fleet/selection.js";
import { decodeText } from "../../support/text.js";
import { paced, type Work } from "../../support/work.js";
import type { ListNode } from "../../yang/schema.js";
import { stillWaiting } from "./maintenance.js";
import { readableEntry } from "./reading.js";
import { COLUMNS, DUID, EntryEditor, nodeEdit, type Settings } from "./settings.js";
import { readDevices } from "./table.js";

const MAX_ERRORS = 10_000;
const LEAVES = [...COLUMNS.filter((column) => column !== "connection-model"), "user-name", "password"];
/** How .xlsx and .ods files start, and .xls files. */
const WORKBOOK = /^(?:504b0304|d0cf11e0)/;

interface Services {
  readonly core: Core;
  readonly adapters: AdapterCatalogue;
  readonly inventory: DeviceInventory;
  readonly fleet: Fleet;
  readonly writes: Writes;
}

interface Request {
  readonly settings: Settings;
  readonly line?: number;
  readonly fault?: string | undefined;
}

export class InventoryEdits {
  private readonly list: ListNode;

  constructor(private readonly services: Services) {
    this.list = nodeAt(services.inventory.schema.root, DEVICES) as ListNode;
  }

  async import(operation: Operation, principal: Principal): Promise<Plain> {
    const { parameters } = operation;
    const text =
      textAt(parameters, "csv") ?? textOfFile(Buffer.from(textAt(parameters, "file") ?? "", "base64"));
    // DOS ended a file with Ctrl-Z, and files that were joined have a byte-order mark between them.
    const cleaned = (text.endsWith("\x1a") ? text.slice(0, -1) : text).replace(/^\ufeff+/gm, "");
    const rows = await paced(readDevices(cleaned), principal.budget);
    const plan = this.plan(principal, () => this.editsFor(rows, principal));
    return this.commit(operation, principal, plan).catch((thrown: unknown) => {
      if (!(thrown instanceof RpcFailure)) throw thrown;
      throw thrown.map((error) => {
        const name = nameOn(error.path ?? []);
        const row = rows.find(({ settings }) => settings.name === name);
        return row ? { ...error, message: `${placeOf(row)}: ${error.message}` } : error;
      });
    });
  }

  edit(operation: Operation, principal: Principal): Promise<Plain> {
    const plan = this.plan(principal, () => this.editsOf(operation.parameters, principal));
    return this.commit(operation, principal, plan);
  }

  private *editsOf(parameters: Branch, principal: Principal): Work<NodeEdit[]> {
    const { core, inventory } = this.services;
    const creates = textAt(parameters, "create") !== undefined;
    const named = textsAt(parameters, "device");
    if (creates && (named.length === 0 || textAt(parameters, "selector") !== undefined))
      throw refusal("invalid-value", "a new device needs a name, and cannot be selected");
    const names = creates
      ? named
      : yield* requiredTargetsIn(parameters, inventory, core.access.rightsOf(principal));
    if (textAt(parameters, "delete") !== undefined)
      return names.map((name) => nodeEdit(this.list, name, "delete"));

    const values = Object.fromEntries(LEAVES.map((leaf) => [leaf, textAt(parameters, leaf)]));
    const labels = new Map<string, string | undefined>(
      textsAt(parameters, "remove-label").map((name) => [name, undefined]),
    );
    for (const [name, label] of entriesAt(parameters, "labels/label") ?? []) {
      if (labels.has(name))
        throw refusal("invalid-value", `the label ${name} cannot be both set and removed`);
      labels.set(name, textAt(label, "value") ?? "");
    }
    return yield* this.editsFor(
      names.map((name) => ({ settings: { name, values, labels } })),
      principal,
      creates,
    );
  }

  /** Throws an error for each bad request. */
  private *editsFor(requests: readonly Request[], principal: Principal, areNew = false): Work<NodeEdit[]> {
    const { core, inventory, adapters } = this.services;
    const rights = core.access.rightsOf(principal);
    const editor = new EntryEditor(this.list, inventory.running, adapters);
    const edits: NodeEdit[] = [];
    const errors: RpcError[] = [];
    const [devices, duidPath] = [entriesAt(inventory.running, DEVICES), nodesAlong(this.list, DUID)];
    const withDuid = new Set(
      requests.filter(({ settings }) => settings.values.duid).map(({ settings }) => settings.name),
    );
    if (devices && withDuid.size > 0) yield* devices.index(duidPath);
    for (const request of requests) {
      const { duid } = request.settings.values;
      const entry = yield* readableEntry(request.settings.name, inventory, rights);
      const refuse = (fault: string, tag: "invalid-value" | "data-exists" = "invalid-value") =>
        errors.push({ type: "application", tag, message: `${placeOf(request)}: ${fault}` });
      try {
        if (request.fault) refuse(request.fault);
        else if (entry && areNew) refuse("it exists already", "data-exists");
        else if (duid && devices?.keysWhere(duidPath, duid).some((owner) => !withDuid.has(owner)))
          refuse("another device has the same duid");
        else {
          const edit = editor.edit(request.settings, entry);
          if (edit) edits.push(edit);
        }
      } catch (thrown) {
        if (!(thrown instanceof RpcFailure)) throw thrown;
        refuse(thrown.message);
      }
      if (errors.length >= MAX_ERRORS) break;
      yield;
    }
    if (errors.length > 0) throw new RpcFailure(errors);
    return edits;
  }

  /** The commit asks for its steps again once it has its locks. They are worked out anew only if running has changed. */
  private plan(principal: Principal, editsOf: () => Work<NodeEdit[]>): Plan {
    const { inventory } = this.services;
    let last: { readonly running: Branch; readonly steps: readonly Step[] } | undefined;
    return async () => {
      const { running } = inventory;
      if (last?.running === running) return last.steps;
      const children = nodesAlong(running.schema, DEVICES)
        .slice(0, -1)
        .reduceRight(
          (below, node) => [nodeEdit(node, undefined, "none", undefined, below)],
          await paced(editsOf(), principal.budget),
        );
      last = { running, steps: [{ mountPoint: [], revision: { operation: "none", children } }] };
      return last.steps;
    };
  }

  private async commit(operation: Operation, principal: Principal, plan: Plan): Promise<Plain> {
    const { core, inventory, fleet, writes } = this.services;
    const options = writeOptionsOf(operation);
    const changes = await core.edit(principal, "running", plan, options);
    const own = options.testOnly
      ? undefined
      : changes.find(({ mountPoint }) => mountPoint.length === 0)?.change;
    const resumed = deviceDifferences(own?.differences ?? [])
      .filter(
        ({ name }) =>
          inventory.device(name, own?.before)?.isInMaintenance && !inventory.device(name)?.isInMaintenance,
      )
      .map(({ name }) => name);
    const waiting = await stillWaiting(fleet, resumed);
    const outcome = await writes.outcome(operation, principal, changes);
    return { ...outcome, waiting: [...(outcome["waiting"] as Plain[]), ...waiting] };
  }
}

function placeOf({ line, settings: { name } }: Request): string {
  if (line === undefined) return `device ${name}`;
  return name === "" ? `line ${line}` : `line ${line} (${name})`;
}

function textOfFile(bytes: Buffer): string {
  if (WORKBOOK.test(bytes.toString("hex", 0, 4)))
    throw refusal("invalid-value", "the file is a workbook or an archive; save the sheet as CSV");
  return decodeText(bytes).text;
}
