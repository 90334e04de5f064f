import { assert } from "chai";
import { silentLogger } from "../../src/support/log.js";
import { generateHostKey } from "../../src/transport/ssh/host-key.js";
import { dialSsh } from "../../src/transport/ssh/client.js";
import { listenSsh } from "../../src/transport/ssh/server.js";

export const NC = "urn:ietf:params:xml:ns:netconf:base:1.0";
export const MARK = "]]>]]>";
export const base = (version) => `urn:ietf:params:netconf:base:${version}`;

export function hello(capabilities, sessionId = undefined) {
  const list = capabilities.map((uri) => `<capability>${uri}</capability>`).join("");
  const id = sessionId === undefined ? "" : `<session-id>${sessionId}</session-id>`;
  return `<hello xmlns="${NC}"><capabilities>${list}</capabilities>${id}</hello>${MARK}`;
}

/** RFC 6242 §4.2: one message, with a chunk for each part. */
export function chunks(...parts) {
  const framed = parts.flatMap((part) => [`\n#${Buffer.byteLength(part)}\n`, part]);
  return Buffer.concat([...framed, "\n##\n"].map((each) => Buffer.from(each)));
}

/** The network may cut a stream anywhere: in two at each place, and into single bytes. */
export function* everySplit(wire) {
  const bytes = Buffer.from(wire);
  yield [bytes];
  for (let at = 1; at < bytes.length; at++) yield [bytes.subarray(0, at), bytes.subarray(at)];
  yield [...bytes].map((byte) => Buffer.of(byte));
}

/** What a promise is rejected with. */
export const rejection = (promise) =>
  promise.then(
    () => assert.fail("expected a rejection"),
    (error) => error,
  );

export async function readAll(connection) {
  const parts = [];
  for (let part; (part = await connection.read());) parts.push(part);
  return Buffer.concat(parts);
}

export const hostKey = generateHostKey();

/** Call in a `describe`. It gives a way to start SSH listeners on loopback, which end with each test. */
export function sshListeners() {
  const listeners = [];
  afterEach(() => Promise.all(listeners.splice(0).map((listener) => listener.close())));
  return async (onConnection, options = {}) => {
    const listener = await listenSsh({
      host: "127.0.0.1",
      port: 0,
      hostKey,
      checkPassword: async (username, password) => username === "admin" && password === "secret",
      onConnection,
      log: silentLogger,
      ...options,
    });
    listeners.push(listener);
    return listener;
  };
}

export const login = { host: "127.0.0.1", username: "admin", password: "secret" };

export const dial = ({ port }, options = {}) =>
  dialSsh({ ...login, port, acceptHostKey: () => true, ...options });
