/** Reads a node from a body, in the forms of all of OpenDaylight's releases. Prefixes and namespaces do not count. */
import { NOT_IN_A_STRING } from "../../data/json-decoder.js";
import { isJsonArray, JsonNumber, JsonObject, type JsonValue } from "../../data/json.js";
import { RpcFailure } from "../../data/rpc-error.js";
import { suggestion } from "../../support/text.js";
import { element, type XmlElement } from "../../xml/element.js";
import { httpFailure } from "../errors.js";
import type { Document } from "../exchange.js";
import { localName } from "./names.js";

/** What a body says of a node. */
export interface NodeSettings {
  readonly name: string | undefined;
  readonly host: string | undefined;
  readonly port: string | undefined;
  readonly protocol: string | undefined;
  readonly username: string | undefined;
  readonly password: string | undefined;
  /** The name of a credential. */
  readonly keyId: string | undefined;
}

const LOGINS = ["login-password", "login-password-unencrypted", "key-based"];
const SETTINGS = ["node-id", "host", "port", "tcp-only", "protocol", "username", "password", ...LOGINS];
/** Tuning that trunkline does for itself, and the state that comes back from a script that has read the node. */
const IGNORED = `actor-response-wait-time backoff-jitter backoff-multiplier between-attempts-timeout-millis
  concurrent-rpc-limit connection-timeout-millis datastore-lock default-request-timeout-millis
  ignore-missing-schema-sources keepalive-delay lock-datastore max-backoff-millis max-connection-attempts
  max-timeout-between-attempts-millis min-backoff-millis non-module-capabilities odl-hello-message-capabilities
  reconnect-on-changed-schema schema-cache-directory schemaless sleep-factor yang-library yang-module-capabilities
  available-capabilities clustered-connection-status connected-message connection-status pass-through session-id
  unavailable-capabilities`.split(/\s+/);

/** The instances at the top of a body, which must all have this name. */
export function instancesIn(document: Document | undefined, name: string): XmlElement[] {
  const found = !document ? [] : "xml" in document ? [document.xml] : membersOf(document.json);
  if (found.length > 0 && found.every((each) => each.name === name)) return found;
  throw httpFailure(400, `the body must be "${name}"`);
}

function membersOf(json: JsonValue): XmlElement[] {
  return (json instanceof JsonObject ? json.members : []).flatMap(([name, value]) =>
    (isJsonArray(value) ? value : [value]).map((each) => element("", localName(name), contentOf(name, each))),
  );
}

function contentOf(name: string, json: JsonValue): string | XmlElement[] {
  if (json instanceof JsonNumber) return json.text;
  if (typeof json === "object") return membersOf(json);
  if (NOT_IN_A_STRING.test(String(json)))
    throw httpFailure(400, `"${name}" holds a character that YANG does not allow`);
  return String(json);
}

/** `isRpc`: create-device takes `login-password` in the clear, where the datastore holds it encrypted. */
export function settingsIn(node: XmlElement, isRpc = false): NodeSettings {
  const members = node.children.flatMap((each) => (each.name === "netconf-node" ? each.children : each));
  const named = (...names: string[]) => members.filter(({ name }) => names.includes(name));
  const inside = (parents: XmlElement[], name: string) =>
    parents.flatMap(({ children }) => children.filter((child) => child.name === name));
  refuseUnknown(members, [...SETTINGS, ...IGNORED]);
  const [logins, keys] = [named(...LOGINS), named("key-based")];
  for (const { name, children } of logins)
    refuseUnknown(children, ["username", name === "key-based" ? "key-id" : "password"]);

  if (!isRpc && named("login-password").length > 0)
    throw httpFailure(
      400,
      '"login-password" is encrypted with a key that only OpenDaylight has; use "login-password-unencrypted"',
    );
  if ((valueOf(named("tcp-only")) ?? "false") !== "false")
    throw httpFailure(400, '"tcp-only" must be false: trunkline reaches a device over SSH or TLS');
  const settings = {
    name: valueOf(named("node-id")),
    host: valueOf(named("host")),
    port: valueOf(named("port")),
    protocol: valueOf(inside(named("protocol"), "name")),
    username: valueOf([...named("username"), ...inside(logins, "username")]),
    password: valueOf([...named("password"), ...inside(logins, "password")]),
    keyId: valueOf(inside(keys, "key-id")),
  };
  const { port = "830", protocol = "SSH", keyId, password } = settings;
  if (!/^\d+$/.test(port) || Number(port) < 1 || Number(port) > 65535)
    throw httpFailure(400, `"port" must be a number from 1 to 65535, not "${port}"`);
  if (protocol !== "SSH" && protocol !== "TLS")
    throw httpFailure(400, `the protocol must be SSH or TLS, not "${protocol}"`);
  if (keys.length > 0 && protocol === "SSH" && (keyId === undefined || password !== undefined))
    throw httpFailure(400, '"key-based" needs a "key-id", and goes with no password');
  return settings;
}

/** A node that was read has each leaf twice, flat and in `netconf-node`. */
function valueOf(leaves: readonly XmlElement[]): string | undefined {
  const [first] = leaves;
  if (!first) return undefined;
  if (leaves.some(({ children }) => children.length > 0)) throw httpFailure(400, `"${first.name}" is a leaf`);
  if (leaves.some(({ text }) => text !== first.text))
    throw httpFailure(400, `"${first.name}" is given twice, with different values`);
  return first.name === "password" ? first.text : first.text.trim();
}

export function refuseUnknown(members: readonly XmlElement[], known: readonly string[]): void {
  const name = members.find((each) => !known.includes(each.name))?.name;
  if (name === undefined) return;
  const message = `there is no "${name}" at this place of the body${suggestion(name, known)}`;
  throw new RpcFailure({ type: "protocol", tag: "unknown-element", badElement: name, message });
}
