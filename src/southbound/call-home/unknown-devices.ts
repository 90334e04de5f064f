import type { DeviceLink } from "../../fleet/link.js";

export const MAX_UNKNOWN_DEVICES = 1000;
/** An SSH caller is hung up on, so it is listed for a while after each call. */
const LISTED_FOR_MS = 10 * 60 * 1000;

interface UnknownDevice {
  readonly calledAt: number;
  /** Held open for a caller with a certificate. */
  readonly link: DeviceLink | undefined;
}

/** The callers that match no device: OB-BAA's `new-devices`. */
export class UnknownDevices {
  /** The one that called longest ago comes first. */
  private readonly byDuid = new Map<string, UnknownDevice>();

  constructor(
    private readonly limit = MAX_UNKNOWN_DEVICES,
    private readonly now = Date.now,
  ) {}

  /** True if it was not listed yet. */
  add(duid: string, link?: DeviceLink): boolean {
    const isNew = !this.byDuid.has(duid);
    this.take(duid)?.close("a new call has replaced it");
    const unknown = { calledAt: this.now(), link };
    this.byDuid.set(duid, unknown);
    void link?.closed.then(() => this.byDuid.get(duid) === unknown && this.byDuid.delete(duid));
    if (this.byDuid.size > this.limit)
      this.take(this.mostExpendable())?.close("too many unknown devices have called");
    return isNew;
  }

  /** Takes a caller off the list, and gives its link if it has one. */
  take(duid: string): DeviceLink | undefined {
    const link = this.byDuid.get(duid)?.link;
    this.byDuid.delete(duid);
    return link;
  }

  list(): { duid: string; capabilities: readonly string[] }[] {
    return [...this.byDuid]
      .filter(([, { link, calledAt }]) => link !== undefined || this.now() - calledAt < LISTED_FOR_MS)
      .map(([duid, { link }]) => ({ duid, capabilities: link?.capabilities ?? [] }));
  }

  /** Anyone can make up host keys, and these must not crowd out callers that the CA vouches for. */
  private mostExpendable(): string {
    for (const [duid, { link }] of this.byDuid) if (!link) return duid;
    return this.byDuid.keys().next().value ?? "";
  }
}
