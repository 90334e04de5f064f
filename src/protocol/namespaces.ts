export { NETCONF, NOTIFICATION, YANG } from "../data/namespaces.js";

/** RFC 6241 §8.1: the capabilities that name the protocol's versions. */
export const BASE_1_0 = "urn:ietf:params:netconf:base:1.0";
export const BASE_1_1 = "urn:ietf:params:netconf:base:1.1";

/** RFC 6241 §8. */
export const CAPABILITY = "urn:ietf:params:netconf:capability:";

// The modules that more than one part of trunkline names.
export const MONITORING = "urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring";
export const YANG_LIBRARY = "urn:ietf:params:xml:ns:yang:ietf-yang-library";
export const NMDA = "urn:ietf:params:xml:ns:yang:ietf-netconf-nmda";
export const BASE_NOTIFICATIONS = "urn:ietf:params:xml:ns:yang:ietf-netconf-notifications";
export const SUBSCRIBED_NOTIFICATIONS = "urn:ietf:params:xml:ns:yang:ietf-subscribed-notifications";
export const YANG_PUSH = "urn:ietf:params:xml:ns:yang:ietf-yang-push";
export const ALARMS = "urn:ietf:params:xml:ns:yang:ietf-alarms";
export const INTERFACES = "urn:ietf:params:xml:ns:yang:ietf-interfaces";
export const XPON = "urn:bbf:yang:bbf-xpon";
export const MANAGER = "urn:bbf:yang:obbaa:network-manager";
export const ONU_MANAGEMENT = "urn:bbf:yang:obbaa:onu-management";
export const TRUNKLINE = "urn:trunkline:yang:trunkline";
/** The capability (RFC 6241 §8) by which an endpoint, which has no module trunkline, says that it takes its write-options. */
export const WRITE_OPTIONS = "urn:trunkline:capability:write-options:1.0";
export const SIMULATOR = "urn:trunkline:yang:simulator";
