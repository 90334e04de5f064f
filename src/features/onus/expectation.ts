/** A device's onu-config-info: which ONU it stands for, and where that may be. */
import type { ManagedDevice } from "../../aggregator/devices.js";
import { branchAt, entriesAt, textAt } from "../../data/plain.js";
import type { Presence } from "./presence.js";

/** An ONU that is present at an OLT. */
export interface DetectedOnu extends Presence {
  readonly olt: string;
  /** The channel partition of its channel termination, from the OLT's stored configuration. */
  readonly partition: string | undefined;
}

interface ExpectedPoint {
  readonly olt: string | undefined;
  readonly partition: string | undefined;
  readonly mode: string | undefined;
}

export interface ExpectedOnu {
  readonly serialNumber: string | undefined;
  readonly registrationId: string | undefined;
  readonly isStrict: boolean;
  readonly points: readonly ExpectedPoint[];
  readonly mode: string | undefined;
}

/** Undefined for a device that is no ONU. */
export function expectationOf(device: ManagedDevice | undefined): ExpectedOnu | undefined {
  if (device?.adapter.type !== "ONU" || device.kind !== "device") return undefined;
  const info = branchAt(device.management, "onu-config-info");
  const points = entriesAt(info, "expected-attachment-points/expected-attachment-point");
  return {
    serialNumber: textAt(info, "expected-serial-number"),
    registrationId: textAt(info, "expected-registration-id") || undefined,
    isStrict: textAt(info, "expected-attachment-points/list-type") === "strict",
    points: Array.from(points?.values() ?? [], (point) => ({
      olt: textAt(point, "olt-name"),
      partition: textAt(point, "channel-partition-name"),
      mode: textAt(point, "planned-onu-management-mode-in-this-olt"),
    })),
    mode: textAt(info, "planned-onu-management-mode"),
  };
}

/**
 * The keys by which expected and detected ONUs are indexed, the serial number first. Both are hexadecimal, so
 * case is ignored.
 */
export function keysOf({ serialNumber, registrationId }: ExpectedOnu | Presence): string[] {
  return [serialNumber && `S${serialNumber}`, registrationId && `R${registrationId}`].flatMap((key) =>
    key ? key.toUpperCase() : [],
  );
}

/** Why this is not the expected ONU, in plain words. Undefined if it is. */
export function mismatchReason(expected: ExpectedOnu, detected: DetectedOnu): string | undefined {
  const keys = keysOf(detected);
  if (!keysOf(expected).every((key) => keys.includes(key)))
    return `the ONU on ${placeOf(detected)} does not present the expected registration ID`;
  if (expected.isStrict && !pointOf(expected, detected))
    return `it is on ${placeOf(detected)}, which is no expected attachment point`;
  return undefined;
}

export function plansVomci(expected: ExpectedOnu, detected: DetectedOnu): boolean {
  return !(pointOf(expected, detected)?.mode ?? expected.mode)?.endsWith(":use-eomci");
}

export const placeOf = ({ channelTermination, olt }: DetectedOnu): string =>
  `${channelTermination} of ${olt}`;

/** A point that names the partition comes before one for the whole OLT. */
function pointOf({ points }: ExpectedOnu, { olt, partition }: DetectedOnu): ExpectedPoint | undefined {
  const here = points.filter((point) => point.olt === olt);
  return (
    here.find((point) => point.partition === partition) ?? here.find((point) => point.partition === undefined)
  );
}
