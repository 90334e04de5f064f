export { NETCONF, NOTIFICATION, YANG } from "../data/namespaces.js";

/** RFC 6241 §8.1: the capabilities that name the protocol's versions. */
export const BASE_1_0 = "urn:ietf:params:netconf:base:1.0";
export const BASE_1_1 = "urn:ietf:params:netconf:base:1.1";

/** RFC 6241 §8. */
export const CAPABILITY = "urn:ietf:params:netconf:capability:";
