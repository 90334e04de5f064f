import type { OnuDelta } from "./onu-delta.js";

/**
 * What a function remembers of VLAN sub-interfaces, as far as one session can tell. BBF's function 6.0.0 keeps them
 * by name alone, across all ONUs. Asked to delete or change one, it takes away the ONU's newest bridge port and
 * the rule that it wrote last on any ONU, and answers OK (omh_nbi/handlers/omh_handler_utils.py).
 */
export class SubInterfaceMemory {
  /** For each name, the ONU on which it was last set. */
  private readonly onus = new Map<string, string>();
  private newest: string | undefined;
  private started = 0;
  private running = 0;

  /** Whether the function would delete or change the very sub-interfaces that the delta names. */
  allows(onu: string, { deleted, changed, createsUni }: OnuDelta, isBbf: boolean): boolean {
    const isOwn = (name: string): boolean => this.onus.get(name) === onu;
    if (!isBbf) return deleted.every(isOwn);
    return [...deleted, ...changed].every((name) => isOwn(name) && name === this.newest && !createsUni);
  }

  /** Runs a request that sets these sub-interfaces, in this order. False if one for another ONU overlapped it. */
  async follow(onu: string, names: readonly string[], request: () => Promise<unknown>): Promise<boolean> {
    const [number, wasIdle] = [++this.started, this.running++ === 0];
    this.newest = undefined;
    for (const name of names) this.onus.set(name, onu);
    await request().finally(() => this.running--);
    const wasAlone = wasIdle && number === this.started;
    if (wasAlone) this.newest = names.at(-1);
    return wasAlone;
  }
}
