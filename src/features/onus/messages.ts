/** The XML that ONU management sends: notifications to the north, and the action to an OLT. */
import type { Plain } from "../../data/plain.js";
import { ONU_MANAGEMENT, YANG } from "../../protocol/namespaces.js";
import { element, type XmlElement } from "../../xml/element.js";
import type { DetectedOnu } from "./expectation.js";
import { AUTHENTICATION, inTermination } from "./presence.js";

const VOLTMF = "urn:bbf:yang:bbf-voltmf-entity";
const STATUSES = "urn:bbf:yang:obbaa:pmaa-onu-types";
const MODES = "urn:bbf:yang:obbaa:xpon-onu-types";

/** Identities of bbf-obbaa-pmaa-onu-types. */
export type AuthenticationStatus =
  | "onu-going-vomci"
  | "onu-going-eomci"
  | "onu-authentication-failed"
  | "onu-not-authenticated-not-present"
  | "eomci-per-olt-vomci-per-pmaa"
  | "vomci-per-olt-eomci-per-pmaa"
  | "vomci-but-pmaa-missing-data"
  | "onu-mgt-mode-undetermined-error";

export function authenticationAction(detected: DetectedOnu, onu: string, usesVomci: boolean): XmlElement {
  const mode = `baa-xpon-onu-types:use-${usesVomci ? "vomci" : "eomci"}`;
  const report = element(AUTHENTICATION, "onu-authentication-report", [
    ...elementsOf(AUTHENTICATION, {
      "serial-number": detected.serialNumber,
      "authentication-successful": true,
      "v-ani": detected.vAni,
      "onu-name": onu,
    }),
    {
      ...element(AUTHENTICATION, "requested-onu-management-mode", mode),
      scope: { "baa-xpon-onu-types": MODES },
    },
  ]);
  return element(YANG, "action", [inTermination(detected.channelTermination, report)]);
}

export function authenticationReport(
  status: AuthenticationStatus,
  detected: DetectedOnu,
  onu?: string,
): XmlElement {
  const leaf = element(ONU_MANAGEMENT, "onu-authentication-status", `baa-pmaa-onu-types:${status}`);
  return element(ONU_MANAGEMENT, "onu-authentication-report-notification", [
    { ...leaf, scope: { "baa-pmaa-onu-types": STATUSES } },
    ...elementsOf(ONU_MANAGEMENT, {
      "olt-name": detected.olt,
      "channel-termination-name": detected.channelTermination,
      "onu-id": detected.onuId,
      "detected-serial-number": detected.serialNumber,
      "detected-registration-id": detected.registrationId,
      "v-ani-name": detected.vAni,
      "onu-name": onu,
    }),
  ]);
}

/** OB-BAA 6.0 sends it as its 4.1 defined it; the module no longer has it. */
export function discoveryResult(
  serialNumber: string | undefined,
  result: string,
  hardware: Plain = {},
): XmlElement {
  const { "software-images": software, ...device } = hardware;
  const content = elementsOf(VOLTMF, {
    "onu-serial-number": serialNumber,
    "discovery-result": result,
    "device-info": Object.values(device).some((value) => value !== undefined) ? device : undefined,
    "software-info": software && { "software-images": software },
  });
  return element(VOLTMF, "onu-discovery-result", content);
}

export function elementsOf(namespace: string, content: Plain): XmlElement[] {
  return Object.entries(content).flatMap(([name, member]) =>
    [member ?? []]
      .flat()
      .map((each) =>
        element(
          namespace,
          name,
          typeof each === "object" ? elementsOf(namespace, each as Plain) : String(each),
        ),
      ),
  );
}
