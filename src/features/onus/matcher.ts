/** Pairs the ONUs that OLTs report with the devices that expect them. */
import { isDeepStrictEqual } from "node:util";
import { remembered } from "../../support/maps.js";
import { keysOf, mismatchReason, type DetectedOnu, type ExpectedOnu } from "./expectation.js";
import { isInService, isPresent } from "./presence.js";

/** The limit is per OLT, so that a faulty OLT cannot evict the unknown ONUs of another. */
export const MAX_UNKNOWN_ONUS = 16_384;

export interface Match {
  readonly expected: ExpectedOnu;
  readonly detected: DetectedOnu;
}

export interface MatchListener {
  /** The device's match, or the reason that it has none, may have changed. */
  changed(onu: string): void;
  /** An OLT reported an ONU that matches no device. */
  unknown(detected: DetectedOnu): void;
}

interface Olt {
  /** By `slotOf`. */
  readonly detectedOnus: Map<string, DetectedOnu>;
  /** Oldest first. */
  readonly unknown: Set<DetectedOnu>;
}

class Index<Item> {
  private readonly sets = new Map<string, Set<Item>>();

  add(keys: readonly string[], item: Item): void {
    for (const key of keys) remembered(this.sets, key, () => new Set()).add(item);
  }

  delete(keys: readonly string[], item: Item): void {
    for (const key of keys) {
      const set = this.sets.get(key);
      if (set?.delete(item) && set.size === 0) this.sets.delete(key);
    }
  }

  find(keys: readonly string[]): Item[] {
    return keys.flatMap((key) => [...(this.sets.get(key) ?? [])]);
  }
}

const slotOf = ({ serialNumber, channelTermination }: DetectedOnu): string =>
  serialNumber.toUpperCase() + channelTermination;

/** Many ONUs may share a registration ID, so it leads to a device only if that expects no serial number. */
const leadingKey = (expected: ExpectedOnu): string[] => keysOf(expected).slice(0, 1);

export class OnuMatcher {
  private readonly expectations = new Map<string, ExpectedOnu>();
  private readonly olts = new Map<string, Olt>();
  private readonly devices = new Index<string>();
  private readonly detectedOnus = new Index<DetectedOnu>();
  private readonly matches = new Map<string, Match>();
  private readonly owners = new Map<DetectedOnu, string>();

  constructor(private readonly listener: MatchListener) {}

  get expectsAny(): boolean {
    return this.expectations.size > 0;
  }

  get matched(): ReadonlyMap<string, Match> {
    return this.matches;
  }

  whyUnmatched(onu: string): string {
    const expected = this.expectations.get(onu);
    if (!expected) return "its type is not ONU";
    if (keysOf(expected).length === 0) return "it has no expected-serial-number or expected-registration-id";
    const detected = this.detectedOnus.find(leadingKey(expected)).at(-1);
    if (!detected) return "no OLT reports it as present";
    return (
      mismatchReason(expected, detected) ?? `its ONU is taken by device ${this.owners.get(detected) ?? onu}`
    );
  }

  /** Sets which ONU a device expects. `expected` is undefined for a device that is deleted. */
  expect(onu: string, expected: ExpectedOnu | undefined): void {
    const before = this.expectations.get(onu);
    if (isDeepStrictEqual(before, expected)) return;
    if (before) this.devices.delete(leadingKey(before), onu);
    if (expected) {
      this.devices.add(leadingKey(expected), onu);
      this.expectations.set(onu, expected);
    } else this.expectations.delete(onu);
    this.rematch(onu);
  }

  report(detected: DetectedOnu): void {
    const olt = remembered(this.olts, detected.olt, () => ({
      detectedOnus: new Map<string, DetectedOnu>(),
      unknown: new Set<DetectedOnu>(),
    }));
    const before = olt.detectedOnus.get(slotOf(detected));
    if (isDeepStrictEqual(before, detected)) return;
    this.replace(olt, before, isPresent(detected) ? detected : undefined);
    if (olt.unknown.has(detected)) this.listener.unknown(detected);
    for (const oldest of olt.unknown) {
      if (olt.unknown.size <= MAX_UNKNOWN_ONUS) break;
      this.replace(olt, oldest, undefined);
    }
  }

  /** Forgets the ONUs of an OLT but for these. */
  keepOnly(name: string, kept: readonly DetectedOnu[]): void {
    const olt = this.olts.get(name);
    if (!olt) return;
    const slots = new Set(kept.map(slotOf));
    for (const [slot, detected] of olt.detectedOnus)
      if (!slots.has(slot)) this.replace(olt, detected, undefined);
    if (olt.detectedOnus.size === 0) this.olts.delete(name);
  }

  private replace(olt: Olt, before: DetectedOnu | undefined, after: DetectedOnu | undefined): void {
    if (before) {
      olt.detectedOnus.delete(slotOf(before));
      olt.unknown.delete(before);
      this.detectedOnus.delete(keysOf(before), before);
    }
    if (after) {
      olt.detectedOnus.set(slotOf(after), after);
      olt.unknown.add(after);
      this.detectedOnus.add(keysOf(after), after);
    }
    const owner = before && this.owners.get(before);
    const others = [before, after].flatMap((each) => (each ? this.devices.find(keysOf(each)) : []));
    for (const onu of new Set(owner === undefined ? others : [owner, ...others])) this.rematch(onu);
  }

  private rematch(onu: string): void {
    const expected = this.expectations.get(onu);
    const before = this.matches.get(onu)?.detected;
    const detected = expected && this.bestFor(onu, expected);
    if (detected) {
      if (this.matches.get(onu)?.expected !== expected || detected !== before)
        this.matches.set(onu, { expected, detected });
      this.owners.set(detected, onu);
      this.olts.get(detected.olt)?.unknown.delete(detected);
    } else this.matches.delete(onu);
    this.listener.changed(onu);
    if (before && before !== detected) this.release(before);
  }

  /** An ONU that has moved may still be listed at its old place, so the latest report wins. */
  private bestFor(onu: string, expected: ExpectedOnu): DetectedOnu | undefined {
    const fitting = this.detectedOnus
      .find(leadingKey(expected))
      .filter(
        (detected) => (this.owners.get(detected) ?? onu) === onu && !mismatchReason(expected, detected),
      );
    return fitting.findLast(isInService) ?? fitting.at(-1);
  }

  private release(detected: DetectedOnu): void {
    this.owners.delete(detected);
    const olt = this.olts.get(detected.olt);
    if (olt?.detectedOnus.get(slotOf(detected)) !== detected) return;
    olt.unknown.add(detected);
    for (const onu of this.devices.find(keysOf(detected))) this.rematch(onu);
  }
}
