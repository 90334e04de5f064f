import { assert } from "chai";
import { LinkError } from "../../src/netconf/client/client.js";
import { eventually, NC, plain, refused, texts } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { box, BOX, failure, FILES, nameOf } from "./box.js";

const ping = (content = "<size>1</size>") => `<ping xmlns="${BOX}">${content}</ping>`;
const action = (content) => `<action xmlns="urn:ietf:params:xml:ns:yang:1">${content}</action>`;
const port = (id, content) => box(`<port>${id ? `<id>${id}</id>` : ""}${content}</port>`);
const control = (name, content = "") => `<${name} xmlns="urn:trunkline:yang:simulator">${content}</${name}>`;
const lock = (target) => `<lock><target><${target}/></target></lock>`;

describe("a simulated device", function () {
  this.timeout(30_000);
  const own = resources();
  let device, session, connect;
  beforeEach(async () => {
    const yangDir = own.folder({ ...FILES, "replies/a.xml": port(2, "<test><result>file</result></test>") });
    const simulator = await own.simulator({ yangDir });
    [device] = simulator.devices;
    connect = () => own.session(simulator.ports[0]);
    session = await connect();
  });
  const rename = (name, options = {}) => session.edit(box(`<name>${name}</name>`), options);
  const untilSent = (operation) =>
    eventually(() => assert.equal(device.requests.at(-1)?.operation, operation));

  describe("rpcs and actions", () => {
    for (const request of [ping(), action(port(1, "<test/>")), action(box("<fan><spin/></fan>"))])
      it(`says ok to ${request}`, async () => assert.equal(plain(await session.rpc(request)), "<ok/>"));

    const refusals = [
      ["a value out of range", ping("<size>256</size>"), "invalid-value"],
      ["a missing input", ping(""), "data-missing"],
      ["an unknown input", ping("<size>1</size><ttl/>"), "unknown-element"],
      ["an unknown rpc", `<pong xmlns="${BOX}"/>`, "operation-not-supported"],
      ["an unknown control rpc", control("explode"), "operation-not-supported"],
      ["an action without <action>", port(1, "<test/>"), "operation-not-supported"],
      ["an rpc in <action>", action(ping()), "operation-not-supported"],
      ["an action on a missing entry", action(port(9, "<test/>")), "data-missing"],
    ];
    for (const [name, request, tag] of refusals)
      it(`refuses ${name}`, async () => assert.equal((await refused(session.rpc(request))).tag, tag));

    it("prefers replies set at run time, and among those the one with keys", async () => {
      const results = async () =>
        (await Promise.all([1, 2].map((id) => session.rpc(action(port(id, "<test/>")))))).map(plain);
      assert.deepEqual(await results(), ["<ok/>", "<result>file</result>"]);
      device.reply(
        port("01", "<test><result>one</result></test>") +
          port(undefined, "<test><result>any</result></test>"),
      );
      assert.deepEqual(await results(), ["<result>one</result>", "<result>any</result>"]);
      await session.rpc(control("clear-replies"));
      assert.deepEqual(await results(), ["<ok/>", "<result>file</result>"]);
    });

    it("answers with a canned rpc-error", async () => {
      const error = `<rpc-error xmlns="${NC}"><error-tag>in-use</error-tag><error-message>busy</error-message></rpc-error>`;
      await session.rpc(control("set-reply", `<content>${ping(error)}</content>`));
      assert.include(await refused(session.rpc(ping())), { tag: "in-use", message: "busy" });
    });

    it("holds a reply to the output's schema when it is set, and to the data when it is due", async () => {
      for (const bad of [ping("<time>x</time>"), ping(""), ping("<size>1</size>"), box(), ""])
        assert.throws(() => device.reply(bad));
      device.reply(port(1, "<test><peer>3</peer></test>"));
      assert.match(
        (await refused(session.rpc(action(port(1, "<test/>"))))).message,
        /canned reply is invalid/,
      );
      await session.edit(port(3, ""));
      assert.equal(plain(await session.rpc(action(port(1, "<test/>")))), "<peer>3</peer>");
    });
  });

  it("records the latest requests, but no control rpcs and no huge content", async () => {
    await session.rpc(ping());
    await rename("x".repeat(100_000));
    const reply = await session.rpc(control("get-requests"));
    assert.deepEqual(texts(reply, "operation"), ["ping", "edit-config"]);
    assert.deepEqual(texts(reply, "xml"), [ping()]);
    for (let round = 0; round < 10; round++) await rename("y".repeat(60_000));
    assert.lengthOf(device.requests, 4);
  });

  describe("notifications", () => {
    it("sends top-level and nested ones, with their eventTime", async () => {
      await session.rpc('<create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"/>');
      await device.notify(`<alarm xmlns="${BOX}"><level>3</level></alarm>`, {
        eventTime: "2001-02-03T04:05:06Z",
      });
      await device.notify(
        `<notification><eventTime>2002-02-03T04:05:06Z</eventTime>${port(1, "<down><reason>cut</reason></down>")}</notification>`,
      );
      await eventually(() =>
        assert.deepEqual(session.notifications.map(plain), [
          "<eventTime>2001-02-03T04:05:06Z</eventTime><alarm><level>3</level></alarm>",
          "<eventTime>2002-02-03T04:05:06Z</eventTime><box><port><id>1</id><down><reason>cut</reason></down></port></box>",
        ]),
      );
    });

    it("refuses invalid ones", async () => {
      assert.match(
        (await failure(device.notify(port(1, "<down/>")))).message,
        /Missing mandatory node .*reason/,
      );
      assert.match((await failure(device.notify(ping()))).message, /ping/);
      assert.match(
        (await failure(device.notify(`<alarm xmlns="${BOX}"/>`, { eventTime: "noon" }))).message,
        /noon/,
      );
    });
  });

  describe("faults", () => {
    it("refuses the next edits, and no reads", async () => {
      await session.rpc(
        control(
          "refuse",
          "<times>2</times><error-tag>resource-denied</error-tag><error-message>full</error-message>",
        ),
      );
      assert.include(await refused(rename("a")), { tag: "resource-denied", message: "full" });
      assert.deepEqual(texts(await session.getConfig(), "name"), ["factory"]);
      await refused(session.rpc("<commit/>"));
      await rename("b");
      assert.throws(() => device.refuse({ tag: "nonsense" }), /no error-tag/);
    });

    it("refuses one operation until the faults are cleared", async () => {
      device.refuse({ operation: "commit" });
      await rename("a", { target: "candidate" });
      for (let round = 0; round < 3; round++) await refused(session.rpc("<commit/>"));
      device.clearFaults();
      await session.rpc("<commit/>");
      assert.equal(nameOf(device), "a");
    });

    for (const [fault, input, meanwhile] of [
      ["delay", "<milliseconds>600000</milliseconds>", "a"],
      ["silence", "", "factory"],
    ]) {
      it(`holds a reply under ${fault}, but not those to control rpcs`, async () => {
        const controller = await connect();
        await controller.rpc(control(fault, input));
        let answered = false;
        const edit = rename("a").then(() => (answered = true));
        await untilSent("edit-config");
        await controller.rpc(control("sync"));
        await eventually(() => assert.equal(nameOf(device), meanwhile));
        assert.isFalse(answered);
        await controller.rpc(control("clear-faults"));
        await edit;
        assert.equal(nameOf(device), "a");
      });
    }

    it("answers when the delay is over", async () => {
      device.delay(5, { operation: "get-config" });
      assert.deepEqual(texts(await session.getConfig(), "name"), ["factory"]);
    });

    it("frees the lock of a client that gives up on a silent device", async () => {
      await session.rpc(lock("running"));
      device.silence({ times: 1 });
      const edit = failure(rename("a"));
      await untilSent("edit-config");
      session.client.abort("no patience");
      await edit;
      const other = await connect();
      await eventually(() => other.rpc(lock("running")));
      assert.equal(nameOf(device), "factory");
    });

    for (const [when, name] of [
      ["before", "factory"],
      ["after", "a"],
    ]) {
      it(`drops all connections ${when} the next edit, once`, async () => {
        const other = await connect();
        await other.rpc(control("drop-at-edit", `<when>${when}</when>`));
        assert.instanceOf(await failure(rename("a")), LinkError);
        await other.client.closed;
        assert.equal(nameOf(device), name);
        await (await connect()).edit(box("<name>b</name>"));
      });
    }

    it("drops all connections now, and answers the one that asked", async () => {
      const controller = await connect();
      await controller.rpc(control("drop"));
      await Promise.all([session.client.closed, controller.client.closed]);
      assert.instanceOf(await failure(session.get()), LinkError);
    });
  });

  describe("a reboot", () => {
    it("loses sessions, locks, the candidate and an unconfirmed commit, and loads startup", async () => {
      await rename("saved");
      await session.rpc("<copy-config><target><startup/></target><source><running/></source></copy-config>");
      await rename("unsaved");
      await rename("unconfirmed", { target: "candidate" });
      await session.rpc("<commit><confirmed/><persist>p</persist></commit>");
      await rename("draft", { target: "candidate" });
      await session.rpc(lock("startup"));
      await (await connect()).rpc(control("reboot"));
      await session.client.closed;

      const next = await connect();
      for (const datastore of ["running", "candidate", "startup"]) {
        assert.deepEqual(texts(await next.getConfig(undefined, datastore), "name"), ["saved"]);
        await next.rpc(lock(datastore));
      }
    });

    it("can come back empty, and leaves startup alone", async () => {
      await session.rpc(control("reboot", "<empty/>"));
      assert.equal(device.configuration(), "");
      await device.reboot();
      assert.equal(nameOf(device), "factory");
    });
  });
});
