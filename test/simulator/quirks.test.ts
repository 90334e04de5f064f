/** The source of each expectation is noted in the family's profile. */
import { assert } from "chai";
import { FAMILIES } from "../support/families.js";
import { find, NC, texts } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { base, dial, rejection } from "../support/wire.js";
import {
  COMMIT,
  DELETE,
  editConfig,
  getConfig,
  lock,
  parsed,
  startFamily,
  stopClock,
  unlock,
} from "./wire.js";

const XNM = "http://xml.juniper.net/xnm/1.1/xnm";
const DISCARD = "<discard-changes/>";
const GET_LIBRARY =
  '<get><filter><modules-state xmlns="urn:ietf:params:xml:ns:yang:ietf-yang-library"/></filter></get>';
const candidate = (config) => editConfig("candidate", config);

describe("the quirks of simulated families", () => {
  const use = resources();
  let device, port, open, session, family;
  const startEach = (profile) =>
    beforeEach(async () => {
      ({ device, port, open } = await startFamily(use, profile));
      [session, family] = [await open(), FAMILIES[profile]];
    });
  const running = () => family.read(device.configuration());
  const hostNameIn = async (reader, datastore) =>
    family.read((await reader.ask(getConfig(datastore))).children[0]).hostName;

  describe("Junos", () => {
    startEach("junos");
    const set = (statements) =>
      device.edit(`<configuration xmlns="http://yang.juniper.net/junos/conf/root"><system xmlns="http://yang.juniper.net/junos/conf/system">
        <services><netconf>${statements}</netconf></services></system></configuration>`);

    it("has the prefix nc and no default namespace, base 1.0 alone, and no library", async () => {
      assert.include(session.helloText, `<nc:hello xmlns:nc="${NC}">`);
      assert.notInclude(session.offered, base("1.1"));
      assert.notMatch(session.offered.join(), /junos-conf|yang-library|notification/);
      const reply = await session.text(lock("candidate"));
      assert.match(reply, /^<nc:rpc-reply .*<nc:ok\/>/s);
      assert.notInclude(reply, "xmlns=");
      assert.isEmpty(find(await session.ask(GET_LIBRARY), "module"));
    });

    it("refuses a commit inside commit-results, unless those are flattened", async () => {
      await session.ask(candidate(family.refused()));
      const reply = await session.ask(COMMIT);
      assert.deepEqual(
        reply.children.map(({ name, namespace }) => [name, namespace]),
        [["commit-results", ""]],
      );
      assert.deepEqual(texts(reply, "error-path"), ["\n[edit interfaces ge-0/0/1]\n"]);
      assert.equal(texts(reply, "error-message").at(-1), "\nconfiguration check-out failed\n");
      await set("<flatten-commit-results/>");
      assert.equal((await session.ask(COMMIT)).children[0].name, "rpc-error");
    });

    it("refuses its own commit with xnm:error, and no rpc-error", async () => {
      await session.ask(candidate(family.refused()));
      const reply = await session.text("<commit-configuration/>");
      assert.match(reply, /<commit-results>\s*<xnm:error/);
      assert.notMatch(reply, /rpc-error|ok\/>/);
      assert.equal(find(parsed(reply), "error")[0].namespace, XNM);
    });

    it("deletes a leaf only if it is empty, and keeps the rest of a refused edit", async () => {
      await device.edit(family.hostName("edge"));
      const reply = await session.ask(candidate(family.hostName("edge", DELETE) + family.rule("a")));
      assert.deepEqual(
        [texts(reply, "error-message"), texts(reply, "bad-element"), find(reply, "ok")],
        [["\nsyntax error\n"], ["host-name"], []],
      );
      await session.ask(COMMIT);
      assert.deepInclude(running(), { hostName: "edge", rules: ["a"] });
    });

    it("deletes a whole leaf-list for an empty element", async () => {
      await device.edit(family.searchDomain("a.example") + family.searchDomain("b.example"));
      assert.deepEqual(await session.outcomes(candidate(family.searchDomain("", DELETE)), COMMIT), [
        "ok",
        "ok",
      ]);
      assert.isEmpty(running().searchDomains);
    });

    it("warns beside <ok/> of a statement that is not found", async () => {
      const reply = await session.ask(candidate(family.rule("none", undefined, DELETE)));
      assert.deepEqual(
        reply.children.map(({ name }) => name),
        ["rpc-error", "ok"],
      );
      assert.deepEqual(texts(reply, "error-severity"), ["warning"]);
      assert.include(texts(reply, "error-message")[0], "statement not found");
    });

    it("gives a new user a uid", async () => {
      await session.outcomes(candidate(family.user("bob")), COMMIT);
      assert.deepEqual(texts(await session.ask(getConfig()), "uid"), ["2000", "2001"]);
    });

    it("locks neither running nor a candidate that another has changed", async () => {
      await (await open()).outcomes(candidate(family.hostName("left")), "<close-session/>");
      assert.deepEqual(texts(await session.ask(lock("candidate")), "error-message"), [
        "\nconfiguration database modified\n",
      ]);
      assert.deepEqual(await session.outcomes(lock("running"), DISCARD, lock("candidate")), [
        "operation-failed",
        "ok",
        "ok",
      ]);
    });

    it("opens a private candidate, with a warning", async () => {
      assert.deepEqual(
        texts(await session.ask("<open-configuration><private/></open-configuration>"), "error-severity"),
        ["warning"],
      );
      await session.ask(candidate(family.hostName("mine")));
      assert.isUndefined(await hostNameIn(await open(), "candidate"));
      assert.deepEqual(await session.outcomes(COMMIT, "<close-configuration/>"), ["ok", "ok"]);
      assert.equal(running().hostName, "mine");
    });

    it("leaves the namespaces of its modules without rfc-compliant", async () => {
      await set(`<rfc-compliant${DELETE}/>`);
      const later = await open();
      assert.include(later.helloText, `<hello xmlns="${NC}">`);
      const reply = await later.ask(
        getConfig("running", "<filter><configuration><system/></configuration></filter>"),
      );
      assert.deepEqual(
        [...find(reply, "configuration"), ...find(reply, "login")].map(({ namespace }) => namespace),
        [XNM, XNM],
      );
      const nothing = await later.ask(
        getConfig("running", "<filter><configuration><firewall/></configuration></filter>"),
      );
      assert.deepEqual(
        find(nothing, "configuration").map(({ children }) => children),
        [[]],
      );
    });

    it("adds nodes that its modules lack without yang-compliant", async () => {
      await set(`<yang-compliant${DELETE}/>`);
      const [{ children }] = find(await session.ask(getConfig()), "configuration");
      assert.includeMembers(
        children.map(({ name }) => name),
        ["undocumented", "comment", "system"],
      );
    });

    it("has notifications and base 1.1 only once they are configured", async () => {
      const subscribe = '<create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"/>';
      assert.deepEqual(await session.outcomes(subscribe), ["operation-not-supported"]);
      await set("<notification/><version-1.1/>");
      const later = await open();
      assert.include(later.offered, base("1.1"));
      await later.ask(subscribe);
      await device.edit(family.hostName("by-hand"));
      assert.include(await later.receive(), "netconf-config-change");
    });
  });

  describe("IOS XE", () => {
    startEach("iosxe");
    const rename = (name) => editConfig("running", family.hostName(name));

    it("has white space around a capability", () => assert.match(session.helloText, /<capability>\s+urn:/));

    it("is locked by its own session for a moment after a write", async () => {
      const advance = stopClock(use);
      assert.deepEqual(
        await session.outcomes(
          lock("running"),
          rename("a"),
          rename("b"),
          unlock("running"),
          lock("running"),
          rename("c"),
        ),
        ["ok", "ok", "ok", "ok", "lock-denied", "lock-denied"],
      );
      assert.include(await session.text(lock("running")), "yang_mgmt_infra");
      const isSyncing = async () =>
        texts(await session.ask('<is-syncing xmlns="http://cisco.com/yang/cisco-ia"/>'), "result");
      assert.deepEqual(await isSyncing(), ["Sync in progress"]);
      advance(1000);
      assert.deepEqual(
        [await isSyncing(), await session.outcomes(lock("running"))],
        [["No sync in progress"], ["ok"]],
      );
    });

    it("names a refused command in error-info", async () =>
      assert.deepEqual(texts(await session.ask(editConfig("running", family.refused())), "bad-command"), [
        " mtu 9100",
      ]));

    it("refuses <config> without a namespace", async () =>
      assert.deepEqual(await session.outcomes(rename("a").replace("<config>", '<config xmlns="">')), [
        "unknown-element",
      ]));
  });

  describe("IOS XR", () => {
    startEach("iosxr");

    it("has a candidate for each session", async () => {
      const other = await open();
      await other.ask(candidate(family.hostName("theirs")));
      assert.deepEqual(await session.outcomes(lock("candidate"), candidate(family.rule("a")), COMMIT), [
        "ok",
        "ok",
        "ok",
      ]);
      assert.deepInclude(running(), { hostName: undefined, rules: ["a"] });
      assert.deepEqual(await other.outcomes(COMMIT), ["in-use"]);
      await session.outcomes(candidate(family.rule("dropped")), unlock("candidate"), COMMIT);
      await other.ask(COMMIT);
      assert.deepInclude(running(), { hostName: "theirs", rules: ["a"] });
    });

    it("takes back a confirmed commit, even from what it boots from", async () => {
      await session.outcomes(
        candidate(family.hostName("trial")),
        "<commit><confirmed/><persist>p</persist></commit>",
      );
      assert.equal(running().hostName, "trial");
      await device.reboot();
      assert.isUndefined(running().hostName);
    });

    it("refuses a lock without a message", async () => {
      await (await open()).ask(lock("candidate"));
      const reply = await session.ask(lock("candidate"));
      assert.deepEqual(
        ["error-type", "error-tag", "error-message"].map((name) => texts(reply, name)),
        [["application"], ["lock-denied"], []],
      );
    });

    it("takes no edit of running through NMDA either", async () => {
      const editData = `<edit-data xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-nmda" xmlns:ds="urn:ietf:params:xml:ns:yang:ietf-datastores">
        <datastore>ds:running</datastore><config/></edit-data>`;
      assert.deepEqual(await session.outcomes(editData), ["operation-not-supported"]);
    });
  });

  describe("NX-OS", () => {
    startEach("nxos");

    it("reports defaults that nobody wrote", async () => {
      await device.edit(family.interface("eth1/1"));
      assert.include(
        session.offered,
        "urn:ietf:params:netconf:capability:with-defaults:1.0?basic-mode=report-all",
      );
      assert.deepEqual(family.read((await session.ask(getConfig())).children[0]).interfaces, {
        "eth1/1": { mtu: 1500 },
      });
    });
  });

  describe("SR OS", () => {
    startEach("sros");

    it("lists submodules in modules-state", async () =>
      assert.include(texts(await session.ask(GET_LIBRARY), "submodule/name"), "nokia-conf-system"));

    it("lets a lock on one datastore bar both", async () => {
      assert.deepEqual(await session.outcomes(lock("running"), lock("candidate")), ["ok", "lock-denied"]);
      assert.deepEqual(await (await open()).outcomes(candidate(family.hostName("a"))), ["in-use"]);
    });

    it("discards changes at unlock, but keeps those of a session that had no lock", async () => {
      await session.outcomes(lock("candidate"), candidate(family.hostName("a")), unlock("candidate"));
      assert.isUndefined(await hostNameIn(session, "candidate"));
      await (await open()).outcomes(candidate(family.hostName("left")), "<close-session/>");
      const reply = await session.ask(lock("candidate"));
      assert.deepEqual(texts(reply, "error-tag"), ["lock-denied"]);
      assert.match(texts(reply, "error-message")[0], /^\n +MINOR: .*\n$/);
    });

    it("gives a private candidate to a client that asks in its hello", async () => {
      await session.ask(candidate(family.hostName("global")));
      await (await open(["urn:nokia.com:nc:pc"])).outcomes(candidate(family.rule("a")), COMMIT);
      assert.deepInclude(running(), { hostName: undefined, rules: ["a"] });
      assert.equal(await hostNameIn(session, "candidate"), "global");
    });

    it("refuses a merge inside a remove", async () => {
      const edit = family
        .rule("a", "deny", ' nc:operation="remove"')
        .replace("<action>", '<action nc:operation="merge">');
      assert.deepEqual(await session.outcomes(candidate(edit)), ["operation-failed"]);
    });

    it("saves each commit with auto-config-save", async () => {
      await device.edit(
        family.service().replace(/<listen>.*<\/listen>/, "<auto-config-save>true</auto-config-save>"),
      );
      await session.outcomes(candidate(family.hostName("kept")), COMMIT);
      await device.reboot();
      assert.equal(running().hostName, "kept");
    });
  });

  describe("Huawei", () => {
    startEach("huawei");

    it("ends a reply with a NUL byte", async () =>
      assert.isTrue((await session.text(getConfig())).endsWith("</rpc-reply>\0")));

    it("blocks a user for five minutes after three wrong logins", async () => {
      const advance = stopClock(use);
      const fail = async (...passwords) => {
        for (const password of passwords)
          assert.match((await rejection(dial({ port }, { password }))).message, /refused/);
      };
      await fail("a", "b");
      await open();
      await fail("a", "b", "c", "admin");
      advance(5 * 60_000);
      assert.isNotEmpty((await open()).offered);
    });
  });

  describe("Netopeer2", () => {
    startEach("netopeer2");

    it("says <ok/> to an operation without a namespace, and deletes nothing", async () => {
      await device.edit(family.rule("a"));
      assert.deepEqual(
        await session.outcomes(editConfig("running", family.rule("a", undefined, ' operation="delete"'))),
        ["ok"],
      );
      assert.deepEqual(running().rules, ["a"]);
    });
  });
});
