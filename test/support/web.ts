/** Clients of the web port on loopback, below the level of RESTCONF. */
import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import { connect } from "node:net";
import { text } from "node:stream/consumers";

export const basic = (user, password = user) => ({
  authorization: `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}`,
});
export const bearer = (token) => ({ authorization: `Bearer ${token}` });

/** One request on a connection of its own. With `tls`, it is HTTPS. */
export async function send(port, headers, { path = "/restconf", method = "GET", body, tls } = {}) {
  const all = { "content-type": "application/json", ...headers };
  const options = { host: "127.0.0.1", port, path, method, headers: all, agent: false, ...tls };
  const [response] = await once((tls ? https : http).request(options).end(JSON.stringify(body)), "response");
  const certificate = response.socket.getPeerX509Certificate?.();
  const json = JSON.parse((await text(response)) || "{}");
  const error = json["ietf-restconf:errors"]?.error[0];
  return { status: response.statusCode, headers: response.headers, json, error, certificate };
}

export const head = (line, headers = {}) =>
  `${line} HTTP/1.1\r\n${Object.entries({ host: "x", ...headers })
    .map(([name, value]) => `${name}: ${value}\r\n`)
    .join("")}\r\n`;

/** Sends text as it is. `closed` gives all that came back. */
export function raw(port, sent) {
  const socket = connect(port, "127.0.0.1").on("error", () => undefined);
  let received = "";
  socket.on("data", (part) => (received += part)).write(sent);
  const closed = new Promise((resolve) => socket.on("close", () => resolve(received)));
  const until = async (pattern) => {
    while (!pattern.test(received)) await once(socket, "data");
  };
  return { socket, closed, until };
}

/** A request that has logged in, and lasts because its body does not come. */
export async function lasting(port, login) {
  const headers = { ...login, expect: "100-continue", "content-length": 2 };
  const client = raw(port, head("POST /restconf/operations/trunkline:history", headers));
  await client.until(/^HTTP\/1.1 100 /);
  return client;
}
