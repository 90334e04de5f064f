/** A RESTCONF client on loopback. */
import { request } from "node:http";
import { text } from "node:stream/consumers";

export const JSON_TYPE = "application/yang-data+json";
export const XML_TYPE = "application/yang-data+xml";

export const DEVICES_URL = "/restconf/data/bbf-obbaa-network-manager:network-manager/managed-devices";
export const rootUrl = (name) => `${DEVICES_URL}/device=${encodeURIComponent(name)}/root`;

/** The path goes out as it is. A body that is a string starting with "<" is XML, and an object is JSON. */
export function restconf(port, { username = "admin", password = "admin" } = {}) {
  return (method, path, body = undefined, headers = {}) =>
    new Promise((resolve, reject) => {
      const type = typeof body === "string" && body.startsWith("<") ? XML_TYPE : JSON_TYPE;
      const all = { ...(body !== undefined && { "content-type": type }), ...headers };
      const auth = `${username}:${password}`;
      request({ host: "127.0.0.1", port, method, path, auth, headers: all }, async (response) => {
        const reply = { status: response.statusCode, headers: response.headers, text: await text(response) };
        const json =
          /json/.test(reply.headers["content-type"]) && reply.text ? JSON.parse(reply.text) : undefined;
        resolve({ ...reply, json, error: json?.["ietf-restconf:errors"]?.error[0] });
      })
        .on("error", reject)
        .end(typeof body === "object" && !Buffer.isBuffer(body) ? JSON.stringify(body) : body);
    });
}
