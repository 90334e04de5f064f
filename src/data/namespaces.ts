/** RFC 6241 §3.1. */
export const NETCONF = "urn:ietf:params:xml:ns:netconf:base:1.0";
/** RFC 7950 §5.3.1. */
export const YANG = "urn:ietf:params:xml:ns:yang:1";
/** RFC 5277 §4. */
export const NOTIFICATION = "urn:ietf:params:xml:ns:netconf:notification:1.0";
/** RFC 6243 §6. */
export const DEFAULT_ATTRIBUTE = "urn:ietf:params:xml:ns:netconf:default:1.0";
