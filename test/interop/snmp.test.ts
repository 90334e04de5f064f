import { assert } from "chai";
import { spawn } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { shippedPath } from "../../src/yang/shipped.js";
import { eventsOf, subscription } from "../support/alarms.js";
import { run, serve } from "../support/command.js";
import { interfaces, system } from "../support/lab.js";
import { eventually, find, mounted, refused, stateOf, texts, untilAligned } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { community, SNMP, snmpDevice, stateText, user } from "../support/snmp.js";
import { needs } from "./support/shared.js";

const LOCATION = "1.3.6.1.2.1.1.6.0";
const V3 = "-v3 -u u1 -l authPriv -a SHA -A authpass1 -x AES -X privpass1".split(" ");
const CREDENTIALS = {
  v1: community("v1", "secret-one"),
  v2c: community("v2c", "secret-two"),
  v3: user("u1"),
  md5: user("u3", { auth: "AuthMD5" }),
  sha512: user("u4", { auth: "AuthHMAC384SHA512" }),
  aes256: user("u2", { auth: "AuthHMAC192SHA256", priv: "PrivAES256" }),
};
const STRANGERS = {
  wrong: community("v2c", "secret-wrong"),
  forgetful: user("u1", { password: "secret-forgotten" }),
};
const FAN = `module fan { namespace "urn:fan"; prefix fan;
  list fan { key name; leaf name { type string; } leaf on { type boolean; default true; } }
  notification stalled { leaf tray { type enumeration { enum left { value 1; } enum right { value 2; } } } } }`;
const FAN_ENTRY = "1.3.6.1.4.1.32473.2.1";
const FAN_MAPPING = `<table path="/fan:fan"><column path="name" oid="${FAN_ENTRY}.1" type="string"/>
  <column path="on" oid="${FAN_ENTRY}.2" type="integer"/></table>
  <trap path="/fan:stalled" oid="1.3.6.1.4.1.32473.0.9">
  <field path="tray" oid="1.3.6.1.4.1.32473.1" type="integer"/></trap>`;

describe("SNMP devices, against Net-SNMP", () => {
  needs("/usr/sbin/snmpd", "snmpget", "snmptrap");
  const use = resources(after);
  let folder, port, agent, server, north, traps;
  const env = () => ({ MIBS: "", SNMP_PERSISTENT_DIR: join(folder, "tools") });
  const tool = (name, ...args) => run(name, args, { env: env() });
  const snmpget = async (oid) =>
    (await tool("snmpget", "-v2c", "-c", "secret-two", "-Oqv", `127.0.0.1:${port}`, oid)).stdout.trim();
  const place = (name, where) => mounted(name, system(`<location>${where}</location>`));

  function startAgent() {
    const child = spawn("/usr/sbin/snmpd", ["-f", "-C", "-c", join(folder, "conf"), "-I", "-smux", "-Ln"], {
      env: { MIBS: "", SNMP_PERSISTENT_DIR: use.folder() },
      stdio: "ignore",
    });
    const ended = once(child, "close");
    return use.keep({ stop: () => (child.kill("SIGKILL"), ended) }, (it) => it.stop());
  }

  before(async () => {
    const probe = createSocket("udp4");
    await once(probe.bind(0, "127.0.0.1"), "listening");
    port = probe.address().port;
    await once(probe.close(), "close");
    folder = use.folder({
      conf: `agentaddress udp:127.0.0.1:${port}\nsyscontact fixed
        rwcommunity secret-one 127.0.0.1\nrwcommunity secret-two 127.0.0.1\nrwcommunity secret-fan 127.0.0.1
        override .${FAN_ENTRY}.1.7 octet_str rear\noverride -rw .${FAN_ENTRY}.2.7 integer 1
        createUser u3 MD5 authpass1 AES privpass1\nrwuser u3 priv
        createUser u4 SHA-512 authpass1 AES privpass1\nrwuser u4 priv
        createUser u1 SHA authpass1 AES privpass1\nrwuser u1 priv
        createUser u2 SHA-256 authpass1 AES-256 privpass1\nrwuser u2 priv\n`,
    });
    agent = startAgent();
    const adapter = use.folder({ "yang/fan.yang": FAN });
    cpSync(shippedPath("snmp-adapter"), adapter, { recursive: true });
    const rewrite = (file, from, to) =>
      writeFileSync(join(adapter, file), readFileSync(join(adapter, file), "utf8").replace(from, to));
    rewrite("model/device-adapter.xml", '"standard"', '"fan"');
    rewrite("model/snmp-mapping.xml", "<table", `${FAN_MAPPING}<table`);

    const flags = ["--snmp-trap-port", "0", "--log-level", "debug", "--adapters", adapter];
    server = use.keep(await serve(use.folder(), flags), (it) => it.stop());
    traps = `127.0.0.1:${server.fields["snmp-trap-port"]}`;
    north = await use.session(server.port);
    await north.rpc(subscription("NETCONF"));
    for (const [name, credentials] of Object.entries({ ...CREDENTIALS, ...STRANGERS }))
      await north.edit(snmpDevice(name, port, credentials));
    await north.edit(snmpDevice("fan", port, community("v2c", "secret-fan"), { ...SNMP, model: "fan" }));
    for (const name of [...Object.keys(CREDENTIALS), "fan"]) await untilAligned(north, name);
  });

  for (const name of Object.keys(CREDENTIALS)) {
    it(`sets sysLocation, and empties it again (${name})`, async () => {
      await north.edit(place(name, `rack ${name}`));
      assert.equal(await snmpget(LOCATION), `"rack ${name}"`);
      await north.edit(mounted(name, system('<location nc:operation="delete"/>')));
      assert.equal(await snmpget(LOCATION), '""');
    });

    it(`reads the system group and the interface table (${name})`, async () => {
      const data = await north.get(mounted(name, ""));
      assert.deepEqual(texts(data, "system-state/description"), [
        JSON.parse(await snmpget("1.3.6.1.2.1.1.1.0")),
      ]);
      for (const top of ["interfaces", "interfaces-state"]) {
        const lo = find(data, `${top}/interface`).find((each) => texts(each, "name")[0] === "lo");
        const [index] = texts(lo, "if-index");
        assert.deepEqual(texts(lo, "mtu"), [await snmpget(`1.3.6.1.2.1.2.2.1.4.${index}`)]);
        assert.deepEqual([...texts(lo, "oper-status"), ...texts(lo, "if-type")], ["up", "24"]);
        assert.match(texts(lo, "statistics/in-octets")[0], /^\d+$/);
      }
    });
  }

  it("sets nothing of an edit that the agent refuses in part", async () => {
    const edit = mounted("v2c", system("<contact>me</contact><location>half</location>"));
    assert.match((await refused(north.edit(edit))).message, /contact.*NotWritable/);
    assert.equal(await snmpget(LOCATION), '""');
  });

  it("takes a SET back when another device refuses", async () => {
    await refused(north.edit(place("v3", "undone") + mounted("v1", system("<contact>me</contact>"))));
    assert.equal(await snmpget(LOCATION), '""');
  });

  it("finds a row by its key, and creates none", async () => {
    const entry = (name) => mounted("v2c", interfaces(`<interface><name>${name}</name></interface>`));
    await north.edit(entry("lo"));
    assert.include((await refused(north.edit(entry("nowhere0")))).message, "no such row");
  });

  it("sets a column, and puts its default back when the entry goes", async () => {
    await north.edit(mounted("fan", '<fan xmlns="urn:fan"><name>rear</name><on>false</on></fan>'));
    assert.equal(await snmpget(`${FAN_ENTRY}.2.7`), "2");
    await north.edit(mounted("fan", '<fan xmlns="urn:fan" nc:operation="delete"><name>rear</name></fan>'));
    assert.equal(await snmpget(`${FAN_ENTRY}.2.7`), "1");
  });

  it("passes merges on as a pure proxy", async () => {
    const proxy = await use.session((await use.trunkline({ push: "transparent" })).port);
    await proxy.edit(snmpDevice("a", port, CREDENTIALS.v2c));
    await untilAligned(proxy, "a");
    await proxy.edit(place("a", "passed on"));
    assert.equal(await snmpget(LOCATION), '"passed on"');
    assert.deepEqual(texts(await proxy.getConfig(mounted("a", system())), "system/location"), ["passed on"]);
  });

  const heard = (text) =>
    eventsOf(north)
      .filter((event) => texts(event, "variable/value").includes(text))
      .map((event) => [...texts(event, "device/name"), ...texts(event, "trap-oid")].join(" "));
  const LINK_DOWN = "1.3.6.1.6.3.1.1.5.3";
  const v2 = ["5", LINK_DOWN];
  const senders = [
    ["snmptrap", ["-v1", "-c", "secret-one"], ["1.3.6.1.4.1.32473", "127.0.0.1", "2", "0", "5"], "v1"],
    ["snmptrap", ["-v2c", "-c", "secret-two"], v2, "v2c"],
    ["snmpinform", ["-v2c", "-c", "secret-two"], v2, "v2c"],
    ["snmptrap", V3, v2, "v3"],
    ["snmpinform", V3, v2, "v3"],
  ];
  for (const [command, login, trap, name] of senders) {
    it(`tells of ${command} ${login[0]} as that device's alone`, async () => {
      const text = `${command} ${name}`;
      await tool("snmptrap", "-v2c", "-c", "secret-unknown", traps, ...v2, LOCATION, "s", text);
      const { status, stderr } = await tool(
        command,
        ...login,
        "-t",
        "5",
        traps,
        ...trap,
        LOCATION,
        "s",
        text,
      );
      assert.equal(status, 0, stderr);
      await eventually(() => assert.deepEqual(heard(text), [`${name} ${LINK_DOWN}`]), 5000);
    });
  }

  it("makes a mapped trap the adapter's own notification", async () => {
    const trap = ["1.3.6.1.4.1.32473", "127.0.0.1", "6", "9", "5", "1.3.6.1.4.1.32473.1.7", "i", "2"];
    await tool("snmptrap", "-v1", "-c", "secret-fan", traps, ...trap);
    await eventually(() =>
      assert.deepEqual(
        eventsOf(north).flatMap((event) => texts(event, "stalled/tray")),
        ["right"],
      ),
    );
  });

  it("withholds the community that a proxy puts in a trap", async () => {
    const variables = ["1.3.6.1.6.3.18.1.4.0", "s", "secret-two", LOCATION, "s", "forwarded"];
    await tool("snmptrap", "-v2c", "-c", "secret-two", traps, ...v2, ...variables);
    await eventually(() => assert.lengthOf(heard("forwarded"), 1));
    assert.isEmpty(heard("secret-two"));
  });

  it("says why it is not connected", async () => {
    await eventually(async () => assert.match(await stateText(north, "wrong"), /no SNMP answer.*community/));
    await eventually(async () => assert.match(await stateText(north, "forgetful"), /refuses the user/));
  });

  it("aligns an agent again that has restarted", async () => {
    await north.edit(place("v2c", "kept"));
    await agent.stop();
    agent = startAgent();
    await eventually(async () => assert.equal(await snmpget(LOCATION), '"kept"'));
  });

  it("loses an agent that has gone", async () => {
    await untilAligned(north, "v2c");
    await agent.stop();
    await eventually(async () => assert.isFalse((await stateOf(north, "v2c")).connected));
  });

  it("logs no secret", () => {
    assert.include(server.output.stderr, "no SNMP answer");
    assert.notMatch(server.output.stderr, /secret-|authpass1|privpass1/);
  });
});
