import { assert } from "chai";
import { once } from "node:events";
import { connect } from "node:net";
import { pino } from "pino";
import ssh2 from "ssh2";
import { NetconfClient } from "../../../src/netconf/client/client.js";
import { dialSsh } from "../../../src/transport/ssh/client.js";
import { generateHostKey } from "../../../src/transport/ssh/host-key.js";
import { tlsClient } from "../../../src/transport/tls/tls.js";
import { parseXml } from "../../../src/xml/reader.js";
import { users } from "../../support/access.js";
import { ALARMS, eventsOf } from "../../support/alarms.js";
import { labels } from "../../support/fleet.js";
import { system } from "../../support/lab.js";
import {
  device,
  devices,
  eventually,
  find,
  LAB,
  management,
  mounted,
  plain,
  refused,
  texts,
  untilAligned,
} from "../../support/netconf.js";
import { resources } from "../../support/resources.js";
import { certMap, pki } from "../../support/tls.js";
import { authorizedKey } from "../../support/users.js";
import {
  BOX,
  box,
  BOX_ADAPTER,
  CANDIDATE,
  host,
  lock,
  MONITORING,
  state,
  tagOf,
  tl,
  unlock,
} from "./support.js";

const subscribe = (content = "") =>
  `<create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0">${content}</create-subscription>`;
const action = (content) => `<action xmlns="urn:ietf:params:xml:ns:yang:1">${content}</action>`;
const getSchema = (name, version) =>
  `<get-schema xmlns="${MONITORING}"><identifier>${name}</identifier><version>${version}</version>
   <format xmlns:m="${MONITORING}">m:yang</format></get-schema>`;

describe("a device's own endpoint", () => {
  const use = resources(after);
  const logged = [];
  let duids = 0;
  let server, north, simulator, ca, authority;
  const on = (username, password = username.split("/")[0]) =>
    use.session(server.port, { username, password });
  const add = (name, site = "north") =>
    north.edit(devices(device(name, management(0, BOX, { duid: `duid-${++duids}` }) + labels({ site }))));
  const sessionsOf = async (name) =>
    texts(await north.get(state("sessions")), "username").filter((each) => each === name).length;

  before(async () => {
    const adapter = use.folder(BOX_ADAPTER);
    simulator = await use.simulator({ yangDir: adapter });
    let certs;
    ({ certs, ca, authority } = await pki(use));
    const log = pino({ level: "info" }, { write: (line) => logged.push(JSON.parse(line)) });
    server = await use.trunkline({ adapters: [adapter], certs, tlsPort: 0, log });
    north = await use.session(server.port);
    await north.edit(devices(device("live", management(simulator.ports[0], BOX))) + certMap(ca));
    for (const name of ["a", "rack/1"]) await add(name);
    await add("far", "south");
    await north.edit(mounted("rack/1", host("rack")));
    for (const role of ["viewer", "operator"])
      await north.rpc(
        tl(
          "edit-grant",
          `<user-name>${role}</user-name><role>${role}</role><selector>site=north</selector><password>${role}</password>`,
        ),
      );
    await untilAligned(north, "live");
  });

  describe("logins", () => {
    /** What the server says on standard error when it refuses the session. */
    async function refusalFor(username, password) {
      const client = use.keep(new ssh2.Client(), (it) => it.end());
      const authHandler = [
        { type: "keyboard-interactive", username, prompt: (...args) => args.at(-1)([password]) },
      ];
      await once(client.connect({ host: "127.0.0.1", port: server.port, username, authHandler }), "ready");
      return new Promise((resolve) =>
        client.subsys("netconf", (_, channel) =>
          channel.stderr.once("data", (text) => resolve(String(text))),
        ),
      );
    }
    const isBox = async (connection) =>
      (await NetconfClient.open(connection))
        .request((out) =>
          out.element(
            parseXml(
              '<get-config xmlns="urn:ietf:params:xml:ns:netconf:base:1.0"><source><running/></source></get-config>',
            ),
          ),
        )
        .then((reply) => find(reply, "data")[0].children[0]?.name === "box");

    it("takes a device's name with a slash, and prefers a user whose whole name matches", async () => {
      assert.equal(plain(await (await on("admin/rack/1")).getConfig()), "<box><host>rack</host></box>");
      await north.edit(users("ops/a", "ops"));
      assert.isNotEmpty(find(await (await on("ops/a", "ops/a")).getConfig(), "managed-devices"));
      assert.deepEqual(texts(await (await on("ops/a/rack/1", "ops/a")).getConfig(), "host"), ["rack"]);
      assert.match(String(await on("ops/a", "ops").catch((error) => error)), /login was refused/);
    });

    it("refuses a hidden device in the words for a missing one, and only after the right password", async () => {
      assert.equal(
        await refusalFor("viewer/far", "viewer"),
        'there is no device "far" that user viewer may use\n',
      );
      assert.equal(
        await refusalFor("viewer/nil", "viewer"),
        'there is no device "nil" that user viewer may use\n',
      );
      assert.match(String(await on("viewer/far").catch((error) => error)), /there is no device "far"/);
      assert.match(String(await on("viewer/far", "wrong").catch((error) => error)), /login was refused/);
    });

    it("counts the sessions on all endpoints against the user's limit", async () => {
      const { port } = await use.trunkline({ maxSessionsPerUser: 2 });
      await (await use.session(port)).edit(devices(device("a", management()) + device("b", management())));
      await use.session(port, { username: "admin/a" });
      const error = await use.session(port, { username: "admin/b" }).catch((thrown) => thrown);
      assert.match(String(error), /allows 2 for each user/);
    });

    it("takes a key, counts the session for the user, and ends it when the user is removed", async () => {
      const privateKey = await generateHostKey();
      const key = authorizedKey(
        "ssh-ed25519",
        ssh2.utils.parseKey(privateKey).getPublicSSH().toString("base64"),
      );
      await north.edit(system(`<authentication><user><name>kim</name>${key}</user></authentication>`));
      const login = { host: "127.0.0.1", port: server.port, username: "kim/rack/1", privateKey };
      const connection = await dialSsh({ ...login, acceptHostKey: () => true });
      assert.isTrue(await isBox(connection));
      assert.equal(await sessionsOf("kim"), 1);
      await north.edit(
        system('<authentication><user nc:operation="delete"><name>kim</name></user></authentication>'),
      );
      await connection.closed;
    });

    for (const [name, expected] of [
      ["admin/rack/1", true],
      ["unlisted/rack/1", true],
      ["sales/emea", false],
    ])
      it(`takes the certificate of ${name} for ${expected ? "an endpoint" : "a whole name"}`, async () => {
        const socket = use.keep(connect(server.tlsPort, "127.0.0.1"), (it) => it.destroy());
        await once(socket, "connect");
        assert.equal(
          await isBox(await tlsClient({ ca, ...(await authority.client(name)) })(socket)),
          expected,
        );
      });

    for (const [what, change] of [
      ["deleted", (name) => north.edit(devices(device(name, "", ' nc:operation="delete"')))],
      [
        "renamed",
        (name) => north.rpc(tl("rename-device", `<device>${name}</device><new-name>new</new-name>`)),
      ],
      ["moved", (name) => north.edit(devices(device(name, management(0, LAB))))],
    ])
      it(`ends the session, and drops the candidate, when the device is ${what}`, async () => {
        await add(what);
        const own = await on(`admin/${what}`);
        await own.edit(host("staged"), CANDIDATE);
        await change(what);
        assert.notProperty(await own.getConfig().catch((error) => error), "children");
        await add(what);
        assert.equal(plain(await (await on(`admin/${what}`)).getConfig(undefined, "candidate")), "");
      });
  });

  it("serves OpenDaylight's sequence", async () => {
    const odl = await on("operator/a");
    const { capabilities } = odl.client;
    for (const wanted of [
      ":candidate:1.0",
      ":writable-running:1.0",
      ":rollback-on-error:1.0",
      "module=ietf-netconf-monitoring",
    ])
      assert.include([...capabilities].join(" "), wanted);
    assert.notMatch([...capabilities].join(" "), /obbaa|trunkline:yang|schema-mount|netconf-acm/);

    const entries = find(await odl.get(state("schemas")), "schema");
    const listed = entries.map((entry) => texts(entry, "identifier")[0]);
    assert.sameMembers(listed, [
      ...["box", "box-events", "box-deviations", "ietf-alarms", "ietf-yang-types", "ietf-inet-types"],
      ...[
        "ietf-netconf",
        "ietf-netconf-monitoring",
        "ietf-netconf-notifications",
        "ietf-netconf-with-defaults",
      ],
      ...["ietf-yang-library", "nc-notifications", "notifications"],
    ]);
    for (const entry of entries) {
      const [name, version, format, namespace, location] = [
        "identifier",
        "version",
        "format",
        "namespace",
        "location",
      ].map((leaf) => texts(entry, leaf)[0]);
      assert.match(
        `${version} ${format} ${namespace} ${location}`,
        /^(\d{4}-\d\d-\d\d)? \S*yang urn:\S+ NETCONF$/,
      );
      const [text] = texts(await odl.rpc(getSchema(name, version)), "data");
      assert.match(text, new RegExp(`module ${name} `));
      for (const [, needed] of text.matchAll(/(?:import|include) ([\w-]+) ?[{;]/g))
        assert.include(listed, needed);
    }

    await odl.rpc(subscribe());
    const create = box('<port nc:operation="create"><id>1</id></port>');
    const options =
      "<default-operation>none</default-operation><error-option>rollback-on-error</error-option>";
    await Promise.all([
      odl.rpc(lock("candidate")),
      odl.rpc(lock()),
      odl.edit(create, { ...CANDIDATE, options }),
    ]);
    await Promise.all(["<commit/>", unlock("candidate"), unlock()].map(odl.rpc));
    await Promise.all([lock("candidate"), lock()].map(odl.rpc));
    assert.equal(await tagOf(odl.edit(create, { ...CANDIDATE, options })), "data-exists");
    await Promise.all(["<discard-changes/>", unlock("candidate"), unlock()].map(odl.rpc));

    assert.equal(plain(await odl.getConfig("")), "");
    assert.equal(plain(await odl.getConfig()), "<box><port><id>1</id></port></box>");
    assert.sameMembers(
      (await odl.get()).children.map(({ name }) => name),
      ["box", "modules-state", "netconf-state", "netconf"],
    );
  });

  it("shows nothing of the fleet", async () => {
    const own = await on("admin/live");
    const all = await own.get();
    assert.lengthOf(find(all, "netconf-state"), 1);
    assert.deepEqual(texts(all, "session/username"), ["admin/live"]);
    assert.isEmpty(find(all, "nacm"));
    assert.equal(await tagOf(own.rpc(getSchema("trunkline-lab", "2026-12-21"))), "invalid-value");
    assert.equal(await tagOf(own.rpc(tl("history"))), "operation-not-supported");
    assert.equal(
      await tagOf(own.rpc(action(devices(device("a", tl("reconnect")))))),
      "operation-not-supported",
    );
    assert.equal(
      await tagOf(own.rpc(`<kill-session><session-id>${north.client.sessionId}</session-id></kill-session>`)),
      "invalid-value",
    );
    assert.match(await tagOf(own.edit(mounted("a", host("x")))), /^unknown-/);
  });

  it("takes the names of modules as prefixes in XPath, and reports defaults", async () => {
    const reply = await (
      await on("admin/rack/1")
    ).rpc(`<get><filter type="xpath" select="/box:box[box:host='rack']/box:mtu"/>
      <with-defaults xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-with-defaults">report-all</with-defaults></get>`);
    assert.equal(plain(reply), "<data><box><mtu>1500</mtu></box></data>");
  });

  it("passes on rpcs and actions, and gives errors without the mount", async () => {
    const own = await on("admin/live");
    await own.edit(box("<port><id>7</id></port>"));
    assert.equal(plain(await own.rpc('<ping xmlns="urn:box"><count>1</count></ping>')), "<ok/>");
    assert.equal(plain(await own.rpc(action(box("<port><id>7</id><reset/></port>")))), "<ok/>");
    assert.deepInclude(logged.at(-1), {
      audit: "operation",
      user: "admin",
      device: "live",
      operation: "reset",
    });
    for (const [request, path] of [
      [() => own.edit(box("<mtu>1</mtu>")), "/b:box/b:mtu"],
      [() => own.edit(box("<mtu>1</mtu>"), CANDIDATE), "/b:box/b:mtu"],
      [() => own.rpc('<ping xmlns="urn:box"><count>x</count></ping>'), "/b:ping/b:count"],
    ])
      assert.include((await refused(request())).message, `(at ${path})`);
  });

  it("has the fleet's dry-run, comment and history", async () => {
    const own = await on("operator/a");
    assert.include(plain(await own.edit(host("tried"), { options: tl("dry-run") })), "tried");
    assert.isEmpty(texts(await own.getConfig(), "host"));
    await own.edit(host("named"), { options: tl("comment", "ticket 7") });
    assert.match(
      plain(await north.rpc(tl("history", "<device>a</device>"))),
      /<user[\w-]*>operator<.*ticket 7/,
    );
  });

  it("lets an operator lock a device in scope, but no viewer, and not the fleet", async () => {
    const [viewer, operator, fleet] = [await on("viewer/a"), await on("operator/a"), await on("operator")];
    await operator.rpc("<validate><source><candidate/></source></validate>");
    for (const session of [viewer, fleet]) {
      for (const request of [lock(), lock("candidate"), "<commit/>", "<discard-changes/>"])
        assert.equal(await tagOf(session.rpc(request)), "access-denied");
      assert.equal(await tagOf(session.edit(host("x"), CANDIDATE)), "access-denied");
    }
    await add("a", "south");
    assert.equal(await tagOf(operator.rpc(lock())), "access-denied");
    assert.equal(await tagOf(operator.getConfig()), "access-denied");
  });

  it("tells the device's own events alone, unwrapped, and replays them", async () => {
    const start = `<startTime>${new Date(Date.now() + 1).toISOString()}</startTime>`;
    const many = Array.from({ length: 101 }, (_, index) => `m${index}`);
    await north.edit(devices(many.map((name) => device(name, management(0, BOX))).join("")));
    const [own, later] = [await on("admin/live"), await on("admin/live")];
    await own.rpc(subscribe());
    await north.edit(devices(many.map((name) => device(name, `<root>${host("other")}</root>`)).join("")));
    await north.edit(
      devices([...many, "live"].map((name) => device(name, `<root>${host("all")}</root>`)).join("")),
    );
    await north.edit(mounted("m0", host("other")));
    await north.edit(mounted("live", host("one")));
    const alarm = (
      resource,
    ) => `<alarm-notification xmlns="${ALARMS}" xmlns:b="urn:box"><resource>${resource}</resource>
      <alarm-type-id>b:hot</alarm-type-id><perceived-severity>major</perceived-severity></alarm-notification>`;
    server.aggregator.publishNotification("m0", '<tick xmlns="urn:box"><count>0</count></tick>');
    for (const event of [
      '<tick xmlns="urn:box"><count>1</count></tick>',
      alarm("/b:box/b:port[b:id='7']"),
      alarm("fan"),
    ])
      simulator.devices[0].server.core.events.publish(parseXml(event));

    const told = (session) =>
      eventsOf(session)
        .filter(({ name }) => !name.includes("session"))
        .map((event) =>
          [event.name, ...["target", "count", "resource"].flatMap((leaf) => texts(event, leaf))].join(" "),
        );
    const expected = [
      "netconf-config-change",
      "netconf-config-change /b:box/b:host",
      "tick 1",
      "alarm-notification /b:box/b:port[b:id='7']",
      "alarm-notification fan",
    ];
    await eventually(() => assert.deepEqual(told(own), expected), 5000);
    assert.equal(find(eventsOf(own)[1], "target")[0].scope.b, "urn:box");
    await later.rpc(subscribe(start));
    await eventually(() => assert.deepEqual(told(later), [...expected, "replayComplete"]), 5000);
  });
});
