/** From the address in a device's entry to the addresses that are dialled. */
import { isIP } from "node:net";
import { reasonOf } from "../../support/log.js";
import { hostNameResolver, type LookUp } from "../../transport/host-names.js";
import type { Networks } from "../../transport/networks.js";
import type { OutsideTurn } from "./dial-queue.js";
import { SharedAddresses, type AddressOwner } from "./shared-addresses.js";

export interface AddressSettings {
  /** The only addresses that may be dialled; any if undefined. */
  readonly networks: Networks | undefined;
  /** In place of this machine's resolver. */
  readonly lookUp?: LookUp;
}

export interface Destination extends AddressOwner {
  /** A name or an address. */
  readonly host: string;
  readonly port: number;
}

/** The devices of one connection model. */
export class DeviceAddresses {
  private readonly shared = new SharedAddresses();
  private readonly lookUp: LookUp;

  constructor(private readonly settings: AddressSettings) {
    this.lookUp = settings.lookUp ?? hostNameResolver();
  }

  add(destination: Destination): void {
    this.shared.set(destination, [destination.host], destination.port);
  }

  /** Call it after its dial has been aborted. */
  remove(destination: Destination): void {
    this.shared.set(destination, [], destination.port);
  }

  /** Dial these and never the name, which may resolve to others the next time. It throws if none is allowed. */
  async allowedFor(
    destination: Destination,
    signal: AbortSignal,
    outsideTurn: OutsideTurn,
  ): Promise<readonly string[]> {
    const { host } = destination;
    const addresses = isIP(host) ? [host] : await this.resolve(destination, signal, outsideTurn);
    const allowed = addresses.filter((address) => this.settings.networks?.includes(address) ?? true);
    if (allowed.length > 0) return allowed;
    const what = isIP(host) ? host : `${host} (${addresses.toSorted().join(", ")})`;
    throw new Error(`${what} is outside --device-networks`);
  }

  private async resolve(
    destination: Destination,
    signal: AbortSignal,
    outsideTurn: OutsideTurn,
  ): Promise<string[]> {
    const { host, port } = destination;
    const addresses = await outsideTurn(this.lookUp(host, signal)).catch((cause: unknown) => {
      throw new Error(`${host}: ${reasonOf(cause)}`, { cause });
    });
    signal.throwIfAborted();
    this.shared.set(destination, [host, ...addresses], port);
    return [...new Set(addresses)];
  }
}

/** Tries a host's addresses in order, until one gives a result. */
export async function firstToAnswer<T>(
  host: string,
  addresses: readonly string[],
  signal: AbortSignal,
  dial: (address: string) => Promise<T>,
): Promise<T> {
  const faults: string[] = [];
  for (const address of addresses) {
    signal.throwIfAborted();
    try {
      return await dial(address);
    } catch (error) {
      if (address === host) throw error;
      faults.push(`${host} (${address}): ${reasonOf(error)}`);
    }
  }
  // Sorted, since a DNS server may rotate them, and each new reason is logged.
  throw new Error(faults.sort().join("; "));
}
