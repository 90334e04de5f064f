/** Traps and informs as notifications. */
import type { Varbind } from "net-snmp";
import type { SnmpMapping } from "../../adapters/snmp-mapping.js";
import { element, type XmlElement } from "../../xml/element.js";
import { nested, placedLeaf } from "./reader.js";
import { leafValue, textOfVarbind } from "./values.js";

export const SYS_UP_TIME = "1.3.6.1.2.1.1.3.0";
const SNMP_TRAP_OID = "1.3.6.1.6.3.1.1.4.1.0";
const SNMP_TRAPS = "1.3.6.1.6.3.1.1.5";
/** A proxy adds it to a trap that it forwards (RFC 3584 §3.1). It is a secret. */
const SNMP_TRAP_COMMUNITY = "1.3.6.1.6.3.18.1.4.0";
const ENTERPRISE_SPECIFIC = 6;
const NAMESPACE = "urn:trunkline:yang:snmp";
const MAX_HELD_TRAPS = 100;

/** As the library gives it. All but the varbinds are of v1 only. */
export interface TrapPdu {
  readonly varbinds: readonly Varbind[];
  readonly enterprise?: string;
  readonly generic?: number;
  readonly specific?: number;
  readonly upTime?: number;
}

export interface Trap {
  readonly oid: string;
  readonly upTime: string | undefined;
  readonly variables: readonly Varbind[];
  /** When it came. */
  readonly time: string;
}

/** Undefined if it does not say which trap it is. */
export function trapOf({ varbinds, enterprise, generic, specific = 0, upTime }: TrapPdu): Trap | undefined {
  const time = new Date().toISOString();
  const heading = [SNMP_TRAP_OID, SYS_UP_TIME];
  const variables = varbinds.filter(({ oid }) => !heading.includes(oid) && oid !== SNMP_TRAP_COMMUNITY);
  if (enterprise !== undefined && generic !== undefined) {
    // RFC 3584 §3.1.
    const oid =
      generic === ENTERPRISE_SPECIFIC ? `${enterprise}.0.${specific}` : `${SNMP_TRAPS}.${generic + 1}`;
    return { oid, upTime: upTime?.toString(), variables, time };
  }
  // RFC 3416 §4.2.6.
  const [oid, ticks] = heading.map((wanted) => varbinds.find((each) => each.oid === wanted));
  return oid && { oid: textOfVarbind(oid), upTime: ticks && textOfVarbind(ticks), variables, time };
}

export function notificationOf({ oid, upTime, variables }: Trap, { traps }: SnmpMapping): XmlElement {
  const mapped = traps.get(oid);
  if (mapped) {
    const leaves = mapped.fields.flatMap((field) => {
      const found = variables.find((each) => field.oids.some((own) => `${each.oid}.`.startsWith(`${own}.`)));
      return placedLeaf(field, leafValue(field, found));
    });
    return element(mapped.notification.module.namespace, mapped.notification.name, nested(leaves));
  }
  const own = (name: string, content: string | XmlElement[]) => element(NAMESPACE, name, content);
  return own("snmp-trap", [
    own("trap-oid", oid),
    ...(upTime === undefined ? [] : [own("up-time", upTime)]),
    ...variables.map((each) => own("variable", [own("oid", each.oid), own("value", textOfVarbind(each))])),
  ]);
}

/**
 * Buffers a device's latest traps while it has no link, since a coldStart arrives before the next probe
 * succeeds.
 */
export class TrapInbox {
  private readonly held: Trap[] = [];
  private listener: ((trap: Trap) => void) | undefined;

  put(trap: Trap): void {
    if (this.listener) this.listener(trap);
    else if (this.held.push(trap) > MAX_HELD_TRAPS) this.held.shift();
  }

  /** Delivers the buffered traps and then new ones. Returns a function that stops listening. */
  listen(listener: (trap: Trap) => void): () => void {
    this.listener = listener;
    for (const trap of this.held.splice(0)) listener(trap);
    return () => (this.listener = undefined);
  }
}
