import { assert } from "chai";
import { pino } from "pino";
import { setImmediate as nextTurn } from "node:timers/promises";
import { dialSsh } from "../../src/transport/ssh/client.js";
import { element } from "../../src/xml/element.js";
import { ethernet, interfaces, system, without } from "../support/lab.js";
import {
  device,
  devices,
  eventually,
  find,
  management,
  mounted,
  NC,
  refused,
  texts,
} from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { base, hello, MARK } from "../support/wire.js";

const subscription = (content = "") =>
  `<create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0">${content}</create-subscription>`;
const only = (name) => `<filter><${name} xmlns=""/></filter>`;
const time = (name, offsetMs) => `<${name}>${new Date(Date.now() + offsetMs).toISOString()}</${name}>`;
const tick = (number, padding = "") => element("urn:example", "tick", `${number} ${padding}`);
const range = (length) => Array.from({ length }, (_, index) => index);

/** The content of a session's first so many notifications. */
const received = (session, count) =>
  eventually(() => {
    assert.isAtLeast(session.notifications.length, count);
    return session.notifications.map((each) => each.children[1]);
  });
const summary = ({ name, text }) => (name === "tick" ? parseInt(text) : name);

describe("notifications", () => {
  const use = resources();
  const subscriber = async ({ port }, content) => {
    const session = await use.session(port);
    await session.rpc(subscription(content));
    return session;
  };

  describe("create-subscription, RFC 5277 §2.1.1", () => {
    it("refuses what it must, and stays usable", async () => {
      const session = await use.session((await use.trunkline()).port);
      for (const [content, tag, badElement] of [
        [time("stopTime", 60_000), "missing-element", "startTime"],
        [time("startTime", 60_000), "bad-element", "startTime"],
        [time("startTime", -1000) + time("stopTime", -2000), "bad-element", "stopTime"],
        ["<startTime>2020-02-30T00:00:00Z</startTime>", "invalid-value"],
        ["<startTime>2020-02-03</startTime>", "invalid-value"],
        ["<stream>none</stream>", "invalid-value"],
        ['<filter type="xpath" select="count(1)"/>', "invalid-value"],
        ["<colour/>", "unknown-element", "colour"],
      ]) {
        const error = await refused(session.rpc(subscription(content)));
        assert.deepEqual([error.type, error.tag, error.badElement], ["protocol", tag, badElement], content);
      }
      await session.rpc(
        subscription(time("startTime", 0) + "<stopTime>2999-12-31T23:59:60+01:00</stopTime>"),
      );
      assert.equal((await refused(session.rpc(subscription()))).tag, "operation-failed");
    });

    it("refuses replay where none is kept", async () => {
      const session = await use.session((await use.trunkline({ replayLimit: 0 })).port);
      assert.equal((await refused(session.rpc(subscription(time("startTime", -1))))).tag, "operation-failed");
    });

    it("passes from replay to live events without losing, repeating or reordering one", async () => {
      const trunkline = await use.trunkline({ dataDir: use.folder() });
      const session = await use.session(trunkline.port);
      let count = 0;
      while (count < 2000) trunkline.events.publish(tick(count++));
      const subscribing = session.rpc(subscription(only("tick") + time("startTime", -60_000)));
      for (; session.notifications.length < 3000; await nextTurn()) trunkline.events.publish(tick(count++));
      await subscribing;
      const seen = (await received(session, count + 1)).map(summary);
      assert.isAtLeast(seen.indexOf("replayComplete"), 2000);
      assert.deepEqual(
        seen.filter((each) => each !== "replayComplete"),
        range(count),
      );
    });

    it("replays a span of time after a restart, and then takes another subscription", async () => {
      const dataDir = use.folder();
      const first = await use.trunkline({ dataDir });
      for (const day of [1, 2, 3, 4]) first.events.publish(tick(day), { time: `2020-01-0${day}T00:00:00Z` });
      await first.stop();
      const span =
        "<startTime>2020-01-02T01:00:00+01:00</startTime><stopTime>2020-01-03T00:00:00Z</stopTime>";
      const session = await subscriber(await use.trunkline({ dataDir }), span);
      assert.deepEqual((await received(session, 4)).map(summary), [
        2,
        3,
        "replayComplete",
        "notificationComplete",
      ]);
      await session.rpc(subscription(only("tick") + time("startTime", 0) + time("stopTime", 200)));
      assert.deepEqual((await received(session, 6)).slice(4).map(summary), [
        "replayComplete",
        "notificationComplete",
      ]);
    });

    it("drops a subscriber that stops reading while 50 MB arrive, and no other", async function () {
      this.timeout(60_000);
      const logged = [];
      const trunkline = await use.trunkline({
        log: pino({ level: "warn" }, { write: (line) => logged.push(line) }),
      });
      const login = { host: "127.0.0.1", port: trunkline.port, username: "admin", password: "admin" };
      const stalled = use.keep(await dialSsh({ ...login, acceptHostKey: () => true }), (it) => it.abort());
      await stalled.write(
        Buffer.from(
          `${hello([base("1.0")])}<rpc xmlns="${NC}" message-id="1">${subscription()}</rpc>${MARK}`,
        ),
      );
      for (let text = ""; !text.includes("<ok/>");) text += await stalled.read();
      const reader = await subscriber(trunkline, only("tick"));
      const watcher = await subscriber(trunkline, only("netconf-session-end"));

      for (const number of range(1000)) trunkline.events.publish(tick(number, "x".repeat(50_000)));
      assert.deepEqual((await received(reader, 1000)).map(summary), range(1000));
      const [end] = await received(watcher, 1);
      assert.deepEqual([texts(end, "session-id"), texts(end, "termination-reason")], [["1"], ["other"]]);
      assert.match(logged.join(), /stopped reading/);
      await reader.getConfig();
    });

    it("drops at once a subscriber whose queue is full", async () => {
      const trunkline = await use.trunkline({ replayLimit: 0 });
      const watcher = await subscriber(trunkline, only("netconf-session-end"));
      await subscriber(trunkline, only("tick"));
      for (const number of range(70)) trunkline.events.publish(tick(number, "x".repeat(2 ** 20)));
      assert.deepEqual(texts((await received(watcher, 1))[0], "termination-reason"), ["other"]);
    });
  });

  describe("RFC 6470 §2.2", () => {
    const DEVICES = "/baa-network-manager:network-manager/baa-network-manager:managed-devices";
    const entry = (name) => `${DEVICES}/baa-network-manager:device[baa-network-manager:name='${name}']`;
    const ROOT = `${entry("a")}/baa-network-manager:root`;
    const port = (name) => `${ROOT}/if:interfaces/if:interface[if:name='${name}']`;
    const edits = (event) =>
      find(event, "edit").map((edit) => `${texts(edit, "operation")} ${texts(edit, "target")}`);
    const many = (count, item) => range(count).map(item).join("");

    it("names the topmost changed nodes by their full paths, and no value", async () => {
      const session = await subscriber(await use.trunkline(), only("netconf-config-change"));
      const cases = [
        [devices(device("a", management())), [`create ${entry("a")}`]],
        [
          mounted("a", interfaces(ethernet("x") + ethernet("y"))),
          [`create ${port("x")}`, `create ${port("y")}`],
        ],
        [
          mounted("a", interfaces(ethernet("x", "<description>secret</description>") + without("y"))),
          [`create ${port("x")}/if:description`, `delete ${port("y")}`],
        ],
        [
          mounted("a", interfaces(ethernet("x", "<description>secret 2</description>"))),
          [`merge ${port("x")}/if:description`],
        ],
        [mounted("a", interfaces(ethernet("x"))), undefined],
        [
          mounted("a", system("<dns-resolver><search>secret.example</search></dns-resolver>")),
          [`merge ${ROOT}/sys:system/sys:dns-resolver`],
        ],
        [
          mounted(
            "a",
            interfaces(many(150, (n) => ethernet(`p${n}`))) + system("<hostname>secret</hostname>"),
          ),
          [`merge ${ROOT}/if:interfaces`, `create ${ROOT}/sys:system/sys:hostname`],
        ],
        [devices(device("a", "", ' nc:operation="delete"')), [`delete ${entry("a")}`]],
        [
          devices(many(120, (n) => device(`d${n}`, management(0, undefined, { duid: `d${n}` })))),
          [`merge ${DEVICES}`],
        ],
      ];
      for (const [config] of cases) await session.edit(config);
      const wanted = cases.map(([, records]) => records).filter(Boolean);
      const events = await received(session, wanted.length);
      events.forEach((event, index) => assert.sameMembers(edits(event), wanted[index]));
      assert.notInclude(JSON.stringify(events), "secret");
      assert.deepEqual(
        events[0].children[0].children.map(({ text }) => text),
        ["admin", "1", "127.0.0.1"],
      );
      assert.equal(find(events[1], "target")[0].scope.if, "urn:ietf:params:xml:ns:yang:ietf-interfaces");
    });

    it("tells of sessions and confirmed commits", async () => {
      const trunkline = await use.trunkline();
      const listener = await subscriber(trunkline);
      const other = await use.session(trunkline.port);
      await other.rpc("<commit><confirmed/><confirm-timeout>90</confirm-timeout></commit>");
      await listener.rpc("<kill-session><session-id>2</session-id></kill-session>");
      const session = ["username=admin", "session-id=2", "source-host=127.0.0.1"];
      assert.deepEqual(
        (await received(listener, 4)).map(({ name, children }) => [
          name,
          ...children.map((each) => `${each.name}=${each.text}`),
        ]),
        [
          ["netconf-session-start", ...session],
          ["netconf-confirmed-commit", ...session, "confirm-event=start", "timeout=90"],
          ["netconf-confirmed-commit", ...session, "confirm-event=cancel"],
          ["netconf-session-end", ...session, "killed-by=1", "termination-reason=killed"],
        ],
      );
    });
  });
});
