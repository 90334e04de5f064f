/** Clients that operators use. Those that Debian packages are run; the requests of the others are replayed. */
import { assert } from "chai";
import { join, resolve } from "node:path";
import { parseXml } from "../../src/xml/reader.js";
import { run } from "../support/command.js";
import { ethernet, interfaces } from "../support/lab.js";
import { find, MANAGER, NC, plain, texts } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { envelope, openssh } from "./support/clients.js";
import { channelGroup, INTERFACES, OLT_SERVERS } from "./support/olt.js";
import { needs, python } from "./support/shared.js";

const IETF = "urn:ietf:params:xml:ns:yang:ietf";
const CAPABILITY = "urn:ietf:params:netconf:capability";
const RUNNING = "<source><running/></source>";

const interfaceNames = (data) => texts(data, "interfaces/interface/name");
const named = (name) =>
  `<interfaces xmlns="${INTERFACES}"><interface><name>${name}</name></interface></interfaces>`;
const withoutNamespaces = (xml) => xml.replace(/ xmlns="[^"]*"/g, "");
const topLevel = (reply) => find(reply, "data")[0].children.map(({ name }) => name);

/** Has yangcli edit running and read it back, in batch mode. Gives what it printed of the reply. */
async function yangcli(port, use, config, xpath) {
  const home = use.folder({
    "config.xml": config,
    script: `edit-config target=running config=@config.xml\nxget-config source=running select="${xpath}"\n`,
  });
  const flags = {
    server: "127.0.0.1",
    ncport: port,
    user: "admin",
    password: "admin",
    "display-mode": "xml",
    "run-script": join(home, "script"),
  };
  const args = Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`);
  const { status, stdout } = await run("timeout", ["-sKILL", "25", "yangcli", "--batch-mode", ...args], {
    env: { HOME: home },
    cwd: home,
  });
  assert.equal(status, 0, stdout.slice(-2000));
  assert.include(stdout, "RPC Data Reply", stdout.slice(-2000));
  return stdout.slice(stdout.lastIndexOf("RPC Data Reply"));
}

describe("yangcli", () => {
  needs("yangcli");
  const use = resources();

  it("fetches the modules that it lacks from a simulator, and works with them", async () => {
    const [port] = (await use.simulator()).ports;
    const output = await yangcli(port, use, interfaces(ethernet("a")), "/interfaces");
    assert.match(output, /<name>a</);
    const prefixed = `<get-schema xmlns="${IETF}-netconf-monitoring" xmlns:ncm="${IETF}-netconf-monitoring"><identifier>trunkline-lab</identifier><format>ncm:yang</format></get-schema>`;
    assert.match(texts(await (await use.session(port)).rpc(prefixed), "data")[0], /^module trunkline-lab /);
  });
});

for (const { name, mounts, nmda, wrap, rootPath, start } of OLT_SERVERS) {
  describe(`clients of ${name}`, () => {
    needs("shared", "ncclient", "yangcli", "ssh");
    const use = resources(after);
    let port, session, onDevice;

    before(async () => {
      const ports = await start(use);
      port = ports.port;
      [session, onDevice] = await Promise.all([use.session(port), use.session(ports.devicePort)]);
      for (const group of ["first", "second"]) await session.edit(wrap(channelGroup(group)));
    });

    const assertOnDevice = async (group) => assert.include(interfaceNames(await onDevice.getConfig()), group);
    const select = (xpath, prefixes = "") =>
      session.rpc(`<get><filter type="xpath" ${prefixes} select="${xpath}"/></get>`);
    const parametersOf = (uri) => {
      const found = [...session.client.capabilities].find((each) => each.startsWith(`${uri}?`));
      assert.exists(found, uri);
      return Object.fromEntries(new URLSearchParams(found.slice(uri.length)));
    };

    it("ncclient locks, commits, filters, fetches a schema and is notified", async () => {
      const path = `${rootPath.replace(/[/[]/g, "$&m:")}/if:interfaces/if:interface[if:name='ncclient']`;
      const task = {
        port,
        config: wrap(channelGroup("ncclient")),
        subtree: withoutNamespaces(wrap(named("ncclient"))),
        xpath: path,
        prefixes: { m: MANAGER, if: INTERFACES },
        event: `<netconf-config-change xmlns="${IETF}-netconf-notifications"/>`,
      };
      const script = resolve(import.meta.dirname, "support/ncclient_tour.py");
      const { status, stdout, stderr } = await run(python, [script], { input: JSON.stringify(task) });
      assert.equal(status, 0, stderr);

      const seen = JSON.parse(stdout);
      assert.equal(seen.secondLock, "lock-denied");
      assert.isEmpty(interfaceNames(parseXml(seen.beforeCommit)));
      assert.deepEqual(interfaceNames(parseXml(seen.subtree)), ["ncclient"]);
      assert.deepEqual(interfaceNames(parseXml(seen.xpath)), ["ncclient"]);
      assert.match(seen.schema, /^module ietf-interfaces\b/m);
      assert.deepEqual(texts(parseXml(seen.event), "netconf-config-change/changed-by/username"), ["admin"]);
      await assertOnDevice("ncclient");
    });

    // yangcli crashes on the YANG 1.1 of an OLT, so it meets one only behind the mount.
    if (mounts) {
      it("yangcli edits, and reads with an XPath", async () => {
        const path = `${rootPath}/interfaces/interface[name='yangcli']`;
        const output = await yangcli(port, use, wrap(channelGroup("yangcli")), path);
        assert.match(output, /<name>yangcli</);
        assert.notMatch(output, /<name>first</);
        await assertOnDevice("yangcli");
      });
    }

    it("ssh -s gets an answer to all that was piped in before the end of its input", async () => {
      const read = envelope(`<get-config>${RUNNING}<filter>${wrap(named("ssh"))}</filter></get-config>`);
      const edit = envelope(
        `<edit-config><target><running/></target><config>${wrap(channelGroup("ssh"))}</config></edit-config>`,
      );
      const replies = await openssh(port, read, edit, read);
      assert.deepEqual(replies.map(interfaceNames), [[], [], ["ssh"]]);
      await assertOnDevice("ssh");
    });

    describe("netopeer2-cli", () => {
      const prefixes = `xmlns:yanglib="${IETF}-yang-library" xmlns:yangmnt="${IETF}-yang-schema-mount"`;
      const library = nmda ? ["modules-state", "yang-library"] : ["modules-state"];

      it("finds in the hello what it needs to connect, edit and fetch schemas", () => {
        assert.equal(parametersOf(NC).module, "ietf-netconf");
        assert.includeMembers(parametersOf(NC).features.split(","), [
          "writable-running",
          "candidate",
          "xpath",
        ]);
        assert.equal(parametersOf(`${IETF}-netconf-monitoring`).module, "ietf-netconf-monitoring");
        const { revision } = parametersOf(`${CAPABILITY}:yang-library:${nmda ? "1.1" : "1.0"}`);
        assert.equal(revision, nmda ? "2019-01-04" : "2016-06-21");
      });

      it("gets the library, and then the library with the mount points", async () => {
        assert.sameMembers(topLevel(await select("/yanglib:*", prefixes)), library);
        assert.sameMembers(topLevel(await select("/yanglib:* | /yangmnt:*", prefixes)), [
          ...library,
          ...(mounts ? ["schema-mounts"] : []),
        ]);
      });

      it("gets every module and submodule without naming a version", async () => {
        const reply = await select("/yanglib:modules-state", prefixes);
        for (const module of [...texts(reply, "module/name"), ...texts(reply, "submodule/name")]) {
          const schema = await session.rpc(
            `<get-schema xmlns="${IETF}-netconf-monitoring"><identifier>${module}</identifier><format>yang</format></get-schema>`,
          );
          assert.match(texts(schema, "data")[0], new RegExp(`module\\s+"?${module}"?\\s*\\{`));
        }
      });
    });

    describe("netconf-console", () => {
      const rows = [
        { path: `${rootPath}/interfaces/interface[name='first']`, want: ["first"] },
        { path: `${rootPath}/interfaces/interface[name='second']/type`, want: ["second"] },
        { path: `${rootPath}/interfaces/interface[name='absent']`, want: [] },
        {
          path: `${rootPath}//interfaces/interface[name='first' or name='second']`,
          want: ["first", "second"],
        },
      ];
      for (const { path, want } of rows) {
        it(`-x ${path}`, async () => {
          assert.include([...session.client.capabilities], `${CAPABILITY}:xpath:1.0`);
          const filter = `<nc:filter type="xpath" select="${path}"/>`;
          const operations = [
            `<nc:get>${filter}</nc:get>`,
            `<nc:get-config><nc:source><nc:running/></nc:source>${filter}</nc:get-config>`,
          ];
          // With a default namespace in scope, the names must still match in any module.
          const replies = await openssh(
            port,
            ...operations.map(envelope),
            ...operations.map((each) => `<nc:rpc xmlns:nc="${NC}" message-id="urn:uuid:1">${each}</nc:rpc>`),
          );
          for (const reply of replies) assert.sameMembers(interfaceNames(find(reply, "data")[0]), want);
          assert.lengthOf(replies, 4);
        });
      }
    });

    describe("OpenDaylight", () => {
      it("finds the whole library in /netconf-state/schemas, and is not offered EXI", async () => {
        const data = await session.get(
          `<netconf-state xmlns="${IETF}-netconf-monitoring"><schemas/></netconf-state><modules-state xmlns="${IETF}-yang-library"/>`,
        );
        const listed = find(data, "schemas/schema")
          .filter((schema) => texts(schema, "location").includes("NETCONF"))
          .map((schema) => `${texts(schema, "identifier")}@${texts(schema, "version")}`);
        const inLibrary = [...find(data, "modules-state/module"), ...find(data, "submodule")].map(
          (module) => `${texts(module, "name")[0]}@${texts(module, "revision")[0]}`,
        );
        assert.isNotEmpty(inLibrary);
        assert.includeMembers(listed, inLibrary);
        assert.notMatch([...session.client.capabilities].join(), /capability:exi/);
      });

      it("locks around a write, probes with an empty filter, and leaves without close-session", async () => {
        const target = (datastore) => `<target><${datastore}/></target>`;
        const writes = [
          `<lock>${target("candidate")}</lock>`,
          `<lock>${target("running")}</lock>`,
          `<edit-config>${target("candidate")}<error-option>rollback-on-error</error-option><config>${wrap(channelGroup("odl"))}</config></edit-config>`,
          "<commit/>",
          `<unlock>${target("candidate")}</unlock>`,
          `<unlock>${target("running")}</unlock>`,
        ];
        const probe = `<get-config>${RUNNING}<filter xmlns:ns0="${NC}" ns0:type="subtree"/></get-config>`;
        const requests = [...writes, probe].map(
          (each, index) => `<rpc message-id="m-${index}" xmlns="${NC}">${each}</rpc>`,
        );
        const replies = await openssh(port, ...requests);
        assert.deepEqual(replies.map(plain), [...writes.map(() => "<ok/>"), "<data/>"]);
        await assertOnDevice("odl");
      });
    });
  });
}
