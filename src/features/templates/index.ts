/** Templates: configuration that stays in force on the devices that a selector selects. */
import type { Rights } from "../../core/access/rights.js";
import type { Core } from "../../core/core.js";
import type { Step } from "../../core/plan.js";
import { elementsIn } from "../../data/content.js";
import { editAt, type Edit } from "../../data/edit.js";
import { build, childNamed, entriesAt, textAt } from "../../data/plain.js";
import { refusal } from "../../data/rpc-error.js";
import { AnyContent, type Branch } from "../../data/tree.js";
import type { Fleet } from "../../fleet/fleet.js";
import type { DeviceManager } from "../../fleet/management/manager.js";
import type { Writes } from "../../fleet/management/writes.js";
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { element } from "../../xml/element.js";
import type { ListNode } from "../../yang/schema.js";
import { auditTemplates, pathTo } from "./audit.js";
import { TEMPLATES } from "./template.js";
import { Templates } from "./templates.js";

interface Services {
  readonly core: Core;
  readonly management: DeviceManager;
  readonly fleet: Fleet;
  readonly writes: Writes;
}

export function installTemplates({
  core,
  management: { inventory, operations },
  fleet,
  writes,
}: Services): void {
  inventory.templates = new Templates(inventory);
  core.commits.validators.push(({ own }) => {
    const [before, after] = [own?.before, own?.after].map((tree) => entriesAt(tree, TEMPLATES));
    if (fleet.isTransparent && after && after !== before)
      throw refusal(
        "operation-not-supported",
        "with --push transparent nothing is stored for a template to be part of",
      );
  });
  operations.add("trunkline:audit-templates", auditTemplates.bind(undefined, core, inventory));
  operations.add("trunkline:edit-template", (operation, principal) => {
    const { parameters } = operation;
    requireKnownOrSelector(parameters, inventory.running, core.access.rightsOf(principal));
    const step: Step = { mountPoint: [], revision: editOf(parameters, inventory.running) };
    return writes.run(operation, principal, [step]);
  });
}

/** A user who may not read the template is left to the commit, which tells nothing of it. */
function requireKnownOrSelector(parameters: Branch, management: Branch, rights: Rights | undefined): void {
  const [name = "", selector, deletes] = ["name", "selector", "delete"].map((leaf) =>
    textAt(parameters, leaf),
  );
  if ((selector ?? deletes) !== undefined || entriesAt(management, TEMPLATES)?.get(name)) return;
  if (rights?.along(pathTo(management, name)).isReadable ?? true)
    throw refusal("invalid-value", `there is no template "${name}", and a new one needs a selector`);
}

function editOf(parameters: Branch, management: Branch): Edit {
  const path = pathTo(management, textAt(parameters, "name") ?? "");
  if (textAt(parameters, "delete") !== undefined) return editAt(path, "delete");
  const list = path.at(-1)?.node as ListNode;
  const leaves = ["name", "selector", "description", "priority", "audit"].map(
    (leaf) => [leaf, textAt(parameters, leaf)] as const,
  );
  const json = textAt(parameters, "json");
  const given =
    json === undefined ? parameters.get(childNamed(parameters.schema, "config")) : new AnyContent({ json });
  const config =
    given instanceof AnyContent
      ? new AnyContent({ xml: element(TRUNKLINE, "config", elementsIn(given)) })
      : undefined;
  const within = config && editAt([{ node: childNamed(list, "config") }], "replace", config).children;
  return editAt(path, "merge", build(list, Object.fromEntries(leaves)), within);
}
