/** A client that shows the text of what a simulated device sends, and shares no code with our own above SSH. */
import { startSimulator } from "../../src/index.js";
import { parseXml } from "../../src/xml/reader.js";
import { texts } from "../support/netconf.js";
import { base, chunks, dial, hello, MARK, NC } from "../support/wire.js";

export const DELETE = ' nc:operation="delete"';
export const lock = (datastore) => `<lock><target><${datastore}/></target></lock>`;
export const unlock = (datastore) => `<unlock><target><${datastore}/></target></unlock>`;
export const getConfig = (datastore = "running", more = "") =>
  `<get-config><source><${datastore}/></source>${more}</get-config>`;
export const editConfig = (datastore, config) =>
  `<edit-config><target><${datastore}/></target><config>${config}</config></edit-config>`;
export const COMMIT = "<commit/>";
export const VALIDATE = "<validate><source><candidate/></source></validate>";

export const parsed = (text) => parseXml(text.replaceAll("\0", ""));

/** Stops Date.now, and gives a way to move it on. */
export function stopClock(use) {
  let now = Date.now();
  use.keep(Date.now, (real) => (Date.now = real));
  Date.now = () => now;
  return (milliseconds) => (now += milliseconds);
}

/** Starts one device. `open` gives a session of admin's. */
export async function startFamily(use, profile, options = {}) {
  const { ports, devices } = use.keep(await startSimulator({ profile, ...options }), (it) => it.stop());
  return {
    device: devices[0],
    port: ports[0],
    open: (capabilities = []) => openSession(use, ports[0], capabilities),
  };
}

async function openSession(use, port, capabilities) {
  const connection = use.keep(await dial({ port }, { password: "admin" }), (it) => it.abort());
  let input = "";
  const until = async (mark) => {
    while (!input.includes(mark)) input += (await connection.read()).toString();
    const message = input.slice(0, input.indexOf(mark));
    input = input.slice(message.length + mark.length);
    return message;
  };
  await connection.write(Buffer.from(hello([base("1.0"), base("1.1"), ...capabilities])));
  const helloText = await until(MARK);
  const offered = texts(parsed(helloText), "capability");
  const isChunked = offered.includes(base("1.1"));
  const receive = async () => (isChunked ? (await until("\n##\n")).replace(/\n#\d+\n/g, "") : until(MARK));
  const text = async (operation) => {
    const rpc = `<rpc xmlns="${NC}" xmlns:nc="${NC}" message-id="1">${operation}</rpc>`;
    await connection.write(isChunked ? chunks(rpc) : Buffer.from(rpc + MARK));
    return receive();
  };
  const ask = async (operation) => parsed(await text(operation));
  /** For each operation in turn, the first error-tag at any depth, or else the name of the reply's last element. */
  const outcomes = async (...operations) => {
    const all = [];
    for (const operation of operations) {
      const reply = await ask(operation);
      all.push(texts(reply, "error-tag")[0] ?? reply.children.at(-1).name);
    }
    return all;
  };
  return { helloText, offered, receive, text, ask, outcomes };
}
