import { assert } from "chai";
import { setTimeout as sleep } from "node:timers/promises";
import { NetconfClient } from "../../src/netconf/client/client.js";
import { RpcFailure } from "../../src/data/rpc-error.js";
import { dialSsh } from "../../src/transport/ssh/client.js";
import { parseXml } from "../../src/xml/reader.js";
import { xmlText } from "../../src/xml/writer.js";

export const NC = "urn:ietf:params:xml:ns:netconf:base:1.0";
export const MANAGER = "urn:bbf:yang:obbaa:network-manager";

/** A session on loopback whose requests are XML text, in which the prefix "nc" is declared. */
export async function connect(port, { username = "admin", password = "admin", timeoutMs = 20_000 } = {}) {
  const notifications = [];
  const connection = await dialSsh({
    host: "127.0.0.1",
    port,
    username,
    password,
    acceptHostKey: () => true,
  });
  const client = await NetconfClient.open(connection, {
    timeoutMs,
    onNotification: (each) => notifications.push(each),
  });
  const rpc = (xml) => {
    const [operation] = parseXml(`<rpc xmlns="${NC}" xmlns:nc="${NC}">${xml}</rpc>`).children;
    return client.request((out) => out.element(operation));
  };
  const data = async (xml) => (await rpc(xml)).children.find(({ name }) => name === "data");
  const filtered = (filter) => (filter === undefined ? "" : `<filter>${filter}</filter>`);
  return {
    client,
    notifications,
    rpc,
    edit: (config, { target = "running", options = "" } = {}) =>
      rpc(`<edit-config><target><${target}/></target>${options}<config>${config}</config></edit-config>`),
    getConfig: (filter, source = "running") =>
      data(`<get-config><source><${source}/></source>${filtered(filter)}</get-config>`),
    get: (filter) => data(`<get>${filtered(filter)}</get>`),
    close: () => client.close(),
  };
}

/** The first error of a request that must be refused. */
export async function refused(request) {
  const outcome = await request.then(
    () => assert.fail("the request succeeded"),
    (error) => error,
  );
  if (!(outcome instanceof RpcFailure)) throw outcome;
  return outcome.errors[0];
}

/** The elements at a path of local names, which may start at any depth. */
export function find(element, path) {
  const [first, ...rest] = path.split("/");
  const below = (parent) =>
    parent.children.flatMap((child) => (child.name === first ? [child] : below(child)));
  return rest.reduce(
    (found, name) => found.flatMap(({ children }) => children.filter((child) => child.name === name)),
    below(element),
  );
}

export const texts = (element, path) => find(element, path).map(({ text }) => text);

/** An element's content without namespace declarations, for comparing with an expectation. */
export const plain = (element) =>
  xmlText((out) => out.contentOf(element)).replace(/ xmlns(:[\w-]+)?="[^"]*"/g, "");

/** Repeats a check until it passes, for what a server does in its own time. */
export async function eventually(check, patienceMs = 20_000) {
  for (const deadline = Date.now() + patienceMs; ; await sleep(20)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

export const devices = (content) =>
  `<network-manager xmlns="${MANAGER}"><managed-devices>${content}</managed-devices></network-manager>`;
/** Devices may not share a DUID, so the stand-in of `management` is made each one's own. */
export const device = (name, content = "", attributes = "") =>
  `<device${attributes}><name>${name}</name>${content.replace("<duid>nobody<", () => `<duid>nobody-${name}<`)}</device>`;
export const mounted = (name, content) => devices(device(name, `<root>${content}</root>`));

export const LAB = { type: "LAB", version: "1.0", model: "standard", vendor: "trunkline" };

/** A device's management data: dialled on a port of loopback, or without one, waiting for a call. An adapter of null names none. */
export function management(
  port,
  adapter = LAB,
  { username = "admin", password = "admin", duid = "nobody", more = "" } = {},
) {
  const connection = port
    ? `<connection-model>direct</connection-model><password-auth><authentication><address>127.0.0.1</address>
       <management-port>${port}</management-port><user-name>${username}</user-name><password>${password}</password>
       </authentication></password-auth>`
    : `<connection-model>call-home</connection-model><duid>${duid}</duid>`;
  const named = adapter
    ? `<type>${adapter.type}</type><interface-version>${adapter.version}</interface-version>
       <model>${adapter.model}</model><vendor>${adapter.vendor}</vendor>`
    : "";
  return `<device-management>${named}<device-connection>${connection}</device-connection>${more}</device-management>`;
}

export async function stateOf(session, name) {
  const data = await session.get(
    devices(device(name, "<device-management><device-state/></device-management>")),
  );
  return {
    connected: texts(data, "connected")[0] === "true",
    alignment: texts(data, "configuration-alignment-state")[0],
  };
}

export const untilState = (session, name, connected, alignment) =>
  eventually(async () => assert.deepEqual(await stateOf(session, name), { connected, alignment }));

export const untilAligned = (session, name) => untilState(session, name, true, "Aligned");
