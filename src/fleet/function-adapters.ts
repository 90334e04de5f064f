import type { AdapterId } from "../adapters/descriptor.js";

/** By the name of the identity, as OB-BAA has them. */
const KNOWN = new Map([
  ["vomci-function-type", { type: "nf-vomci", interfaceVersion: "2.0" }],
  ["vomci-proxy-type", { type: "nf-vproxy", interfaceVersion: "2.0" }],
  ["d-olt-pppoeia", { type: "nf-d-olt-pppoe-ia", interfaceVersion: "1.0" }],
]);

/** A network function names no adapter, so its `type` selects one. */
export function adapterOfFunction(type: string): AdapterId {
  const identity = type.slice(type.indexOf(":") + 1);
  const other = { type: `nf-${identity.replace(/-type$/, "")}`, interfaceVersion: "1.0" };
  return { ...(KNOWN.get(identity) ?? other), model: "standard", vendor: "BBF" };
}
