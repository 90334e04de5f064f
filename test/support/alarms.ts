import { find, texts } from "./netconf.js";

export const ALARMS = "urn:ietf:params:xml:ns:yang:ietf-alarms";
export const ALARM_LIST = `<alarms xmlns="${ALARMS}"><alarm-list/></alarms>`;

/** What OB-BAA puts before the path of a device's resource. */
export const rootOf = (name) =>
  "baa-network-manager:network-manager/baa-network-manager:managed-devices/" +
  `baa-network-manager:device[baa-network-manager:name='${name}']/baa-network-manager:root`;

export const subscription = (stream) =>
  `<create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"><stream>${stream}</stream></create-subscription>`;

/** The content of each notification that a session has had. */
export const eventsOf = (session) => session.notifications.map(({ children }) => children[1]);

export const summaryOf = (alarm) => `${texts(alarm, "perceived-severity")} ${texts(alarm, "alarm-text")}`;

export const listed = async (session, filter = ALARM_LIST) => find(await session.get(filter), "alarm");
