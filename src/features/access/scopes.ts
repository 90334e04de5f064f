/** Keeps each user's granted rules in step with the labels. */
import { DEVICES } from "../../aggregator/names.js";
import { keyOfMember, nacmIn, type RuleSource, type UnrankedRule } from "../../core/access/rules.js";
import type { Running } from "../../core/source.js";
import type { Branch } from "../../data/tree.js";
import type { Selector } from "../../fleet/selector.js";
import { memoized, remembered } from "../../support/maps.js";
import { changesAt, grantsIn, grantsOf, isEverything, reaches, scopeOf, type Grant } from "./grants.js";
import { DATASTORE_RULES, operatorRules, viewerRules, type Devices } from "./roles.js";

export function grantedRules(backend: Running): RuleSource {
  const holders = new Map<string, Holder>();
  let holdersFrom: Branch | undefined;
  return (principal) => {
    const { running } = backend;
    const nacm = nacmIn(running);
    if (nacm !== holdersFrom) holders.clear();
    holdersFrom = nacm;
    if (grantsIn(nacm).length === 0) return undefined;
    const holder = remembered(holders, keyOfMember(principal), () => new Holder(grantsOf(nacm, principal)));
    const rules = holder.rulesIn(running);
    return rules && principal.endpoint && holder.operates(principal.endpoint.name)
      ? onEndpoint(rules)
      : rules;
  };
}

const onEndpoint = memoized((rules: UnrankedRule[]) => [...rules, ...DATASTORE_RULES]);

class Holder {
  private seen: Branch | undefined;
  private viewed: Devices = new Set();
  private operated: Devices = new Set();
  private rules: UnrankedRule[] | undefined;

  constructor(private readonly grants: readonly Grant[]) {}

  rulesIn(running: Branch): UnrankedRule[] | undefined {
    if (running === this.seen || this.grants.length === 0) return this.rules;
    const operatorScope = scopeOf(this.grants, "operator");
    const viewed = this.updated(this.viewed, scopeOf(this.grants, "viewer"), running);
    const operated = this.updated(this.operated, operatorScope, running);
    if (!this.rules || viewed !== this.viewed || operated !== this.operated)
      this.rules = [...viewerRules(viewed), ...(operatorScope.length > 0 ? operatorRules(operated) : [])];
    [this.seen, this.viewed, this.operated] = [running, viewed, operated];
    return this.rules;
  }

  /** As of the last `rulesIn`. */
  operates(device: string): boolean {
    return this.operated?.has(device) ?? true;
  }

  /** Looks only at the entries that have changed. A request in progress keeps the set that it began with. */
  private updated(names: Devices, scope: readonly Selector[], running: Branch): Devices {
    if (!names || isEverything(scope)) return undefined;
    let changed: Set<string> | undefined;
    for (const { key, is } of changesAt(DEVICES, this.seen, running)) {
      if ((is !== undefined && reaches(scope, is)) === names.has(key)) continue;
      changed ??= new Set(names);
      if (!changed.delete(key)) changed.add(key);
    }
    return changed ?? names;
  }
}
