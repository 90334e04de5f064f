import type { SchemaNode, When } from "./schema.js";

/**
 * Stands for a condition that only the device can judge. It holds exactly where its node is stored. So the node
 * may be set, and while it is absent it is not required and its defaults are not in use (RFC 7950 §7.6.1, §8.1).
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

/** Gives the node that condition, in place of the faulty ones that it has. */
export function leaveToDevice(node: SchemaNode, isFaulty: (when: When) => boolean = () => false): void {
  const sound = node.whens.filter((when) => when !== UNCHECKED_WHEN && !isFaulty(when));
  Object.assign(node, { whens: [UNCHECKED_WHEN, ...sound] });
}
