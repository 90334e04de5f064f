/** RFC 6241 §8.1: the capabilities exchange. */
import { childOf, childrenOf, textOf, type XmlElement } from "../xml/element.js";
import { XmlWriter } from "../xml/writer.js";
import { ProtocolError } from "./connection.js";
import { BASE_1_0, BASE_1_1, NETCONF } from "./namespaces.js";

export interface Hello {
  readonly capabilities: readonly string[];
  /** A server's hello has one, and a client's has none. */
  readonly sessionId?: number;
}

const MAX_SESSION_ID = 4294967295;
const DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>';

export function helloText({ capabilities, sessionId }: Hello): string {
  const out = new XmlWriter().open("hello", NETCONF).open("capabilities");
  for (const uri of capabilities) out.leaf("capability", uri);
  out.close();
  if (sessionId !== undefined) out.leaf("session-id", String(sessionId));
  return DECLARATION + out.close().take();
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
