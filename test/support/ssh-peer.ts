import { once } from "node:events";
import { connect, createServer } from "node:net";
import ssh2 from "ssh2";
import { DirectDevices } from "../../src/southbound/netconf/direct.js";
import { HostKeys } from "../../src/southbound/netconf/host-keys.js";
import { build, nodeAt } from "../../src/data/plain.js";
import { MemoryStorage } from "../../src/storage/memory.js";
import { managementSchema } from "../../src/app/schema.js";
import { Networks } from "../../src/transport/networks.js";
import { device, devices, management } from "./netconf.js";
import { base, hello, hostKey, MARK, NC } from "./wire.js";

export const OURS = 'xmlns="urn:trunkline:yang:trunkline"';

/** Serves a stream as a base:1.0 device that holds nothing and takes every edit. */
export function speakNetconf(stream) {
  stream.write(hello([base("1.0"), "urn:ietf:params:netconf:capability:writable-running:1.0"], 1));
  let unread = "";
  stream.on("data", (bytes) => {
    const messages = (unread + bytes).split(MARK);
    unread = messages.pop();
    for (const message of messages) {
      const id = /message-id="([^"]*)"/.exec(message)?.[1];
      const content = /<(\w+:)?get/.test(message) ? "<data/>" : "<ok/>";
      if (id) stream.write(`<rpc-reply xmlns="${NC}" message-id="${id}">${content}</rpc-reply>${MARK}`);
    }
  });
}

/**
 * An SSH server on loopback. `judge` gets each attempt but "none", with its password if it has one, and gives
 * true, false, or undefined for no answer. `attempts` lists their methods.
 */
export async function sshPeer(
  use,
  {
    host = "127.0.0.1",
    hostKeys = [hostKey],
    methods = ["password"],
    judge = ({ password }) => password === "admin",
    onSession = (accept) => accept().on("subsystem", (start) => speakNetconf(start())),
  } = {},
) {
  const [attempts, clients, sockets] = [[], [], []];
  const ssh = new ssh2.Server({ hostKeys }, (client) => {
    clients.push(client);
    client.on("error", () => undefined);
    client.on("session", (accept, reject) => onSession(accept, reject, client));
    client.on("authentication", async (request) => {
      const { method, key, signature } = request;
      if (method === "none") return request.reject(methods);
      if (!signature) attempts.push(method);
      const [password] =
        method === "keyboard-interactive"
          ? await new Promise((resolve) =>
              request.prompt("Password:", (answers) => resolve([answers].flat())),
            )
          : [request.password];
      const verdict = await judge({ method, password, key: key?.data, client });
      if (verdict) request.accept();
      else if (verdict === false) request.reject(methods);
    });
  });
  const serve = (socket) => {
    sockets.push(socket.setNoDelay());
    ssh.injectSocket(socket.on("error", () => undefined));
    return new Promise((resolve) => socket.on("close", resolve));
  };
  const drop = () => sockets.forEach((socket) => socket.destroy());
  const server = use.keep(createServer(serve), (it) => (it.close(), drop()));
  await once(server.listen(0, host), "listening");
  /** Calls home, and resolves when the call has ended. */
  const call = (port) => serve(connect(port, "127.0.0.1"));
  return { port: server.address().port, attempts, clients, sockets, drop, call };
}

/** The entry of a dialled device. `more` goes into its device-connection. */
export const dialled = (name, port, { address = "127.0.0.1", password = "admin", more = "" } = {}) =>
  devices(
    device(
      name,
      management(port, undefined, { password })
        .replace("127.0.0.1", address)
        .replace("</device-connection>", () => `${more}</device-connection>`),
    ),
  );

export const reconnect = (session, name) =>
  session.rpc(
    `<action xmlns="urn:ietf:params:xml:ns:yang:1">${devices(device(name, `<reconnect ${OURS}/>`))}</action>`,
  );

/** The direct connection model alone. What it gives starts a connector, and shows what that tells its agent. */
export function directModel(use, settings = {}, certificates = undefined) {
  const model = new DirectDevices(new HostKeys(new MemoryStorage()), certificates, {
    networks: new Networks(["127.0.0.0/8"]),
    timeoutMs: 20_000,
    ...settings,
  });
  const schema = nodeAt(
    managementSchema(false).root,
    "network-manager/managed-devices/device/device-management",
  );
  return (name, address, port, more = {}) => {
    const authentication = { address, "management-port": port, "user-name": "admin", password: "admin" };
    const entry = build(schema, { "device-connection": { "password-auth": { authentication }, ...more } });
    let isWanted = true;
    const seen = { links: [], reason: undefined, warning: undefined };
    const stopConnector = model.connectorFor({ kind: "device", name, management: entry })({
      isWanted: () => isWanted,
      serve: (link) => (seen.links.push(link), link.closed),
      unreachable: (reason) => (seen.reason = reason),
      warn: (_topic, fault) => (seen.warning = fault),
      showHostKeys: () => undefined,
    });
    const stop = () => {
      isWanted = false;
      stopConnector();
      seen.links.at(-1)?.close("the test is over");
    };
    return use.keep(Object.assign(seen, { stop }), stop);
  };
}
