/** Selects devices by their labels, in the syntax of Kubernetes. */
import { entriesAt, textAt } from "../data/plain.js";
import { refusal } from "../data/rpc-error.js";
import type { Branch } from "../data/tree.js";

export const LABELS = "trunkline:labels/label";

export interface Requirement {
  readonly label: string;
  /** Undefined if any value will do. */
  readonly values: readonly string[] | undefined;
  /** As in Kubernetes, a device without the label meets a negated requirement. */
  readonly isNegated: boolean;
}

/** A device must meet all. */
export type Selector = readonly Requirement[];

const QUOTED = String.raw`"[^"]*"|'[^']*'`;
const WORD = String.raw`${QUOTED}|[^\s,=!()"'](?:[^,=!()]*?[^\s,=!()])??`;
const REQUIREMENT = new RegExp(
  String.raw`\s*(?:!\s*(?<absent>${WORD})|(?<label>${WORD})` +
    String.raw`(?:\s*(?<sign>==?|!=)\s*(?<value>${WORD})?|\s+(?<word>in|notin)\s*\((?<list>(?:${QUOTED}|[^()"'])*)\))?)\s*(?:,(?=\s*\S)|$)`,
  "y",
);
const MAX_LENGTH = 4096;

/** Throws RpcFailure. */
export function parseSelector(text: string): Selector {
  if (text.length > MAX_LENGTH)
    throw refusal("invalid-value", `a selector may have ${MAX_LENGTH} characters`);
  const selector: Requirement[] = [];
  for (let at = 0; at < text.trimEnd().length; at = REQUIREMENT.lastIndex) {
    REQUIREMENT.lastIndex = at;
    const groups: Partial<Record<string, string>> | undefined = REQUIREMENT.exec(text)?.groups;
    if (!groups)
      throw refusal(
        "invalid-value",
        `the selector "${text}" cannot be read from "${text.slice(at).trim()}" on; expected such as site=north,role!=core or site in (north,south)`,
      );
    const { absent, label = absent ?? "", sign, value = "", word, list } = groups;
    const values = sign ? [value] : list?.match(new RegExp(String.raw`(?:${QUOTED}|[^,])+`, "g"));
    selector.push({
      label: unquoted(label),
      values: values?.map(unquoted) ?? (word ? [] : undefined),
      isNegated: absent !== undefined || sign === "!=" || word === "notin",
    });
  }
  return selector;
}

function unquoted(text: string): string {
  return text.trim().replace(/^(["'])([^]*)\1$/, "$2");
}

/** `entry` is a device's. */
export function labelOf(entry: Branch | undefined, name: string): string | undefined {
  const label = entriesAt(entry, LABELS)?.get(name);
  return label && (textAt(label, "value") ?? "");
}

export function selects(selector: Selector, entry: Branch): boolean {
  return selector.every((requirement) => meets(requirement, labelOf(entry, requirement.label)));
}

/** `value` is undefined for a device without the label. */
export function meets({ values, isNegated }: Requirement, value: string | undefined): boolean {
  return (value !== undefined && (values?.includes(value) ?? true)) !== isNegated;
}
