import { assert } from "chai";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { writeArchive } from "../../../src/adapters/archive.js";
import { Adapter, folderFiles } from "../../../src/adapters/adapter.js";
import { silentLogger } from "../../../src/support/log.js";
import { xmlText } from "../../../src/xml/writer.js";
import { shippedPath } from "../../../src/yang/shipped.js";
import { trunkline } from "../../support/command.js";
import { ethernet, interfaceNames, interfaces, vlan } from "../../support/lab.js";
import {
  device,
  devices,
  eventually,
  find,
  management,
  MANAGER,
  mounted,
  plain,
  refused,
  texts,
} from "../../support/netconf.js";
import { resources } from "../../support/resources.js";

const TL = `xmlns="urn:trunkline:yang:trunkline"`;
const typeOf = (name) => `<type xmlns:t="urn:bbf:yang:bbf-network-function-types">t:${name}</type>`;
const VOMCI = typeOf("vomci-function-type");
const entry = (name, content = "", attributes = "") =>
  `<network-manager xmlns="${MANAGER}"><network-functions><network-function${attributes}><name>${name}</name>${content}</network-function></network-functions></network-manager>`;
const under = (name, content) => entry(name, `<root>${content}</root>`);
const port = (name) => interfaces(ethernet(name));
const DELETE = ` nc:operation="delete"`;

describe("a network function", () => {
  const use = resources();
  let adapter, dataDir, server, north;

  const start = async () => {
    server = await use.trunkline({ dataDir, adapters: [adapter] });
    north = await use.session(server.port);
  };
  const ofFunction = async (source = "running") =>
    interfaceNames(await north.getConfig(under("a", ""), source));
  const ofDevice = async () => interfaceNames(await north.getConfig(mounted("a", "")));

  /** The lab's modules, as an adapter of this type and version. */
  function adapterFor(type, version) {
    const folder = use.folder();
    cpSync(shippedPath("lab-adapter"), folder, { recursive: true });
    const descriptor = join(folder, "model/device-adapter.xml");
    const text = readFileSync(descriptor, "utf8")
      .replace('type="LAB"', `type="${type}"`)
      .replace('interfaceVersion="1.0"', `interfaceVersion="${version}"`)
      .replace('vendor="trunkline"', 'vendor="BBF"');
    writeFileSync(descriptor, text);
    return folder;
  }

  beforeEach(async () => {
    adapter = adapterFor("nf-vomci", "2.0");
    dataDir = use.folder();
    await start();
    await north.edit(
      devices(device("a", `${management()}<root>${port("d0")}</root>`)) +
        entry("a", `${VOMCI}<root>${port("f0")}</root>`),
    );
  });

  it("is kept apart from a device of the same name, across a restart", async () => {
    await server.stop();
    await start();
    assert.deepEqual([await ofDevice(), await ofFunction()], [["d0"], ["f0"]]);
    await north.edit(entry("a", "", DELETE));
    await north.edit(entry("a", VOMCI));
    assert.deepEqual([await ofDevice(), await ofFunction()], [["d0"], []]);
  });

  it("has a root that is opaque unless named", async () => {
    assert.isEmpty(find(await north.getConfig(entry("a")), "root"));
    await north.edit(entry("a", VOMCI, ` nc:operation="replace"`));
    assert.deepEqual(await ofFunction(), ["f0"]);
  });

  it("fails a whole transaction, with a path under its root", async () => {
    const error = await refused(
      north.edit(mounted("a", port("d1")) + under("a", interfaces(vlan("v", "nowhere")))),
    );
    assert.match(error.message, /network-function.*root.*interface/);
    assert.deepEqual([await ofDevice(), await ofFunction()], [["d0"], ["f0"]]);
  });

  it("is named in errors", async () => {
    const messageOf = async (config, target = "running") =>
      (await refused(north.edit(config, { target }))).message;
    for (const target of ["running", "candidate"])
      assert.match(await messageOf(under("b", port("x")), target), /^network function b does not exist/);
    assert.match(await messageOf(entry("b")), /network function b needs a type/);
    assert.match(
      await messageOf(entry("b", typeOf("vomci-proxy-type"))),
      /network function b: BBF-nf-vproxy-standard-2\.0 .* is not deployed/,
    );
    const drift = `<action xmlns="urn:ietf:params:xml:ns:yang:1">${entry("a", `<check-drift ${TL}/>`)}</action>`;
    assert.match((await refused(north.rpc(drift))).message, /^network function a is not connected/);
  });

  it("goes through the candidate, and back with a cancelled commit", async () => {
    await north.edit(under("a", port("f1")), { target: "candidate" });
    assert.deepEqual([await ofFunction(), await ofFunction("candidate")], [["f0"], ["f0", "f1"]]);
    await north.rpc("<commit><confirmed/></commit>");
    assert.deepEqual(await ofFunction(), ["f0", "f1"]);
    await north.rpc("<cancel-commit/>");
    assert.deepEqual(await ofFunction(), ["f0"]);
  });

  it("comes back from a backup", async () => {
    const data = await north.getConfig();
    const backup = xmlText((out) => out.contentOf(data));
    await north.edit(entry("a", "", DELETE));
    await north.rpc(
      `<copy-config><target><running/></target><source><config>${backup}</config></source></copy-config>`,
    );
    assert.deepEqual([await ofDevice(), await ofFunction()], [["d0"], ["f0"]]);
  });

  it("has its state, and a library under its root", async () => {
    const state = await north.get(entry("a"));
    assert.deepEqual(texts(state, "connected"), ["false"]);
    assert.deepEqual(texts(state, "configuration-alignment-state"), ["Never Aligned"]);
    assert.match(texts(state, "reason")[0], /^not connected: /);
    const library = `<modules-state xmlns="urn:ietf:params:xml:ns:yang:ietf-yang-library"/>`;
    assert.include(texts(await north.get(under("a", library)), "module/name"), "trunkline-lab");
  });

  it("is the target of a config-change notification", async () => {
    await north.rpc(
      `<create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"><stream>CONFIG_CHANGE</stream></create-subscription>`,
    );
    await north.edit(under("a", port("f1")));
    await eventually(() =>
      assert.match(
        north.notifications.flatMap((each) => texts(each, "target")).join(),
        /network-function\[[\w-]+:name='a'\]\/[\w-]+:root\/.*f1/,
      ),
    );
  });

  it("has a dry-run, a history and a rollback of its own", async () => {
    const preview = await north.edit(under("a", port("f1")), { options: `<dry-run ${TL}/>` });
    assert.deepEqual([texts(preview, "network-function/name"), find(preview, "device")], [["a"], []]);
    await north.edit(mounted("a", port("d1")));
    await north.edit(entry("a", "", DELETE));
    const only = "<network-function>a</network-function>";
    const history = await north.rpc(`<history ${TL}>${only}</history>`);
    assert.deepEqual(texts(history, "commit/number"), ["3", "1"]);
    assert.deepEqual([texts(history, "network-function/name"), find(history, "device")], [["a", "a"], []]);
    await north.rpc(`<rollback ${TL}><number>1</number>${only}</rollback>`);
    assert.deepEqual([await ofDevice(), await ofFunction()], [["d0", "d1"], ["f0"]]);
  });

  it("is rolled back from the command line", async () => {
    await north.edit(mounted("a", port("d1")) + under("a", port("f1")));
    const command = (...args) =>
      trunkline([...args, "--network-function", "a", "--host", "127.0.0.1", "--port", String(server.port)], {
        env: { TRUNKLINE_PASSWORD: "admin", HOME: dataDir },
      });
    const rollback = await command("rollback", "1");
    assert.include(rollback.stdout, "returned network function a", rollback.stderr);
    assert.deepEqual([await ofDevice(), await ofFunction()], [["d0", "d1"], ["f0"]]);
    assert.match((await command("history")).stdout, /^3 .* network function a$/m);
  });

  it("keeps its adapter in use", async () => {
    const archive = "BBF-nf-vproxy-standard-2.0.zip";
    const proxy = new Adapter(folderFiles(adapterFor("nf-vproxy", "2.0")), silentLogger);
    writeFileSync(join(dataDir, "staging", archive), await writeArchive(proxy.contents()));
    const act = (name) =>
      north.rpc(
        `<action xmlns="urn:ietf:params:xml:ns:yang:1"><${name}-adapter xmlns="urn:bbf:yang:obbaa:device-adapters"><${name}><adapter-archive>${archive}</adapter-archive></${name}></${name}-adapter></action>`,
      );
    await act("deploy");
    await north.edit(entry("p", typeOf("vomci-proxy-type")));
    const state = await north.get(
      `<network-manager xmlns="${MANAGER}"><device-adapters><device-adapter><type>nf-vproxy</type><in-use/></device-adapter></device-adapters></network-manager>`,
    );
    assert.deepEqual(texts(state, "in-use"), ["true"]);
    assert.match((await refused(act("undeploy"))).message, /serves network function p$/);
    await north.edit(entry("p", "", DELETE));
    assert.equal(plain(await act("undeploy")), "<ok/>");
  });

  it("is guarded by the rules for its own path", async () => {
    const rule = `<rule><name>r</name><path xmlns:m="${MANAGER}">/m:network-manager/m:network-functions/m:network-function[m:name='a']/m:root</path><access-operations>*</access-operations><action>deny</action></rule>`;
    await north.edit(
      `<nacm xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-acm"><write-default>permit</write-default><groups><group><name>g</name><user-name>bob</user-name></group></groups><rule-list><name>l</name><group>g</group>${rule}</rule-list></nacm>` +
        `<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system"><authentication><user><name>bob</name><password>$0$bob-secret</password></user></authentication></system>`,
    );
    const bob = await use.session(server.port, { username: "bob", password: "bob-secret" });
    assert.deepEqual(interfaceNames(await bob.getConfig()), ["d0"]);
    assert.equal((await refused(bob.edit(under("a", port("f1"))))).tag, "access-denied");
    await bob.edit(mounted("a", port("d1")));
  });
});
