/**
 * An edit of an ONU as an `update_config_inst`. TR-451 does not say what a delta must hold. This form is a correct
 * edit for any function, and has all that mapper/yang_to_omci_mapper.py of BBF's function 6.0.0 looks for.
 */
import type { Change, Difference } from "../../data/diff.js";
import { encodeJson } from "../../data/json-encoder.js";
import { JsonObject, type JsonValue } from "../../data/json.js";
import { Branch } from "../../data/tree.js";
import {
  annotated,
  deltaOf,
  entriesIn,
  memberNamed,
  membersOf,
  reorders,
  textIn,
  withMembers,
} from "./payloads.js";

const INTERFACES = "ietf-interfaces:interfaces";
const HARDWARE = "ietf-hardware:hardware";
const GEM_PORTS_AND_TCONTS = "bbf-xpongemtcont:xpongemtcont";
const QOS = [
  "bbf-qos-classifiers:classifiers",
  "bbf-qos-policies:policies",
  "bbf-qos-policies:qos-policy-profiles",
];

const FRAME_PROCESSING = "inline-frame-processing";
const PORT_SETTINGS = ["type", "port-layer-if", "performance"];
/** The children of an interface that reach the ONU. */
const SETTINGS = {
  uni: PORT_SETTINGS,
  ani: PORT_SETTINGS,
  "sub-interface": ["type", "subif-lower-layer", "ingress-qos-policy-profile", FRAME_PROCESSING],
  other: ["type"],
};

export interface OnuDelta {
  readonly current: JsonValue;
  readonly delta: JsonValue;
  /** The names of the VLAN sub-interfaces that it deletes, changes and creates. */
  readonly deleted: readonly string[];
  readonly changed: readonly string[];
  readonly created: readonly string[];
  readonly createsUni: boolean;
  /** It names a UNI or a sub-interface. BBF's function may leave any other delta unanswered. */
  readonly isAnswerable: boolean;
}

/** Undefined if only a replacement of the whole configuration makes the change. */
export function onuDeltaOf(change: Change): OnuDelta | undefined {
  const { differences } = change;
  const [before, after] = [encodeJson(change.before), onuConfigurationOf(change.after)];
  const [was, is] = [interfacesIn(before), interfacesIn(after)];
  const edits = entriesChangedIn(differences, [INTERFACES]).map((difference) => {
    const name = difference.key ?? "";
    const kind = kindOf(was.get(name) ?? is.get(name));
    return { name, kind, effect: effectOf(difference, kind) };
  });
  const named = (effect: Effect, kind: Kind = "sub-interface"): string[] =>
    edits.flatMap((edit) => (edit.effect === effect && edit.kind === kind ? edit.name : []));
  const [deleted, changed, created] = [named("delete"), named("merge"), named("create")];
  const newUnis = named("create", "uni");
  if (
    reorders(differences) ||
    edits.some(({ effect }) => effect === "replace") ||
    // BBF's function deletes all marked sub-interfaces at each removal. A second removal then finds none, and
    // gets no reply.
    (deleted.length > 0 && deleted.length + named("delete", "other").length > 1) ||
    altersWhatIsOnlyCreated(differences, subInterfacesIn(before).length > 0)
  )
    return undefined;

  const plain = deltaOf(change.after.schema, differences);
  const entries = interfacesIn(plain);
  const set = [...changed, ...created];
  // Naming an existing UNI causes no OMCI messages, but makes BBF's function answer the delta.
  const needsUni = deleted.length + set.length + newUnis.length === 0;
  const unis = needsUni ? namesOf(is, "uni").slice(0, 1) : newUnis;
  for (const name of unis) entries.set(name, withMembers(is.get(name), membersOf(entries.get(name))));
  for (const name of created) entries.set(name, is.get(name) ?? null);
  for (const name of changed) entries.set(name, annotated(is.get(name), "merge"));
  // Entries are carried out in order, and a deletion takes the sub-interface that was set last.
  const ordered = [...new Set([...deleted, ...changed, ...entries.keys()])];

  const components = listIn(plain, HARDWARE, "component");
  for (const [name, component] of listIn(after, HARDWARE, "component"))
    if (unis.some((uni) => textIn(is.get(uni), "port-layer-if") === name))
      components.set(name, withMembers(component, membersOf(components.get(name))));

  const qos = set.length > 0 ? membersOf(after).filter(([name]) => QOS.includes(name)) : [];
  const withPorts = withList(withMembers(plain, qos), HARDWARE, "component", [...components.values()]);
  const marked = Array.from(was, ([name, entry]) =>
    deleted.includes(name) ? annotated(entry, "create") : entry,
  );
  return {
    current: withList(before, INTERFACES, "interface", marked),
    delta: withList(
      withPorts,
      INTERFACES,
      "interface",
      ordered.map((name) => entries.get(name) ?? null),
    ),
    deleted,
    changed,
    created,
    createsUni: newUnis.length > 0,
    isAnswerable: !needsUni || unis.length > 0,
  };
}

/** BBF's function applies a QoS profile to the last UNI that it has read, so each lower layer comes first. */
export function onuConfigurationOf(configuration: Branch): JsonValue {
  const json = encodeJson(configuration);
  const entries = Array.from(interfacesIn(json).values(), (entry) => {
    const first = membersOf(entry).filter(([name]) => /^name$|:subif-lower-layer$/.test(name));
    return withMembers(new JsonObject(first), membersOf(entry));
  });
  return withList(json, INTERFACES, "interface", entries);
}

export const subInterfacesIn = (json: JsonValue): string[] => namesOf(interfacesIn(json), "sub-interface");

type Kind = keyof typeof SETTINGS;
/**
 * What a change does to an interface. "replace" means that it needs a replacement of the whole configuration.
 */
type Effect = "none" | "create" | "merge" | "delete" | "replace";

function kindOf(entry: JsonValue | undefined): Kind {
  const type = textIn(entry, "type") ?? "";
  if (type.endsWith(":vlan-sub-interface")) return "sub-interface";
  if (type.endsWith(":ethernetCsmacd")) return "uni";
  return type === "bbf-xpon-if-type:ani" ? "ani" : "other";
}

function effectOf(difference: Difference, kind: Kind): Effect {
  const { before, after, children } = difference;
  if (!before) return "create";
  if (!after) return kind === "uni" || kind === "ani" ? "replace" : "delete";
  const settings = children.filter(({ node }) => SETTINGS[kind].includes(node.name));
  if (settings.length === 0) return "none";
  // A changed entry is sent whole, and the function would read a node that is marked for removal as present.
  return settings.every(({ node }) => node.name === FRAME_PROCESSING) && !removes(difference)
    ? "merge"
    : "replace";
}

const removes = ({ after, children }: Difference): boolean => after === undefined || children.some(removes);

/**
 * Whether the change needs a full replacement: BBF's function cannot change or delete T-CONTs, GEM ports and
 * QoS, and a profile in use ignores a new GEM port.
 */
function altersWhatIsOnlyCreated(differences: readonly Difference[], hasServices: boolean): boolean {
  return (
    entriesChangedIn(differences, [GEM_PORTS_AND_TCONTS, ...QOS]).some(
      ({ before, node }) => before !== undefined || (hasServices && node.name === "gemport"),
    ) ||
    entriesChangedIn(differences, [HARDWARE]).some(({ children }) =>
      children.some(({ node }) => node.name === "parent-rel-pos"),
    )
  );
}

/** The changes of the outermost list entries below these top-level nodes. */
function entriesChangedIn(differences: readonly Difference[], tops: readonly string[]): Difference[] {
  const entriesOf = (each: Difference): Difference[] =>
    each.node.kind === "container" && each.before instanceof Branch && each.after
      ? each.children.flatMap(entriesOf)
      : [each];
  return differences
    .filter(({ node }) => tops.includes(`${node.module.name}:${node.name}`))
    .flatMap(entriesOf);
}

const interfacesIn = (json: JsonValue): Map<string, JsonValue> => listIn(json, INTERFACES, "interface");

function namesOf(interfaces: ReadonlyMap<string, JsonValue>, kind: Kind): string[] {
  return [...interfaces].flatMap(([name, entry]) => (kindOf(entry) === kind ? name : []));
}

/** The entries of a list, by name. */
function listIn(json: JsonValue, top: string, list: string): Map<string, JsonValue> {
  return new Map(
    entriesIn(memberNamed(json, top), list).map((entry) => [textIn(entry, "name") ?? "", entry]),
  );
}

function withList(json: JsonValue, top: string, list: string, entries: readonly JsonValue[]): JsonValue {
  if (entries.length === 0) return json;
  return withMembers(json, [[top, withMembers(memberNamed(json, top), [[list, entries]])]]);
}
