import { assert } from "chai";
import { execFileSync, spawn } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { eventsOf, subscription } from "../support/alarms.js";
import { run } from "../support/command.js";
import { eventually, texts, untilAligned } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { community, snmpDevice, user } from "../support/snmp.js";
import { dialled, OURS, reconnect } from "../support/ssh-peer.js";
import { pki } from "../support/tls.js";
import { needs } from "./support/shared.js";

describe("dialling over TLS, against OpenSSL's s_server", () => {
  needs("openssl");
  const use = resources();

  async function dial({ version, clientCa, trusted }) {
    const { certs } = await pki(use);
    const cwd = use.folder();
    const openssl = (line) =>
      execFileSync("openssl", line.split(" "), { cwd, encoding: "utf8", stdio: "pipe" });
    const issue = (stem, more) =>
      openssl(
        `req -x509 -newkey rsa:2048 -nodes -keyout ${stem}.key -out ${stem}.crt -subj /CN=${stem}${more}`,
      );
    issue("root", "");
    issue("issuer", " -CA root.crt -CAkey root.key");
    issue("olt", " -CA issuer.crt -CAkey issuer.key -addext subjectAltName=IP:127.0.0.1");
    const line = `s_server -accept 127.0.0.1:0 -${version} -cert olt.crt -key olt.key -cert_chain issuer.crt -CAfile ${clientCa ?? join(certs, "ca.crt")} -Verify 1 -verify_return_error`;
    const peer = use.keep(spawn("openssl", line.split(" "), { cwd }), (it) => it.kill());
    const heard = { text: "" };
    peer.stdout.on("data", (text) => (heard.text += text));
    const port = await eventually(() => /ACCEPT .*:(\d+)\n/.exec(heard.text)[1]);
    const trust =
      trusted === "olt"
        ? `<fingerprint>${openssl("x509 -noout -fingerprint -sha256 -in olt.crt").split("=")[1].trim()}</fingerprint>`
        : `<ca-certificates>${readFileSync(join(cwd, `${trusted}.crt`), "utf8")}</ca-certificates>`;
    const server = await use.trunkline({ certs });
    await (await use.session(server.port)).edit(dialled("a", port, { more: `<tls ${OURS}>${trust}</tls>` }));
    return { server, heard };
  }

  for (const [version, trusted] of [
    ["tls1_2", "root"],
    ["tls1_3", "issuer"],
    ["tls1_3", "olt"],
  ]) {
    it(`shows our certificate over ${version}, trusting that of the ${trusted}`, async () => {
      const { heard } = await dial({ version, trusted });
      await eventually(() => assert.match(heard.text, /subject=CN ?= ?trunkline.*<hello/s));
    });
  }

  for (const version of ["tls1_2", "tls1_3"]) {
    it(`says that our certificate is refused over ${version}`, async () => {
      const { server } = await dial({ version, trusted: "root", clientCa: "root.crt" });
      await eventually(() => assert.match(server.statusOf("a").reason, /TLS failed: .*unknown ca/));
    });
  }
});

describe("reaching an SNMP device, against Net-SNMP", () => {
  needs("/usr/sbin/snmpd", "snmpget", "snmptrap");
  const use = resources();
  let port, server, north, env;

  beforeEach(async () => {
    const probe = createSocket("udp4");
    await once(probe.bind(0, "127.0.0.1"), "listening");
    port = probe.address().port;
    await once(probe.close(), "close");
    const folder = use.folder({
      conf: `agentaddress udp:127.0.0.1:${port}\nrocommunity public 127.0.0.1
        createUser u1 SHA authpass1 AES privpass1\nrwuser u1 priv\n`,
    });
    env = { MIBS: "", SNMP_PERSISTENT_DIR: use.folder() };
    const flags = ["-f", "-C", "-c", join(folder, "conf"), "-I", "-smux", "-Ln"];
    use.keep(spawn("/usr/sbin/snmpd", flags, { env, stdio: "ignore" }), (it) => it.kill("SIGKILL"));
    await eventually(async () => assert.equal(await usmCounter(5), 0));
    server = await use.trunkline({ snmpTrapPort: 0 });
    north = await use.session(server.port);
  });

  /** RFC 3414 §5: 3 is usmStatsUnknownUserNames, and 5 is usmStatsWrongDigests. */
  async function usmCounter(arc) {
    const flags = ["-v2c", "-c", "public", "-Oqv", `127.0.0.1:${port}`, `1.3.6.1.6.3.15.1.1.${arc}.0`];
    return parseInt((await run("snmpget", flags, { env })).stdout);
  }

  for (const [name, credentials, arc] of [
    ["password", user("u1", { password: "forgotten" }), 5],
    ["user", user("u2"), 3],
  ]) {
    it(`stops at two requests with a wrong ${name}, by the agent's own count`, async () => {
      await north.edit(snmpDevice("a", port, credentials));
      await eventually(() => assert.match(server.statusOf("a").reason, /refuses the user.*next try is at/));
      assert.equal(await usmCounter(arc), 2);
      await reconnect(north, "a");
      await eventually(async () => assert.equal(await usmCounter(arc), 3));
      await north.edit(snmpDevice("a", port, user("u1")));
      await untilAligned(north, "a");
    });
  }

  it("finds it by its host name, and takes its traps", async () => {
    await north.rpc(subscription("NETCONF"));
    await north.edit(snmpDevice("a", port, community("v2c", "public")).replace("127.0.0.1", "localhost"));
    await untilAligned(north, "a");
    const trap = ["-v2c", "-c", "public", `127.0.0.1:${server.snmpTrapPort}`, "1", "1.3.6.1.4.1.32473.0.1"];
    await run("snmptrap", trap, { env });
    await eventually(() =>
      assert.include(
        eventsOf(north).flatMap((event) => texts(event, "trap-oid")),
        trap.at(-1),
      ),
    );
  });
});
