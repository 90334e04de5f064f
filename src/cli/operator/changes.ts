/** Reads and prints what a commit changed, or a dry run would. */
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { childOf, childrenOf, type XmlElement } from "../../xml/element.js";
import { differencesIn, printDifferences } from "./differences.js";
import { print } from "./terminal.js";
import { indented } from "./xml.js";

type Changes = ReturnType<typeof changesIn>;

export function changesIn(parent: XmlElement) {
  const management = childOf(parent, "management", TRUNKLINE);
  const functions = treesIn(parent, "network-function");
  return {
    management: management ? differencesIn(management) : null,
    devices: treesIn(parent, "device"),
    networkFunctions: functions.length > 0 ? functions : undefined,
  };
}

function treesIn(parent: XmlElement, list: string) {
  return childrenOf(parent, list, TRUNKLINE).map((entry) => ({
    name: childOf(entry, "name")?.text ?? "",
    ...differencesIn(entry),
    config: childOf(entry, "config")?.children.map(indented).join("\n"),
  }));
}

export function isEmpty({ management, devices, networkFunctions }: Changes): boolean {
  return !management && devices.length === 0 && !networkFunctions;
}

export function printChanges({ management, devices, networkFunctions = [] }: Changes): void {
  if (management) printDifferences("management", management);
  printTrees("device", devices);
  printTrees("network function", networkFunctions);
}

function printTrees(kind: string, trees: Changes["devices"]): void {
  for (const tree of trees) {
    printDifferences(`${kind} ${tree.name}`, tree);
    if (tree.config === undefined) continue;
    print(`${kind} ${tree.name} would be sent`, "bold");
    for (const line of tree.config.split("\n")) print(`  ${line}`);
  }
}
