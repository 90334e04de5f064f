/** What BBF's vOMCI function 6.0.0 makes of a configuration, faults included. */

/** What an ONU has been given, by name. */
export interface Mib {
  ports: string[];
  tconts: string[];
  gemPorts: string[];
  /** Oldest first. */
  subInterfaces: SubInterface[];
}

export interface SubInterface {
  readonly name: string;
  readonly lowerLayer?: unknown;
  readonly match?: unknown;
  readonly rewrite?: unknown;
  readonly profile?: unknown;
}

/** One piece of OMCI work. It throws if it fails. */
export type Step = (mib: Mib) => void;

export const emptyMib = (): Mib => ({ ports: [], tconts: [], gemPorts: [], subInterfaces: [] });

export class Mapper {
  /** By name alone, across all ONUs. */
  private readonly memory = new Map<string, SubInterface>();

  /** For a whole configuration, or a delta with what it applies to. With no steps, there is no reply. */
  stepsFor(target: unknown, current?: unknown): Step[] {
    const created = (kind: "tconts" | "gemPorts", path: string, required: string): Step[] =>
      listAt(target, `xpongemtcont/${path}`)
        .filter((entry) => at(entry, required) !== undefined)
        .map((entry) => (mib) => {
          if (kind === "gemPorts" && mib.gemPorts.includes(nameOf(entry))) fail("the ONU reported an error");
          mib[kind].push(nameOf(entry));
        });
    const steps = [
      ...created("tconts", "tconts/tcont", "alloc-id"),
      ...interfacesIn(target).flatMap((entry) => portStep(entry, target)),
      ...created("gemPorts", "gemports/gemport", "tcont-ref"),
    ];
    for (const entry of interfacesIn(target)) {
      const operation = operationOf(entry);
      if (isSubInterface(entry) || operation === "merge") steps.push(...this.set(entry));
      if (operation !== "remove" && operation !== "delete") continue;
      if (current === undefined) fail("a deletion needs the current configuration");
      if (!interfacesIn(current).some((each) => nameOf(each) === nameOf(entry))) continue;
      for (const marked of interfacesIn(current)) {
        if (!isSubInterface(marked) || operationOf(marked) !== "create") continue;
        if (!this.memory.delete(nameOf(marked))) return [];
        steps.push(deletion(nameOf(marked)));
      }
    }
    return steps;
  }

  private set(entry: unknown): Step[] {
    const name = nameOf(entry);
    const isMerge = operationOf(entry) === "merge";
    const known = isMerge ? this.memory.get(name) : undefined;
    const rule = listAt(entry, "inline-frame-processing/ingress-rule/rule").at(-1);
    const wanted: SubInterface = {
      name,
      lowerLayer: at(entry, "subif-lower-layer/interface") ?? known?.lowerLayer,
      match: at(rule, "flexible-match") ?? known?.match,
      rewrite: at(rule, "ingress-rewrite") ?? known?.rewrite,
      profile: at(entry, "ingress-qos-policy-profile") ?? known?.profile,
    };
    this.memory.set(name, wanted);
    const creation: Step = ({ ports, subInterfaces }) => {
      if (Object.values(wanted).includes(undefined)) fail(`${name} is not complete`);
      if (!ports.some((port) => port === wanted.lowerLayer)) fail(`the lower layer of ${name} is not there`);
      if (subInterfaces.some((each) => each.name === name)) fail(`${name} exists already`);
      subInterfaces.push(wanted);
    };
    return isMerge ? [deletion(name), creation] : [creation];
  }
}

function portStep(entry: unknown, target: unknown): Step | [] {
  const type = String(at(entry, "type"));
  const isUni = type.endsWith(":ethernetCsmacd");
  if (!isUni && type !== "bbf-xpon-if-type:ani") return [];
  if (isUni && at(entry, "port-layer-if") && at(target, "hardware/component") === undefined)
    fail(`${nameOf(entry)} has no hardware`);
  return (mib) => (mib.ports = [...new Set([...mib.ports, nameOf(entry)])]);
}

/** The named sub-interface must exist, but the newest one is deleted. */
function deletion(name: string): Step {
  return ({ subInterfaces }) => {
    if (!subInterfaces.some((each) => each.name === name)) fail(`${name} does not exist`);
    subInterfaces.pop();
  };
}

const interfacesIn = (json: unknown): unknown[] => listAt(json, "interfaces/interface");
const isSubInterface = (entry: unknown): boolean => String(at(entry, "type")).endsWith(":vlan-sub-interface");
const nameOf = (entry: unknown): string => String(at(entry, "name"));
const operationOf = (entry: unknown): unknown => at(entry, "@/operation");

/** The member at a path of names, whatever their modules. */
function at(json: unknown, path: string): unknown {
  let found = json;
  for (const name of path.split("/"))
    found = Object.entries(found ?? {}).find(([given]) => given.replace(/^.*:/, "") === name)?.[1];
  return found;
}

function listAt(json: unknown, path: string): unknown[] {
  const found = at(json, path);
  return Array.isArray(found) ? found : [];
}

function fail(reason: string): never {
  throw new Error(reason);
}
