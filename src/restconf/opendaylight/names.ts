/** The names in OpenDaylight's paths and bodies. */
import type { Exchange } from "../exchange.js";

export const TOPOLOGY_MODULE = "network-topology";
export const NODE_MODULE = "netconf-node-topology";
export const TOPOLOGY_ID = "topology-netconf";
export const MOUNT = "yang-ext:mount";

export const NAMESPACES: Readonly<Record<string, string>> = {
  [TOPOLOGY_MODULE]: "urn:TBD:params:xml:ns:yang:network-topology",
  [NODE_MODULE]: "urn:opendaylight:netconf-node-topology",
};

export const localName = (name: string): string => name.slice(name.indexOf(":") + 1);

export const nodePath = (name: string): string =>
  `/rests/data/${TOPOLOGY_MODULE}:network-topology/topology=${TOPOLOGY_ID}/node=${encodeURIComponent(name)}`;

/** OpenDaylight's `Location` is absolute, and scripts pass it to their HTTP library as it is. */
export function absolute({ principal }: Exchange, path: string): string {
  return (principal.web?.origin ?? "") + path;
}
