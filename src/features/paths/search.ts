import type { AdapterCatalogue } from "../../adapters/catalogue.js";
import type { Principal } from "../../core/principal.js";
import type { Operation } from "../../data/operation.js";
import { textAt, type Plain } from "../../data/plain.js";
import { refusal } from "../../data/rpc-error.js";
import { paced, type Work } from "../../support/work.js";
import type { DataNode, ParentNode } from "../../yang/schema.js";
import { describe, descriptionOf } from "./describe.js";

const MAX_NODES = 500;

export async function searchSchema(
  adapters: AdapterCatalogue,
  { parameters }: Operation,
  principal: Principal,
): Promise<Plain> {
  const name = textAt(parameters, "adapter") ?? "";
  const adapter = adapters.all().find((each) => each.name === name);
  if (!adapter) throw refusal("invalid-value", `no adapter is named ${name}`);
  const words = (textAt(parameters, "words") ?? "").toLowerCase().split(/\s+/);
  const [byPath, byDescription]: [DataNode[], DataNode[]] = [[], []];

  function* search(parent: ParentNode | DataNode, above: string): Work {
    for (const node of "dataChildren" in parent ? parent.dataChildren : []) {
      const path = `${above}/${node.name.toLowerCase()}`;
      const others = words.filter((word) => !path.includes(word));
      if (others.length === 0) byPath.push(node);
      else if (others.every((word) => descriptionOf(node)?.toLowerCase().includes(word)))
        byDescription.push(node);
      yield;
      yield* search(node, path);
    }
  }
  await paced(search((await adapter.inspect()).schema.root, ""), principal.budget);
  const found = byPath.concat(byDescription);
  return {
    node: found.slice(0, MAX_NODES).map(describe),
    omitted: found.length > MAX_NODES ? found.length - MAX_NODES : undefined,
  };
}
