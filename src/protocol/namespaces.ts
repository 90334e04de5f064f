/** RFC 6241 §3.1. */
export const NETCONF = "urn:ietf:params:xml:ns:netconf:base:1.0";
/** RFC 7950 §5.3.1. */
export const YANG = "urn:ietf:params:xml:ns:yang:1";
/** RFC 5277 §4. */
export const NOTIFICATION = "urn:ietf:params:xml:ns:netconf:notification:1.0";

/** RFC 6241 §8.1: the capabilities that name the protocol's versions. */
export const BASE_1_0 = "urn:ietf:params:netconf:base:1.0";
export const BASE_1_1 = "urn:ietf:params:netconf:base:1.1";
