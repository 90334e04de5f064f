/**
 * The least that answers ncbench.py over ssh2: it cuts the entries out of an edit as text, and gives them
 * back. It parses, checks and stores nothing, so it shows what the client and SSH cost.
 */
import type { Connection } from "../src/protocol/connection.js";
import { frame } from "../src/protocol/framing.js";
import { BASE_1_1, NETCONF } from "../src/protocol/namespaces.js";
import { silentLogger } from "../src/support/log.js";
import { generateHostKey } from "../src/transport/ssh/host-key.js";
import { listenSsh } from "../src/transport/ssh/server.js";
import { bench } from "./requests.js";
import { HOST, OPERATOR, TextChannel } from "./session.js";

const HELLO =
  `<hello xmlns="${NETCONF}"><capabilities><capability>${BASE_1_1}</capability>` +
  "<capability>urn:ietf:params:netconf:capability:writable-running:1.0</capability>" +
  "</capabilities><session-id>1</session-id></hello>";
const ENTRY = /<interface><name>(\w+)<.*?<\/interface>/g;

const entries = new Map<string, string>();

function answer(request: string): string {
  const named = [...request.matchAll(ENTRY)];
  if (request.includes("<get-config>")) {
    const found = named.length > 0 ? named.map(([, name]) => entries.get(name)) : [...entries.values()];
    return `<data>${bench(found.join(""))}</data>`;
  }
  if (request.includes('operation="replace"')) entries.clear();
  for (const [entry, name] of named) entries.set(name, entry);
  return "<ok/>";
}

async function serve(connection: Connection): Promise<void> {
  const channel = new TextChannel(connection);
  await channel.exchangeHello(HELLO);
  for (;;) {
    const request = await channel.receive();
    const id = /message-id="\d+"/.exec(request)?.[0];
    await connection.write(
      frame(`<rpc-reply xmlns="${NETCONF}" ${id}>${answer(request)}</rpc-reply>`, true, true),
    );
  }
}

const { port } = await listenSsh({
  host: HOST,
  port: 0,
  hostKey: generateHostKey(),
  log: silentLogger,
  checkPassword: async (username, password) =>
    username === OPERATOR.username && password === OPERATOR.password,
  onConnection: (connection) => void serve(connection).catch(() => connection.abort()),
});
console.log(`ready port=${port}`);
