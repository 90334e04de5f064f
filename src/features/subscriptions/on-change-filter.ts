/** What a filter means for an on-change subscription, as far as that shows without data. */
import { isMountPoint } from "../../data/mounts.js";
import { isContentMatch, namesNamespace } from "../../data/subtree-filter.js";
import { subtreeHint } from "../../data/xpath-filter.js";
import { bindXPath, type Filter } from "../../protocol/filter.js";
import { TRUNKLINE } from "../../protocol/namespaces.js";
import type { XmlElement } from "../../xml/element.js";
import type { DataNode, ParentNode } from "../../yang/schema.js";

/** A predicate above a device's entry, or one that counts entries. */
const COMPARES_DEVICES = /(network-manager|managed-devices|\*|\))\s*\[|\[\s*\d|\b(position|last)\s*\(/;

/** Whether what it selects of one device is independent of the other devices. */
export function judgesEachDeviceAlone(filter: Filter | undefined): boolean {
  if (filter?.type !== "xpath") return true;
  return subtreeHint(bindXPath(filter, [])) !== undefined && !COMPARES_DEVICES.test(filter.text);
}

/** RFC 8641 §3.10: whether it may select something of operational whose changes the server hears of. */
export function followsState(filter: Filter | undefined, root: ParentNode): boolean {
  if (filter?.type !== "xpath") return !filter || selectsFollowed(filter.content, root);
  const withoutLiterals = filter.text.replace(/"[^"]*"|'[^']*'/g, "");
  const hint = subtreeHint(bindXPath(filter, []));
  return !/[/:]root(?![\w.-])/.test(withoutLiterals) && (!hint || selectsFollowed(hint, root));
}

function selectsFollowed(filter: readonly XmlElement[], parent: ParentNode): boolean {
  return filter.some((element) =>
    (parent.dataChildrenByName.get(element.name) ?? []).some((node) => {
      if (!namesNamespace(element, node.module.namespace) || isMountPoint(node)) return false;
      if (!node.config) return isConnectionState(node);
      const selections = element.children.filter((child) => !isContentMatch(child));
      return selections.length === 0 || ("dataChildren" in node && selectsFollowed(selections, node));
    }),
  );
}

function isConnectionState({ name, module, dataParent }: DataNode): boolean {
  const isOfFunction = dataParent.kind === "list" && dataParent.name === "network-function";
  return name === "device-state" || (isOfFunction && module.namespace === TRUNKLINE);
}
