/** RFC 8341 §3.5.2: the nodes to which no default applies, so that only a rule can permit them. */
import { isMasked, MASKING_MODULES } from "../../data/secrets.js";
import { NETCONF } from "../../protocol/namespaces.js";
import { remembered } from "../../support/maps.js";
import type { RootNode, SchemaNode, Summary } from "../../yang/schema.js";

/** A stronger mark includes the weaker. */
export const Mark = { none: 0, denyWrite: 1, denyAll: 2 } as const;

/** Operations that change much, and that their published modules do not mark. The first two are §3.4.4's. */
const UNMARKED_OPERATIONS = new Map([
  [NETCONF, ["kill-session", "delete-config"]],
  ["urn:bbf:yang:obbaa:device-adapters", ["deploy", "undeploy"]],
  ["urn:bbf:yang:obbaa:pma-device-config", ["align"]],
]);

export function markOf(namespace: string, name: string, node: SchemaNode | undefined): number {
  if (UNMARKED_OPERATIONS.get(namespace)?.includes(name)) return Mark.denyAll;
  return node ? markOfNode(node) : Mark.none;
}

function markOfNode(node: SchemaNode): number {
  if (isMasked(node) || hasExtension(node, "default-deny-all")) return Mark.denyAll;
  // The published module has no mark, yet whoever may write its cert-maps can become any user.
  const guardsLogin = node.module.name === "ietf-netconf-server";
  return guardsLogin || hasExtension(node, "default-deny-write") ? Mark.denyWrite : Mark.none;
}

/** False if `markOfNode` gives no descendant a stronger mark than the node itself. */
function mayMarkBelow({ modules, definingModules }: Summary): boolean {
  return [...MASKING_MODULES, "ietf-netconf-server"].some(
    (name) => modules.includes(name) || definingModules.includes(name),
  );
}

function hasExtension(node: SchemaNode | RootNode, extension: string): boolean {
  return (
    node.kind !== "root" &&
    (node.extensions.some(({ module, name }) => module === "ietf-netconf-acm" && name === extension) ||
      hasExtension(node.parent, extension))
  );
}

/** What there is at and below a node, short of what is mounted there. */
export interface Survey {
  readonly mark: number;
  readonly modules: ReadonlySet<string>;
}

const surveys = new WeakMap<SchemaNode | RootNode, Survey>();

export function surveyOf(node: SchemaNode | RootNode): Survey {
  return remembered(surveys, node, () => {
    const modules = new Set<string>();
    const strongest = (each: SchemaNode | RootNode): number => {
      const own = each.kind === "root" ? Mark.none : markOfNode(each);
      if (each.kind !== "root") modules.add(each.module.name);
      if (!("dataChildren" in each)) return own;
      if (each.summary && !mayMarkBelow(each.summary)) {
        for (const name of each.summary.modules) modules.add(name);
        return own;
      }
      return each.dataChildren.reduce((mark, child) => Math.max(mark, strongest(child)), own);
    };
    return { mark: strongest(node), modules };
  });
}
