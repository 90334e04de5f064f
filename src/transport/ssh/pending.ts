import { remembered } from "../../support/maps.js";

interface Caller {
  readonly address: string;
  disconnect(fault: string): void;
}

/**
 * The connections that have not logged in yet. When full, it drops the oldest of the address that has the
 * most.
 */
export class PendingLogins {
  /** Each in the order of arrival. */
  private readonly byAddress = new Map<string, Set<Caller>>();
  private size = 0;

  constructor(private readonly capacity: number) {}

  add(caller: Caller): void {
    remembered(this.byAddress, caller.address, () => new Set<Caller>()).add(caller);
    if (++this.size <= this.capacity) return;
    const [oldest] = [...this.byAddress.values()].reduce((most, each) =>
      each.size > most.size ? each : most,
    );
    oldest?.disconnect("too many connections are waiting to log in");
  }

  delete(caller: Caller): void {
    const callers = this.byAddress.get(caller.address);
    if (callers?.delete(caller)) this.size--;
    if (callers?.size === 0) this.byAddress.delete(caller.address);
  }
}
