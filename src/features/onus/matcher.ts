/** Pairs the ONUs that OLTs report with the devices that expect them. */
import { isDeepStrictEqual } from "node:util";
import { remembered } from "../../support/maps.js";
import { keysOf, objection, type Expectation, type Sighting } from "./expectation.js";
import { isInService, isPresent } from "./presence.js";

/** For each OLT, so that a faulty one cannot push out those of another. */
export const MAX_UNKNOWN_ONUS = 16_384;

export interface Match {
  readonly expected: Expectation;
  readonly sighting: Sighting;
}

export interface MatchListener {
  /** The device's match, or the reason that it has none, may have changed. */
  changed(onu: string): void;
  /** An OLT has news of an ONU that no device takes. */
  unknown(sighting: Sighting): void;
}

interface Olt {
  /** By `slotOf`. */
  readonly sightings: Map<string, Sighting>;
  /** Oldest first. */
  readonly unknown: Set<Sighting>;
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

const slotOf = ({ serialNumber, channelTermination }: Sighting): string =>
  serialNumber.toUpperCase() + channelTermination;

/** Many ONUs may share a registration ID, so it leads to a device only if that expects no serial number. */
const leadingKey = (expected: Expectation): string[] => keysOf(expected).slice(0, 1);

export class OnuMatcher {
  private readonly expectations = new Map<string, Expectation>();
  private readonly olts = new Map<string, Olt>();
  private readonly devices = new Index<string>();
  private readonly sightings = new Index<Sighting>();
  private readonly matches = new Map<string, Match>();
  private readonly owners = new Map<Sighting, string>();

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
    const sighting = this.sightings.find(leadingKey(expected)).at(-1);
    if (!sighting) return "no OLT reports it as present";
    return objection(expected, sighting) ?? `its ONU is taken by device ${this.owners.get(sighting) ?? onu}`;
  }

  /** Undefined for a device that is deleted. */
  expect(onu: string, expected: Expectation | undefined): void {
    const before = this.expectations.get(onu);
    if (isDeepStrictEqual(before, expected)) return;
    if (before) this.devices.delete(leadingKey(before), onu);
    if (expected) {
      this.devices.add(leadingKey(expected), onu);
      this.expectations.set(onu, expected);
    } else this.expectations.delete(onu);
    this.settle(onu);
  }

  report(sighting: Sighting): void {
    const olt = remembered(this.olts, sighting.olt, () => ({
      sightings: new Map<string, Sighting>(),
      unknown: new Set<Sighting>(),
    }));
    const before = olt.sightings.get(slotOf(sighting));
    if (isDeepStrictEqual(before, sighting)) return;
    this.replace(olt, before, isPresent(sighting) ? sighting : undefined);
    if (olt.unknown.has(sighting)) this.listener.unknown(sighting);
    for (const oldest of olt.unknown) {
      if (olt.unknown.size <= MAX_UNKNOWN_ONUS) break;
      this.replace(olt, oldest, undefined);
    }
  }

  /** Forgets the ONUs of an OLT but for these. */
  keepOnly(name: string, kept: readonly Sighting[]): void {
    const olt = this.olts.get(name);
    if (!olt) return;
    const slots = new Set(kept.map(slotOf));
    for (const [slot, sighting] of olt.sightings)
      if (!slots.has(slot)) this.replace(olt, sighting, undefined);
    if (olt.sightings.size === 0) this.olts.delete(name);
  }

  private replace(olt: Olt, before: Sighting | undefined, after: Sighting | undefined): void {
    if (before) {
      olt.sightings.delete(slotOf(before));
      olt.unknown.delete(before);
      this.sightings.delete(keysOf(before), before);
    }
    if (after) {
      olt.sightings.set(slotOf(after), after);
      olt.unknown.add(after);
      this.sightings.add(keysOf(after), after);
    }
    const owner = before && this.owners.get(before);
    const others = [before, after].flatMap((each) => (each ? this.devices.find(keysOf(each)) : []));
    for (const onu of new Set(owner === undefined ? others : [owner, ...others])) this.settle(onu);
  }

  private settle(onu: string): void {
    const expected = this.expectations.get(onu);
    const before = this.matches.get(onu)?.sighting;
    const sighting = expected && this.bestFor(onu, expected);
    if (sighting) {
      if (this.matches.get(onu)?.expected !== expected || sighting !== before)
        this.matches.set(onu, { expected, sighting });
      this.owners.set(sighting, onu);
      this.olts.get(sighting.olt)?.unknown.delete(sighting);
    } else this.matches.delete(onu);
    this.listener.changed(onu);
    if (before && before !== sighting) this.release(before);
  }

  /** An ONU that has moved may still be listed at its old place, so the latest report wins. */
  private bestFor(onu: string, expected: Expectation): Sighting | undefined {
    const fitting = this.sightings
      .find(leadingKey(expected))
      .filter((sighting) => (this.owners.get(sighting) ?? onu) === onu && !objection(expected, sighting));
    return fitting.findLast(isInService) ?? fitting.at(-1);
  }

  private release(sighting: Sighting): void {
    this.owners.delete(sighting);
    const olt = this.olts.get(sighting.olt);
    if (olt?.sightings.get(slotOf(sighting)) !== sighting) return;
    olt.unknown.add(sighting);
    for (const onu of this.devices.find(keysOf(sighting))) this.settle(onu);
  }
}
