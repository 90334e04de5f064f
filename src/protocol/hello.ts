/** RFC 6241 §8.1: the capabilities exchange. */
import { create } from "xmlbuilder2";
import { childOf, childrenOf, textOf, type XmlElement } from "../xml/element.js";
import { ProtocolError } from "./connection.js";
import { BASE_1_0, BASE_1_1, NETCONF } from "./namespaces.js";

export interface Hello {
  readonly capabilities: readonly string[];
  /** A server's hello has one, and a client's has none. */
  readonly sessionId?: number;
}

const MAX_SESSION_ID = 4294967295;
const END_TAG = "</hello>";
const MAX_REMEMBERED = 16;
/** Building takes milliseconds, and a process offers few lists of capabilities to its many sessions. */
const built = new Map<string, string>();

export function helloText({ capabilities, sessionId }: Hello): string {
  const key = capabilities.join("\n");
  let text = built.get(key);
  if (text === undefined) {
    if (built.size >= MAX_REMEMBERED) built.clear();
    built.set(key, (text = build(capabilities)));
  }
  if (sessionId === undefined) return text;
  return `${text.slice(0, -END_TAG.length)}<session-id>${sessionId}</session-id>${END_TAG}`;
}

function build(capabilities: readonly string[]): string {
  const document = create({ version: "1.0", encoding: "UTF-8", invalidCharReplacement: "\ufffd" });
  const list = document.ele(NETCONF, "hello").ele(NETCONF, "capabilities");
  // xmlbuilder2 leaves alone whatever looks like an entity, such as the "&b;" of "urn:x?a&b;c".
  for (const uri of capabilities) list.ele(NETCONF, "capability").txt(uri.replaceAll("&", "&amp;"));
  return document.end();
}

/** Reads the peer's hello. Throws ProtocolError if it is invalid or shares no protocol version with ours. */
export function readHello(message: XmlElement, ours: Hello): Hello {
  if (message.name !== "hello") throw refused(`the first message is <${message.name}>, not <hello>`);
  if (message.namespace !== NETCONF) throw refused(`the hello is not in the namespace ${NETCONF}`);

  const list = childOf(message, "capabilities");
  const capabilities = list ? childrenOf(list, "capability").map(({ text }) => text.trim()) : [];
  const versions = [BASE_1_0, BASE_1_1].filter((version) => ours.capabilities.includes(version));
  const isServer = ours.sessionId === undefined;
  if (!capabilities.some((uri) => versions.includes(isServer ? registeredFormOf(uri) : uri))) {
    throw refused(`no protocol version is shared: the hello must offer ${versions.join(" or ")}`);
  }

  const sessionId = textOf(message, "session-id");
  if (ours.sessionId !== undefined) {
    if (sessionId !== undefined) throw refused("a client's hello must not have a session-id");
    return { capabilities };
  }
  if (sessionId === undefined) throw refused("the server's hello has no session-id");
  if (!/^\+?0*[1-9]\d*$/.test(sessionId) || Number(sessionId) > MAX_SESSION_ID) {
    throw refused(`the server's session-id is not a number from 1 to ${MAX_SESSION_ID}`);
  }
  return { capabilities, sessionId: Number(sessionId) };
}

/** Older Junos and NX-OS write capabilities as namespaces are written, as RFC 4741's drafts did. */
export function registeredFormOf(capability: string): string {
  return capability.replace(
    /^urn:ietf:params:xml:ns:netconf:(?=base:|capability:)/,
    "urn:ietf:params:netconf:",
  );
}

function refused(reason: string): ProtocolError {
  return new ProtocolError(`${reason} (RFC 6241 §8.1)`);
}
