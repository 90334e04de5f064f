/** Parses an OLT's ONU presence reports, in issue 1 or 2 of TR-385. */
import { INTERFACES, XPON } from "../../protocol/namespaces.js";
import { childOf, childrenOf, element, textOf, type XmlElement } from "../../xml/element.js";

export const AUTHENTICATION = "urn:bbf:yang:obbaa:xpon-onu-authentication";
const ISSUE_1 = "urn:bbf:yang:bbf-xpon-onu-states";
const ISSUE_2 = "urn:bbf:yang:bbf-xpon-onu-state";
export const PRESENCE_NAMESPACES = [ISSUE_2, ISSUE_1];

const LIST = "onus-present-on-local-channel-termination";
const MAX_ONU_ID = 1020;
const MAX_REGISTRATION_ID_LENGTH = 72;

/** The states of issue 1 that issue 2 renamed. */
const RENAMED = new Map([
  ["onu-present-and-in-discovery", "onu-present-and-in-wavelength-discovery"],
  ["onu-present-and-discovery-tune-fail", "onu-present-and-discovery-tune-failed"],
  ["onu-present-and-unexpected", "onu-present-and-no-v-ani-known-and-in-o5"],
]);

export interface Presence {
  readonly channelTermination: string;
  readonly serialNumber: string;
  /** This and `mode` are names of identities, without a prefix. */
  readonly state: string;
  readonly mode: string | undefined;
  readonly onuId: number | undefined;
  readonly registrationId: string | undefined;
  readonly vAni: string | undefined;
}

export const isPresent = ({ state }: Presence): boolean =>
  state.startsWith("onu-present") && state !== "onu-present-and-emergency-stopped";

export const isInService = ({ state }: Presence): boolean =>
  state === "onu-present-and-on-intended-channel-termination";

/** Empty for any other notification. */
export function presencesNotified(content: XmlElement): Presence[] {
  if (content.name === "onu-state-change" && content.namespace === ISSUE_1)
    return presenceOf(content, textOf(content, "channel-termination-ref"));
  return underTerminations(content, (termination) =>
    childrenOf(termination, "onu-presence-state-change", ISSUE_2),
  );
}

/** From the reply to a <get> with `listFilter`. */
export function presencesListed(data: readonly XmlElement[], namespace: string): Presence[] {
  const entries = (termination: XmlElement) =>
    childrenOf(termination, LIST, namespace).flatMap((list) => childrenOf(list, "onu"));
  return data.flatMap((each) => underTerminations(each, entries));
}

export const listFilter = (namespace: string): XmlElement => inTermination("", element(namespace, LIST));

/** As a filter, the name "" selects every termination. */
export function inTermination(name: string, content: XmlElement): XmlElement {
  const entry = [element(INTERFACES, "name", name), element(XPON, "channel-termination", [content])];
  return element(INTERFACES, "interfaces-state", [element(INTERFACES, "interface", entry)]);
}

function underTerminations(top: XmlElement, pick: (termination: XmlElement) => XmlElement[]): Presence[] {
  if (top.name !== "interfaces-state" || top.namespace !== INTERFACES) return [];
  return childrenOf(top, "interface").flatMap((entry) => {
    const termination = childOf(entry, "channel-termination", XPON);
    return termination ? pick(termination).flatMap((onu) => presenceOf(onu, textOf(entry, "name"))) : [];
  });
}

/** Checks the values here, since an OLT's data is not validated before, and goes into our own state data. */
function presenceOf(onu: XmlElement, channelTermination: string | undefined): Presence[] {
  const serialNumber = textOf(onu, "detected-serial-number") ?? "";
  const state = localName(textOf(onu, "onu-presence-state") ?? textOf(onu, "onu-state"));
  if (!channelTermination || !state || !/^[a-z]{4}[\da-f]{8}$/i.test(serialNumber)) return [];
  const onuId = textOf(onu, "onu-id") ?? "";
  const registrationId = textOf(onu, "detected-registration-id");
  const presence = {
    channelTermination,
    serialNumber,
    state: RENAMED.get(state) ?? state,
    mode: localName(textOf(onu, "determined-onu-management-mode", AUTHENTICATION)),
    onuId: /^\d+$/.test(onuId) && Number(onuId) <= MAX_ONU_ID ? Number(onuId) : undefined,
    registrationId: (registrationId?.length ?? 0) <= MAX_REGISTRATION_ID_LENGTH ? registrationId : undefined,
    vAni: textOf(onu, "v-ani-ref"),
  };
  // A copy, as each text would keep the whole message in memory.
  return [structuredClone(presence)];
}

function localName(identity: string | undefined): string | undefined {
  return identity?.slice(identity.indexOf(":") + 1);
}
