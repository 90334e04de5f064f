import { relative } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { startTrunkline } from "../app/trunkline.js";
import { NETCONF } from "../protocol/namespaces.js";
import { startSimulator } from "../simulator/simulator.js";
import { Cleanup } from "../support/cleanup.js";
import type { Logger } from "../support/log.js";
import { wellKnownHostKey } from "../transport/ssh/host-key.js";
import { shippedPath } from "../yang/shipped.js";

const HOST = "127.0.0.1";
const DEVICES = ["alpha", "bravo", "charlie"];
const CONNECT_TIMEOUT_MS = 10_000;

export function startLab(port: number, log: Logger): Promise<{ port: number; stop(): Promise<void> }> {
  return Cleanup.unlessItSucceeds(async (cleanup) => {
    const simulator = await startSimulator({
      yangDir: shippedPath("lab-adapter"),
      count: DEVICES.length,
      log,
    });
    cleanup.add(() => simulator.stop());
    const trunkline = await startTrunkline({
      host: HOST,
      port,
      deviceNetworks: ["127.0.0.0/8"],
      adminPassword: "admin",
      hostKey: wellKnownHostKey("lab"),
      log,
    });
    cleanup.add(() => trunkline.stop());

    const devices = DEVICES.map((name, index) => deviceEntry(name, simulator.ports[index] ?? 0)).join("");
    const reply = await trunkline.aggregator.dispatchRequest(
      { username: "admin" },
      `<rpc xmlns="${NETCONF}" message-id="1"><edit-config><target><running/></target><config>
         <network-manager xmlns="urn:bbf:yang:obbaa:network-manager"><managed-devices>${devices}</managed-devices></network-manager>
       </config></edit-config></rpc>`,
    );
    if (!reply.includes("<ok/>")) throw new Error(`the lab's devices were refused: ${reply}`);

    const deadline = Date.now() + CONNECT_TIMEOUT_MS;
    while (!DEVICES.every((name) => trunkline.statusOf(name)?.connection) && Date.now() < deadline)
      await sleep(10);
    return { port: trunkline.port, stop: () => cleanup.run() };
  });
}

function deviceEntry(name: string, port: number): string {
  return `
    <device>
      <name>${name}</name>
      <device-management>
        <type>LAB</type><interface-version>1.0</interface-version><model>standard</model><vendor>trunkline</vendor>
        <device-connection>
          <connection-model>direct</connection-model>
          <password-auth><authentication>
            <address>${HOST}</address><management-port>${port}</management-port>
            <user-name>admin</user-name><password>admin</password>
          </authentication></password-auth>
        </device-connection>
      </device-management>
      <root>
        <system xmlns="urn:ietf:params:xml:ns:yang:ietf-system"><hostname>${name}</hostname></system>
        <interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces" xmlns:lab="urn:trunkline:yang:lab">
          <interface><name>eth0</name><type>lab:ethernet</type></interface>
        </interfaces>
      </root>
    </device>`;
}

export function suggestions(port: number): string {
  const ssh = `ssh -p ${port} admin@${HOST} -s netconf`;
  return `
The devices ${DEVICES.join(", ")} are mounted. Log in as admin, password admin. In another terminal, in this folder, try:

  ${ssh} < ${requestFile("devices.netconf")}     # the devices and their state
  ${ssh} < ${requestFile("add-vlan.netconf")}    # an edit that reaches alpha
  ${ssh} < ${requestFile("bad-vlan.netconf")}    # an edit that is refused

Ctrl-C stops the lab.`;
}

/** One of the package's examples, as a word for a shell in the current folder. */
function requestFile(name: string): string {
  const absolute = fileURLToPath(new URL(`../../examples/lab/${name}`, import.meta.url));
  const nearby = relative(".", absolute);
  const path = nearby.startsWith("..") ? absolute : nearby;
  return /^[\w./@-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`;
}
