import type { SchemaNode, When } from "./schema.js";

/**
 * Replaces a condition that only the device can evaluate. It is true exactly if its node is stored. So the
 * node may be set, and while it is absent it is not required and its defaults are not in use
 * (RFC 7950 §7.6.1, §8.1).
 */
export const UNCHECKED_WHEN: When = {
  xpath: {
    text: "1",
    expression: { kind: "literal", value: 1 },
    defaultNamespace: "",
    moduleOf: () => undefined,
  },
  context: "parent",
};

/** Adds UNCHECKED_WHEN to the node, and removes its faulty when statements. */
export function leaveToDevice(node: SchemaNode, isFaulty: (when: When) => boolean = () => false): void {
  const sound = node.whens.filter((when) => when !== UNCHECKED_WHEN && !isFaulty(when));
  Object.assign(node, { whens: [UNCHECKED_WHEN, ...sound] });
}
