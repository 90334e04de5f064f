import { createServer } from "node:net";
import { relative } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { startTrunkline } from "../app/trunkline.js";
import { NETCONF, TRUNKLINE } from "../protocol/namespaces.js";
import { startSimulator } from "../simulator/simulator.js";
import { Cleanup } from "../support/cleanup.js";
import type { Logger } from "../support/log.js";
import { wellKnownHostKey } from "../transport/ssh/host-key.js";
import { shippedPath } from "../yang/shipped.js";

const HOST = "127.0.0.1";
const DEVICES = ["alpha", "bravo", "charlie"];
const FLEET = ["north", "south", "west"].flatMap((site) => [1, 2, 3].map((number) => `${site}-${number}`));
const WEB_PORT = 8380;
const CONNECT_TIMEOUT_MS = 10_000;

const TL = `xmlns="${TRUNKLINE}"`;
const CREDENTIAL_AND_TEMPLATE = `
  <credentials ${TL}>
    <credential><name>lab</name><user-name>admin</user-name><password>admin</password></credential>
  </credentials>
  <templates ${TL}>
    <template>
      <name>base</name><selector>site</selector><description>What every site's devices have</description>
      <config>
        <system xmlns="urn:ietf:params:xml:ns:yang:ietf-system">
          <hostname>{{name}}</hostname><location>{{label.site}}</location>
        </system>
      </config>
    </template>
  </templates>`;

export interface LabOptions {
  readonly port: number;
  readonly webPort?: number;
  readonly fleet?: boolean;
}

export function startLab(
  { port, webPort, fleet }: LabOptions,
  log: Logger,
): Promise<{ port: number; webPort: number | undefined; stop(): Promise<void> }> {
  const names = fleet ? [...DEVICES, ...FLEET] : DEVICES;
  return Cleanup.unlessItSucceeds(async (cleanup) => {
    const simulator = await startSimulator({
      yangDir: shippedPath("lab-adapter"),
      count: names.length,
      log,
    });
    cleanup.add(() => simulator.stop());
    const trunkline = await startTrunkline({
      host: HOST,
      port,
      webPort: webPort ?? ((await isFree(WEB_PORT)) ? WEB_PORT : 0),
      webPlain: true,
      deviceNetworks: ["127.0.0.0/8"],
      adminPassword: "admin",
      hostKey: wellKnownHostKey("lab"),
      log,
    });
    cleanup.add(() => trunkline.stop());

    const devices = names.map((name, index) => deviceEntry(name, simulator.ports[index] ?? 0)).join("");
    const reply = await trunkline.aggregator.dispatchRequest(
      { username: "admin" },
      `<rpc xmlns="${NETCONF}" message-id="1"><edit-config><target><running/></target><config>
         <network-manager xmlns="urn:bbf:yang:obbaa:network-manager"><managed-devices>${devices}</managed-devices></network-manager>
         ${fleet ? CREDENTIAL_AND_TEMPLATE : ""}
       </config></edit-config></rpc>`,
    );
    if (!reply.includes("<ok/>")) throw new Error(`the lab's devices were refused: ${reply}`);

    const deadline = Date.now() + CONNECT_TIMEOUT_MS;
    while (!names.every((name) => trunkline.statusOf(name)?.connection) && Date.now() < deadline)
      await sleep(10);
    return { port: trunkline.port, webPort: trunkline.webPort, stop: () => cleanup.run() };
  });
}

function isFree(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const probe = createServer().on("error", () => resolve(false));
    probe.listen({ host: HOST, port }, () => probe.close(() => resolve(true)));
  });
}

function deviceEntry(name: string, port: number): string {
  const [site, number] = name.split("-");
  const label = (key: string, value = "") => `<label><name>${key}</name><value>${value}</value></label>`;
  const [entry, login, system] = number
    ? [
        `<labels ${TL}>${label("site", site)}${label("role", number === "1" ? "core" : "edge")}</labels><credential ${TL}>lab</credential>`,
        "",
        "",
      ]
    : ["", "<user-name>admin</user-name><password>admin</password>", `<hostname>${name}</hostname>`];
  return `
    <device>
      <name>${name}</name>${entry}
      <device-management>
        <type>LAB</type><interface-version>1.0</interface-version><model>standard</model><vendor>trunkline</vendor>
        <device-connection>
          <connection-model>direct</connection-model>
          <password-auth><authentication>
            <address>${HOST}</address><management-port>${port}</management-port>${login}
          </authentication></password-auth>
        </device-connection>
      </device-management>
      <root>
        <system xmlns="urn:ietf:params:xml:ns:yang:ietf-system">${system}</system>
        <interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces" xmlns:lab="urn:trunkline:yang:lab">
          <interface><name>eth0</name><type>lab:ethernet</type></interface>
        </interfaces>
      </root>
    </device>`;
}

export function suggestions(port: number, webPort: number, { fleet }: LabOptions): string {
  const end = `The console is at http://${HOST}:${webPort}/ (admin, password admin). Ctrl-C stops the lab.`;
  if (fleet)
    return `
Twelve devices are mounted. In another terminal, try:

  export TRUNKLINE_PORT=${port} TRUNKLINE_PASSWORD=admin
  trunkline devices -l site=north
  trunkline set -l role=edge '/interfaces/interface[name=eth0]/mtu' 9000 --comment "jumbo frames"
  trunkline find /interfaces/interface/mtu 9000
  trunkline blame north-2
  trunkline revert 2

${end}`;
  const ssh = `ssh -p ${port} admin@${HOST} -s netconf`;
  return `
The devices ${DEVICES.join(", ")} are mounted. Log in as admin, password admin. In another terminal, in this folder, try:

  ${ssh} < ${requestFile("devices.netconf")}     # the devices and their state
  ${ssh} < ${requestFile("add-vlan.netconf")}    # an edit that reaches alpha
  ${ssh} < ${requestFile("bad-vlan.netconf")}    # an edit that is refused

${end}`;
}

/** One of the package's examples, as a word for a shell in the current folder. */
function requestFile(name: string): string {
  const absolute = fileURLToPath(new URL(`../../examples/lab/${name}`, import.meta.url));
  const nearby = relative(".", absolute);
  const path = nearby.startsWith("..") ? absolute : nearby;
  return /^[\w./@-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`;
}
