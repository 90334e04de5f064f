/** Requests of RFC 8639 and RFC 8641, and a reader of server-sent events. */
import { request } from "node:http";
import { assert } from "chai";
import { eventually, find, plain, texts } from "./netconf.js";

export const SN = "urn:ietf:params:xml:ns:yang:ietf-subscribed-notifications";
export const YP = "urn:ietf:params:xml:ns:yang:ietf-yang-push";

export const sn = (name, content) =>
  `<${name} xmlns="${SN}" xmlns:ds="urn:ietf:params:xml:ns:yang:ietf-datastores">${content}</${name}>`;
export const yp = (name, content = "") => `<${name} xmlns="${YP}">${content}</${name}>`;
export const periodic = (period) => yp("periodic", `<period>${period}</period>`);
export const onChange = (content = "") => yp("on-change", content);
export const NO_SYNC = "<sync-on-start>false</sync-on-start>";

/** A filter that starts with "/" is XPath. */
export const datastore = (name, filter = undefined) =>
  yp("datastore", `ds:${name}`) +
  (filter === undefined
    ? ""
    : yp(`datastore-${filter.startsWith("/") ? "xpath" : "subtree"}-filter`, filter));

export const establish = async (session, content) =>
  texts(await session.rpc(sn("establish-subscription", content)), "id")[0];

/** Takes the content of the session's next notification. */
export async function next(session) {
  await eventually(() => assert.isNotEmpty(session.notifications));
  return session.notifications.shift().children[1];
}

/** The edits of the next push-change-update, each as a line, with targets from the device's name on. */
export async function nextEdits(session) {
  const update = await next(session);
  assert.equal(update.name, "push-change-update");
  return find(update, "yang-patch/edit").map(({ children: [, ...parts] }) =>
    parts
      .map(plain)
      .join(" ")
      .replaceAll("/bbf-obbaa-network-manager:network-manager/managed-devices/device=", ""),
  );
}

/** Opens an event stream on loopback. `next` gives the data of the next event. */
export function listen(use, port, path, { user = "admin", headers = {} } = {}) {
  return new Promise((resolve, reject) => {
    const options = { auth: `${user}:${user}`, headers: { accept: "text/event-stream", ...headers } };
    const sent = request({ host: "127.0.0.1", port, path, ...options }, (response) => {
      let text = "";
      response.setEncoding("utf8").on("data", (piece) => (text += piece));
      response.on("error", () => undefined);
      resolve({
        response,
        close: () => sent.destroy(),
        ended: new Promise((done) => response.on("close", done)),
        async next() {
          await eventually(() => assert.include(text, "\n\n"));
          const [event, rest] = text.split(/\n\n([^]*)/);
          text = rest;
          assert.match(event, /^data: .*(\ndata: .*)*$/);
          return event.replace(/^data: /gm, "");
        },
        async json() {
          const { eventTime, ...content } = JSON.parse(await this.next())["ietf-restconf:notification"];
          assert.isNotNaN(Date.parse(eventTime));
          return content;
        },
      });
    });
    use.keep(sent, () => sent.destroy());
    sent.on("error", reject).end();
  });
}
