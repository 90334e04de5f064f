/** The steps that bring one content to devices, whatever their adapters. */
import { nameOn } from "../../aggregator/names.js";
import type { Core } from "../../core/core.js";
import type { Step } from "../../core/plan.js";
import type { Principal } from "../../core/principal.js";
import { applyRevisions } from "../../core/revision.js";
import { elementsIn, inSchema, parseContent } from "../../data/content.js";
import { decodeJson } from "../../data/json-decoder.js";
import type { JsonObject } from "../../data/json.js";
import { childNamed, textAt } from "../../data/plain.js";
import { atMount, refusal } from "../../data/rpc-error.js";
import { Branch, type AnyContent } from "../../data/tree.js";
import { writeChildren } from "../../data/xml-encoder.js";
import type { DeviceInventory } from "../../fleet/inventory.js";
import { elementsOf } from "../../protocol/masking.js";
import { MANAGER, NETCONF } from "../../protocol/namespaces.js";
import { remembered } from "../../support/maps.js";
import { paced } from "../../support/work.js";
import { element, type XmlElement } from "../../xml/element.js";
import type { Schema } from "../../yang/schema.js";
import { withSecretsOf } from "./secrets.js";

/** What has the same result where it succeeds, and changes nothing where it has been done. */
const REPEATABLE: Readonly<Record<string, string>> = { create: "merge", delete: "remove" };

export class Application {
  private readonly content: readonly XmlElement[] | JsonObject;
  private readonly replaces: boolean;
  private readonly decoded = new Map<Schema, Promise<readonly XmlElement[]>>();

  constructor(
    private readonly core: Core,
    private readonly inventory: DeviceInventory,
    parameters: Branch,
    private readonly principal: Principal,
  ) {
    const config = parameters.get(childNamed(parameters.schema, "config")) as AnyContent | undefined;
    const json = config && "json" in config.content ? config.content.json : textAt(parameters, "json");
    if (!config && json === undefined)
      throw refusal("invalid-value", "there is nothing to apply: give <config> or <json>");
    this.content = json === undefined ? elementsIn(config) : parseContent(json);
    this.replaces = textAt(parameters, "replace") !== undefined;
  }

  /** A replace depends on what is stored, so it is planned again once the devices are locked. */
  async planFor(names: readonly string[]): Promise<Step[] | (() => Promise<Step[]>)> {
    return this.replaces ? () => this.steps(names) : this.steps(names);
  }

  /** The first `size` devices that lack the change, and how many were looked at for that. Throws if it is invalid for one. */
  async nextBatch(names: readonly string[], size: number): Promise<{ batch: string[]; seen: number }> {
    const batch: string[] = [];
    let seen = 0;
    while (batch.length < size && seen < names.length) {
      const next = names.slice(seen, seen + size - batch.length);
      const changes = await this.core.edit(this.principal, "running", await this.steps(next, repeatable), {
        testOnly: true,
      });
      for (const { mountPoint } of changes) batch.push(nameOn(mountPoint) ?? "");
      seen += next.length;
    }
    return { batch, seen };
  }

  private async steps(names: readonly string[], adapt = (each: XmlElement) => each): Promise<Step[]> {
    const { core, inventory } = this;
    const steps: Step[] = [];
    for (const name of names) {
      const config = (await atMount(inventory.mount.pathTo(name), () => this.configFor(name))).map(adapt);
      const wrapped = inventory.mount.wrapInEntry(name, element(MANAGER, "root", config));
      for (const step of core.backend.plan({
        config: [wrapped],
        operation: this.replaces ? "replace" : "merge",
      }))
        steps.push(...(this.replaces && !step.relay ? await this.keepingSecrets(step) : [step]));
    }
    return steps;
  }

  private async configFor(name: string): Promise<readonly XmlElement[]> {
    const { content, inventory, principal } = this;
    const device = inventory.device(name);
    if (!device) return [];
    // Anydata that came as JSON has the names of modules for namespaces.
    if (!("members" in content))
      return content.every(({ namespace }) => namespace.includes(":"))
        ? content
        : inSchema(content, await inventory.schemaOf(device), (text) => text);
    const schema = await inventory.schemaOf(device);
    return remembered(this.decoded, schema, async () => {
      const tree = await paced(
        decodeJson(schema.root, content, { configOnly: true, keepOrder: true }),
        principal.budget,
      );
      return paced(
        elementsOf((out) => writeChildren(out, tree)),
        principal.budget,
      );
    });
  }

  private async keepingSecrets(step: Step): Promise<Step[]> {
    const { mountPoint, revision } = step;
    const { budget } = this.principal;
    return atMount(mountPoint, async () => {
      const stored = await this.core.backend.mountedUnder?.(this.inventory.running, mountPoint);
      if (!stored) return [step];
      const { tree } = await paced(applyRevisions(new Branch(stored.schema), [revision]), budget);
      const secrets = { from: tree, to: await paced(withSecretsOf(stored, tree), budget) };
      return [
        { ...step, repeatsTemplates: true },
        { mountPoint, revision: secrets },
      ];
    });
  }
}

function repeatable(source: XmlElement): XmlElement {
  const attributes = source.attributes.map((each) =>
    each.namespace === NETCONF ? { ...each, value: REPEATABLE[each.value] ?? each.value } : each,
  );
  return { ...source, attributes, children: source.children.map(repeatable) };
}
