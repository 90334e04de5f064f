import { BlockList, isIP } from "node:net";

/** The addresses that may be dialled. */
export class Networks {
  private readonly subnets = new BlockList();

  /** Each is an address, or a network in CIDR notation. */
  constructor(readonly names: readonly string[]) {
    for (const name of names) {
      const [, address = "", length] = /^([^/]*)(?:\/(\d{1,3}))?$/.exec(name) ?? [];
      const bits = isIP(address) === 4 ? 32 : 128;
      if (!isIP(address) || Number(length ?? bits) > bits)
        throw new Error(`"${name}" is no network, such as 10.0.0.0/8`);
      this.subnets.addSubnet(address, Number(length ?? bits), familyOf(address));
    }
  }

  includes(address: string): boolean {
    const withoutZone = address.replace(/%.*/, "");
    return isIP(withoutZone) !== 0 && this.subnets.check(withoutZone, familyOf(withoutZone));
  }
}

function familyOf(address: string): "ipv4" | "ipv6" {
  return isIP(address) === 4 ? "ipv4" : "ipv6";
}
