import { assert } from "chai";
import { startSimulator } from "../../src/index.js";
import { trunkline, startCommand } from "../support/command.js";
import { FAMILIES } from "../support/families.js";
import { find, texts } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { dial, rejection } from "../support/wire.js";
import { box, FILES, nameOf } from "./box.js";
import { COMMIT, DELETE, editConfig, getConfig, parsed, startFamily, stopClock, VALIDATE } from "./wire.js";

const COPY = "<copy-config><target><startup/></target><source><running/></source></copy-config>";
const SAVE_CONFIG = '<save-config xmlns="http://cisco.com/yang/cisco-ia"/>';
const COPY_RUNNING = `<copy_running_config_src xmlns="http://cisco.com/ns/yang/cisco-nx-os-device"><startup-config/></copy_running_config_src>`;
const SUBSCRIBE = '<create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"/>';
const MONITORING = "urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring";

/** `sign` is in the hello. `refusal` has the outcomes of an edit, and for a candidate, of validate and commit. */
const EXPECTED = {
  junos: {
    sign: "http://xml.juniper.net/netconf/junos/1.0",
    writable: ["candidate"],
    module: "junos-conf-root",
    secret: /^\$9\$/,
    refusal: ["ok", "operation-failed", "operation-failed"],
  },
  iosxe: {
    sign: "http://tail-f.com/ns/netconf/actions/1.0",
    writable: ["running"],
    module: "Cisco-IOS-XE-native",
    secret: /^\$9\$/,
    refusal: ["invalid-value"],
    save: SAVE_CONFIG,
    announces: true,
  },
  iosxr: {
    sign: "module=Cisco-IOS-XR-",
    writable: ["candidate"],
    module: "Cisco-IOS-XR-um-interface-cfg",
    secret: /^\d\d[\dA-F]+$/,
    refusal: ["ok", "ok", "operation-failed"],
  },
  nxos: {
    sign: "&module=Cisco-NX-OS-device",
    writable: ["running", "candidate"],
    module: "Cisco-NX-OS-device",
    secret: /^JDYk/,
    refusal: ["ok", "operation-failed", "operation-failed"],
    save: COPY_RUNNING,
  },
  sros: {
    sign: "urn:nokia.com:sros:ns:yang:sr:major-release",
    writable: ["candidate"],
    module: "nokia-conf-system",
    secret: / hash2$/,
    refusal: ["ok", "operation-failed", "operation-failed"],
    save: COPY,
    announces: true,
  },
  huawei: {
    sign: "http://www.huawei.com/netconf/capability/",
    writable: ["running", "candidate"],
    module: "huawei-aaa",
    secret: /^%\^%#/,
    refusal: ["operation-failed", "ok", "ok"],
    save: COPY,
    announces: true,
  },
  netopeer2: {
    sign: "module=sysrepo",
    writable: ["running", "candidate"],
    module: "ietf-netconf-server",
    refusal: ["ok", "ok", "operation-failed"],
    save: COPY,
    announces: true,
  },
  default: {
    sign: "urn:ietf:params:netconf:base:1.1",
    writable: ["running", "candidate"],
    module: "trunkline-router",
    refusal: ["ok", "invalid-value", "invalid-value"],
    save: COPY,
    announces: true,
  },
};

for (const [profile, family] of Object.entries(FAMILIES)) {
  const expected = EXPECTED[profile];
  const target = expected.writable.at(-1);
  const write = (config) => [editConfig(target, config), ...(target === "candidate" ? [COMMIT] : [])];

  describe(`a simulated ${profile} device`, () => {
    const use = resources(after);
    let device, port, open, session, factory, advance;
    before(async () => {
      advance = stopClock(use);
      ({ device, port, open } = await startFamily(use, profile));
      factory = device.configuration();
    });
    beforeEach(async () => {
      await device.reboot({ empty: true });
      assert.equal(device.configuration(), profile === "default" ? "" : factory);
      await device.edit(factory);
      session = await open();
      // IOS XE is busy for a moment after a write.
      advance(1000);
    });
    const running = () => family.read(device.configuration());
    const apply = async (config) => {
      advance(1000);
      assert.deepEqual(new Set(await session.outcomes(...write(config))), new Set(["ok"]));
    };

    it("says what it is, serves its modules, and writes only the datastores that it offers", async () => {
      assert.include(session.offered.join(" "), expected.sign);
      const schema = await session.ask(
        `<get-schema xmlns="${MONITORING}"><identifier>${expected.module}</identifier></get-schema>`,
      );
      assert.include(texts(schema, "data")[0], `module ${expected.module} {`);
      for (const [datastore, capability] of [
        ["running", ":writable-running:"],
        ["candidate", ":candidate:"],
      ]) {
        const isWritable = expected.writable.includes(datastore);
        assert.equal(
          session.offered.some((uri) => uri.includes(capability)),
          isWritable,
        );
        assert.deepEqual(await session.outcomes(editConfig(datastore, "")), [
          isWritable ? "ok" : "operation-not-supported",
        ]);
      }
      assert.deepEqual(await session.outcomes(getConfig("startup")), [
        expected.save === COPY ? "data" : "invalid-value",
      ]);
    });

    it("keeps each kind of node", async () => {
      const [first, second] = family.interfaceNames;
      await apply(
        family.hostName("edge") +
          family.searchDomain("a.example") +
          family.searchDomain("b.example") +
          family.interface(first, { description: "<up>", mtu: 9000 }) +
          family.mtu(second, 576) +
          family.rule("z", "deny") +
          family.rule("a", "permit", ' yang:insert="first"') +
          family.rule("m", "permit", family.insert("before", "z")) +
          family.user("bob"),
      );
      assert.deepInclude(family.read((await session.ask(getConfig())).children[0]), {
        hostName: "edge",
        searchDomains: ["a.example", "b.example"],
        rules: ["a", "m", "z"],
        actions: ["permit", "permit", "deny"],
        users: ["admin", "bob"],
      });
      assert.deepInclude(running().interfaces, {
        [first]: { description: "<up>", mtu: 9000 },
        [second]: { mtu: 576 },
      });
      await apply(
        family.hostName("", DELETE) +
          family.searchDomain("a.example", DELETE) +
          family.description(first, "", DELETE) +
          family.interface(second, {}, DELETE) +
          family.rule("m", undefined, DELETE) +
          family.user("bob", DELETE),
      );
      assert.deepInclude(running(), {
        hostName: undefined,
        searchDomains: ["b.example"],
        rules: ["a", "z"],
        users: ["admin"],
      });
      assert.deepEqual(running().interfaces, {
        [first]: { mtu: 9000 },
        ...(family.managementInterface && { [family.managementInterface]: {} }),
      });
    });

    it("refuses a value that its YANG allows, at its own time", async () => {
      const before = device.configuration();
      const steps = [editConfig(target, family.refused()), VALIDATE, COMMIT].slice(
        0,
        expected.refusal.length,
      );
      assert.deepEqual(await session.outcomes(...steps), expected.refusal);
      assert.equal(device.configuration(), before);
    });

    it(
      expected.save ? "loses at a reboot what was not saved" : "keeps a commit across a reboot",
      async () => {
        await apply(family.searchDomain("saved.example"));
        if (expected.save) assert.isEmpty(find(await session.ask(expected.save), "rpc-error"));
        await apply(family.hostName("unsaved"));
        await device.reboot();
        assert.deepInclude(running(), {
          searchDomains: ["saved.example"],
          hostName: expected.save ? undefined : "unsaved",
        });
      },
    );

    if (profile !== "junos")
      it(`takes an edit by hand, and ${expected.announces ? "announces" : "does not announce"} it`, async () => {
        await session.ask(SUBSCRIBE);
        await device.edit(family.hostName("by-hand"));
        await device.notify(`<netconf-session-start xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-notifications">
          <username>marker</username><session-id>9</session-id></netconf-session-start>`);
        assert.equal(running().hostName, "by-hand");
        assert.deepEqual(texts(parsed(await session.receive()), "username"), [
          expected.announces ? "console" : "marker",
        ]);
      });

    if (family.secret)
      it("encrypts a secret anew at each write, but keeps one that is encrypted", async () => {
        await apply(family.secret("open sesame"));
        const first = running().secret;
        assert.match(first, expected.secret);
        await apply(family.hostName("other"));
        assert.equal(running().secret, first);
        await apply(family.secret("open sesame"));
        assert.match(running().secret, expected.secret);
        assert.notEqual(running().secret, first);
        await apply(family.secret(first));
        assert.equal(running().secret, first);
      });

    if (family.service)
      for (const [what, config] of [
        ["account", family.user("admin", DELETE)],
        ["service", family.service(DELETE)],
      ])
        it(`locks a manager out who deletes the ${what}`, async () => {
          await apply(config);
          assert.match((await rejection(dial({ port }, { password: "admin" }))).message, /refused/);
          assert.deepEqual(await session.outcomes(getConfig()), ["data"]);
        });

    it("works with any folder of modules", async () => {
      const other = await startFamily(use, profile, { yangDir: use.folder(FILES) });
      const own = await other.open();
      assert.include(own.offered.join(" "), expected.sign);
      await own.outcomes(...write(box("<name>mine</name>")));
      assert.equal(nameOf(other.device), "mine");
      assert.deepEqual(texts(await own.ask(getConfig()), "box/name"), ["mine"]);
    });
  });
}

describe("the choice of a profile", () => {
  const use = resources();

  it("is a flag, and the control commands reach such a device", async () => {
    const { port } = use.keep(
      await startCommand(["sim", "--host", "127.0.0.1", "--port", "0", "--profile", "huawei"]),
      (it) => it.stop(),
    );
    const { status, stderr } = await trunkline(["sim", "reboot", "--port", String(port)]);
    assert.equal(status, 0, stderr);
  });

  it("is checked", async () => {
    assert.match((await rejection(startSimulator({ profile: "ios" }))).message, /no profile "ios".*iosxe/);
    assert.match((await rejection(startSimulator({}))).message, /yangDir or a profile/);
  });
});
