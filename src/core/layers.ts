/**
 * A device's running configuration is what was written to it directly, over what templates give. Only the direct
 * part is stored, and the undos in the history apply to it. Reads, validation and the device see the whole.
 */
import type { Branch } from "../data/tree.js";

const directParts = new WeakMap<Branch, Branch>();

/** For a device without templates, that is the configuration itself. */
export function directOf(configuration: Branch): Branch {
  return directParts.get(configuration) ?? configuration;
}

/** A root of its own for `whole`, from which `directOf` gives `direct`. */
export function layered(whole: Branch, direct: Branch): Branch {
  if (whole === direct || directParts.get(whole) === direct) return whole;
  const root = whole.withSlots(whole.slots);
  directParts.set(root, direct);
  return root;
}
