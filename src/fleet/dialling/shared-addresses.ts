/** Warns about devices in the inventory that have the same address and port. */
import { paced, type Work } from "../../support/work.js";
import { canonicalHost } from "../../transport/host-names.js";
import type { LinkUser } from "../link.js";

const TOPIC = "shared-address";

export interface AddressOwner {
  readonly name: string;
  readonly user: Pick<LinkUser, "warn">;
  /** Kept by SharedAddresses. */
  claims: readonly Claim[];
}

/**
 * The claims to one endpoint form a linked list. A warning names only a neighbour, so a change updates at
 * most two others.
 */
interface Claim {
  readonly endpoint: string;
  readonly owner: AddressOwner;
  previous: Claim | undefined;
  next: Claim | undefined;
}

export class SharedAddresses {
  /** The newest claim to each endpoint. */
  private readonly newest = new Map<string, Claim>();
  private readonly changed = new Set<AddressOwner>();
  private isWarning = false;

  /** Sets all host names and addresses of a device. An empty list removes the device. */
  set(owner: AddressOwner, hosts: readonly string[], port: number): void {
    const wanted = new Set(hosts.map((host) => [canonicalHost(host), port].join(" port ")));
    const kept: Claim[] = [];
    for (const claim of owner.claims) {
      if (wanted.delete(claim.endpoint)) kept.push(claim);
      else this.remove(claim);
    }
    owner.claims = kept.concat(Array.from(wanted, (endpoint) => this.add(owner, endpoint)));
  }

  private add(owner: AddressOwner, endpoint: string): Claim {
    const previous = this.newest.get(endpoint);
    const claim: Claim = { endpoint, owner, previous, next: undefined };
    this.newest.set(endpoint, claim);
    if (previous) {
      previous.next = claim;
      this.review(previous, claim);
    }
    return claim;
  }

  private remove(claim: Claim): void {
    const { endpoint, previous, next } = claim;
    if (previous) previous.next = next;
    if (next) next.previous = previous;
    else if (previous) this.newest.set(endpoint, previous);
    else this.newest.delete(endpoint);
    if (previous ?? next) this.review(previous, claim, next);
  }

  /** Updates the warnings in a microtask, so that a reconnect or a shutdown causes no passing warnings. */
  private review(...claims: (Claim | undefined)[]): void {
    for (const claim of claims) if (claim) this.changed.add(claim.owner);
    if (this.isWarning) return;
    this.isWarning = true;
    queueMicrotask(() => void paced(this.warnChanged()));
  }

  private *warnChanged(): Work {
    for (const owner of this.changed) {
      this.changed.delete(owner);
      const [other] = owner.claims.flatMap(({ previous, next }) => previous ?? next ?? []);
      owner.user.warn(
        TOPIC,
        other &&
          `device ${other.owner.name} is also at ${other.endpoint}, so the two may overwrite each other`,
      );
      yield;
    }
    this.isWarning = false;
  }
}
