/** An alarm (RFC 8632) as a device writes it, and as the aggregator does. */
import { kindOf, LISTS, titleOf } from "../../aggregator/names.js";
import { instantOf } from "../../core/events/event.js";
import { prefixFor } from "../../data/xml-names.js";
import { ALARMS, MANAGER } from "../../protocol/namespaces.js";
import { childOf, element, prefixesUsed, textOf, type XmlElement } from "../../xml/element.js";
import { literal } from "../../yang/types/path-syntax.js";

/** Controllers match OB-BAA's resources as text, so this prefix is fixed. */
const PREFIX = "baa-network-manager";
const SEVERITIES = new Set(["cleared", "indeterminate", "warning", "minor", "major", "critical"]);

export interface Alarm {
  /** Among the alarms of its device. It is the same however the device spells the resource and the type. */
  readonly key: string;
  /** From the top of the management model. */
  readonly resource: { readonly text: string; readonly prefixes: readonly (readonly [string, string])[] };
  readonly type: { readonly namespace: string; readonly prefix: string; readonly name: string };
  readonly qualifier: string;
  /** It may be "cleared". */
  readonly severity: string;
  readonly text: string;
  readonly created: string;
  readonly raised: string;
  readonly changed: string;
}

/** Reads an `alarm-notification`, or an entry of an `alarm-list`. Undefined if it does not say which alarm, or how severe. */
export function readAlarm(device: string, source: XmlElement, eventTime?: string): Alarm | undefined {
  const resource = childOf(source, "resource");
  const type = identityIn(childOf(source, "alarm-type-id"));
  const severity = textOf(source, "is-cleared") === "true" ? "cleared" : textOf(source, "perceived-severity");
  if (!resource || !type || severity === undefined || !SEVERITIES.has(severity)) return undefined;

  const qualifier = childOf(source, "alarm-type-qualifier")?.text ?? "";
  const changed =
    validTime(textOf(source, "time") ?? textOf(source, "last-changed")) ??
    validTime(eventTime) ??
    new Date().toISOString();
  return {
    key: JSON.stringify([withoutSpelling(resource), type.namespace, type.name, qualifier]),
    resource: underRoot(device, resource),
    type,
    qualifier,
    severity,
    text: childOf(source, "alarm-text")?.text ?? "",
    created: validTime(textOf(source, "time-created")) ?? changed,
    raised: validTime(textOf(source, "last-raised")) ?? changed,
    changed,
  };
}

export function alarmNotification({ resource, type, qualifier, changed, severity, text }: Alarm): XmlElement {
  const leaf = (name: string, value: string) => element(ALARMS, name, value);
  const bound = (name: string, value: string, prefixes: Alarm["resource"]["prefixes"]) => ({
    ...leaf(name, value),
    scope: Object.setPrototypeOf(Object.fromEntries(prefixes), null) as XmlElement["scope"],
  });
  return element(ALARMS, "alarm-notification", [
    bound("resource", resource.text, resource.prefixes),
    bound("alarm-type-id", `${type.prefix}:${type.name}`, [[type.prefix, type.namespace]]),
    leaf("alarm-type-qualifier", qualifier),
    leaf("time", changed),
    leaf("perceived-severity", severity),
    leaf("alarm-text", text),
  ]);
}

/** RFC 7950 §9.10.3: without a prefix, an identity is in the default namespace. */
function identityIn(leaf: XmlElement | undefined): Alarm["type"] | undefined {
  const [, prefix, name] = /^\s*(?:([^\s:]+):)?([A-Za-z_][\w.-]*)\s*$/.exec(leaf?.text ?? "") ?? [];
  const namespace = leaf?.scope[prefix ?? ""];
  return name && namespace ? { namespace, prefix: prefix ?? prefixFor(namespace), name } : undefined;
}

function validTime(time: string | undefined): string | undefined {
  return time !== undefined && instantOf(time) !== undefined ? time.toUpperCase() : undefined;
}

/** OB-BAA's form has no leading slash, which makes it the union's string rather than an instance-identifier. */
function underRoot(device: string, { text, scope }: XmlElement): Alarm["resource"] {
  let path = text.trim();
  const prefixes = new Map(prefixesUsed(path, scope));
  const rival = prefixes.get(PREFIX) ?? MANAGER;
  if (rival !== MANAGER) {
    let free = "device";
    while (path.includes(`${free}:`)) free += "_";
    path = path.replace(new RegExp(`(?<![\\w.-])${PREFIX}:`, "g"), `${free}:`);
    prefixes.set(free, rival);
  }
  const root = rootOf(device);
  return {
    text: path.startsWith("/") ? root + path : `${root}/${path}`,
    prefixes: [...prefixes.set(PREFIX, MANAGER)],
  };
}

function rootOf(device: string): string {
  const list = `${PREFIX}:${LISTS[kindOf(device)].replaceAll("/", `/${PREFIX}:`)}`;
  return `${list}[${PREFIX}:name=${literal(titleOf(device))}]/${PREFIX}:root`;
}

/** The alarm of a device that is renamed. */
export function movedTo(name: string, formerName: string, alarm: Alarm): Alarm {
  const text = rootOf(name) + alarm.resource.text.slice(rootOf(formerName).length);
  return { ...alarm, resource: { ...alarm.resource, text } };
}

const PATH_TOKEN = /'([^']*)'|"([^"]*)"|([\w.-]+)(:?)|\S/g;

/** A path without what a device is free to choose: prefixes, quotes, white space and the order of keys. */
function withoutSpelling({ text, scope }: XmlElement): string {
  const path = text.trim();
  if (!path.startsWith("/")) return path;
  const steps: string[][] = [];
  for (const [token, single, double, , colon] of path.matchAll(PATH_TOKEN)) {
    if (token === "/") steps.push([]);
    const parts = steps.at(-1) ?? [];
    const value = single ?? double;
    if (token === "/" || token === "[") parts.push(token);
    else if (value !== undefined) parts.push(`${parts.pop()}'${withoutBoundPrefix(value, scope)}'`);
    else if (!colon) parts.push(`${parts.pop()}${token}`);
  }
  return steps.map((parts) => parts.sort().join("")).join("");
}

/** A key may be an identity. */
function withoutBoundPrefix(value: string, scope: XmlElement["scope"]): string {
  const [, prefix, name] = /^([\w.-]+):([A-Za-z_][\w.-]*)$/.exec(value) ?? [];
  return prefix && name && scope[prefix] ? name : value;
}
