import { assert } from "chai";
import { writeFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { MAX_ALARMS_PER_DEVICE } from "../../../src/features/alarms/list.js";
import { parseXml } from "../../../src/xml/reader.js";
import { shippedPath } from "../../../src/yang/shipped.js";
import {
  ALARM_LIST,
  ALARMS,
  eventsOf,
  listed,
  rootOf,
  subscription,
  summaryOf,
} from "../../support/alarms.js";
import {
  device,
  devices,
  eventually,
  find,
  management,
  MANAGER,
  plain,
  texts,
  untilAligned,
} from "../../support/netconf.js";
import { resources } from "../../support/resources.js";

const BOX = { type: "BOX", version: "1.0", model: "standard", vendor: "test" };
const FILES = {
  "model/device-adapter.xml": `<Adapter xmlns="http://www.bbf.org/obbaa/schemas/adapter/1.0" type="BOX" interfaceVersion="1.0" model="standard" vendor="test"/>`,
  "yang/ietf-alarms.yang": readFileSync(join(shippedPath("management"), "ietf-alarms@2019-09-11.yang")),
  "yang/box.yang": `module box { yang-version 1.1; namespace "urn:box"; prefix box; import ietf-alarms { prefix al; }
    identity hot { base al:alarm-type-id; }
    list port { key "slot id"; leaf slot { type string; } leaf id { type string; } }
    notification tick { leaf count { type uint32; } leaf kind { type identityref { base al:alarm-type-id; } } } }`,
  "operational/state.xml": "<data/>",
};
const TIME = "2026-01-31T12:00:00Z";
const LATER = "2026-01-31T13:00:00Z";

const port = (id) => `/b:port[b:slot='1'][b:id='${id}']`;
const keys = (resource, type = "b:hot", qualifier = "") =>
  `<resource>${resource}</resource><alarm-type-id>${type}</alarm-type-id><alarm-type-qualifier>${qualifier}</alarm-type-qualifier>`;
const alarm = (which, severity, text, time = TIME) =>
  `<alarm-notification xmlns="${ALARMS}" xmlns:b="urn:box" xmlns:c="urn:box" xmlns:v="urn:vendor" xmlns:baa-network-manager="urn:box">
   ${which}<time>${time}</time><perceived-severity>${severity}</perceived-severity><alarm-text>${text}</alarm-text></alarm-notification>`;
const entry = (id, text, isCleared = false) =>
  `<alarm>${keys(port(id))}<time-created>${TIME}</time-created><is-cleared>${isCleared}</is-cleared><last-raised>${TIME}</last-raised>
   <last-changed>${LATER}</last-changed><perceived-severity>major</perceived-severity><alarm-text>${text}</alarm-text></alarm>`;

describe("the events of devices", () => {
  const use = resources();

  async function start(stream, options = {}) {
    const folder = use.folder(FILES);
    const simulator = await use.simulator({ yangDir: folder });
    const [box] = simulator.devices;
    const settings = { adapters: [folder], ...options };
    const trunkline = await use.trunkline(settings);
    const north = await use.session(trunkline.port);
    await north.rpc(subscription(stream));
    await north.edit(devices(device("a", management(simulator.ports[0], BOX))));
    await untilAligned(north, "a");
    /** Unchecked, as a real device may send anything. */
    const send = (...events) =>
      events.forEach((xml) => box.server.core.events.publish(parseXml(xml), { time: TIME }));
    const heard = (count, name) =>
      eventually(() => {
        const events = eventsOf(north).filter(
          (event) => !name || find({ children: [event] }, name).length > 0,
        );
        assert.lengthOf(events, count);
        return events;
      });
    const setList = (...entries) => {
      const list = `<alarm-list><number-of-alarms>${entries.length}</number-of-alarms>${entries.join("")}</alarm-list>`;
      writeFileSync(
        join(folder, "operational/state.xml"),
        `<alarms xmlns="${ALARMS}" xmlns:b="urn:box">${list}</alarms>`,
      );
      return box.sync();
    };
    const reads = () =>
      box.requests.filter((request) => JSON.stringify(request).includes("alarm-list")).length;
    await eventually(() => assert.equal(reads(), 1));
    return { box, trunkline, settings, north, send, heard, setList, reads };
  }

  it("keeps the alarms of a device that is renamed", async () => {
    const { north, send, heard } = await start("ALARM");
    send(alarm(keys(port(1)), "major", "hot"));
    await heard(1);
    await north.rpc(
      `<rename-device xmlns="urn:trunkline:yang:trunkline"><device>a</device><new-name>b</new-name></rename-device>`,
    );
    assert.deepEqual(
      (await listed(north)).flatMap((each) => texts(each, "resource")),
      [rootOf("b") + port(1)],
    );
  });

  it("has OB-BAA's streams, and tells on STATE_CHANGE when a device comes and goes", async () => {
    const { box, north, heard } = await start("STATE_CHANGE");
    const streams = await north.get('<netconf xmlns="urn:ietf:params:xml:ns:netmod:notification"/>');
    assert.sameMembers(texts(streams, "stream/name"), [
      "NETCONF",
      "ALARM",
      "CONFIG_CHANGE",
      "STATE_CHANGE",
      "SYSTEM",
      "HA",
    ]);
    box.drop();
    const change = (event) =>
      `<managed-devices><device><name>a</name><device-notification><device-state-change><event>${event}</event></device-state-change></device-notification></device></managed-devices>`;
    assert.deepEqual((await heard(3)).map(plain), ["online", "offline", "online"].map(change));
  });

  it("wraps a device's notifications in its root, in order, with their time and prefixes", async () => {
    const { north, send, heard } = await start("NETCONF");
    const counts = Array.from({ length: 50 }, (_, count) => String(count));
    send(
      ...counts.map(
        (count) => `<tick xmlns="urn:box" xmlns:x="urn:box"><count>${count}</count><kind>x:hot</kind></tick>`,
      ),
    );
    const events = await heard(50, "tick");
    assert.deepEqual(
      events.flatMap((event) => texts(event, "device/root/tick/count")),
      counts,
    );
    assert.equal(find(events[0], "kind")[0].scope.x, "urn:box");
    assert.deepEqual(texts(north.notifications.at(-1), "eventTime"), [TIME]);
  });

  it("loses and reorders nothing in a burst from many devices to several subscribers", async () => {
    const folder = use.folder(FILES);
    const simulator = await use.simulator({ yangDir: folder, count: 8 });
    const trunkline = await use.trunkline({ adapters: [folder] });
    const subscribers = await Promise.all([1, 2, 3].map(() => use.session(trunkline.port)));
    const names = simulator.ports.map((port) => `box-${port}`);
    const entries = simulator.ports.map((port, index) => device(names[index], management(port, BOX)));
    await subscribers[0].edit(devices(entries.join("")));
    for (const name of names) await untilAligned(subscribers[0], name);
    for (const subscriber of subscribers) await subscriber.rpc(subscription("NETCONF"));

    const counts = Array.from({ length: 200 }, (_, count) => String(count));
    for (const count of counts)
      for (const box of simulator.devices)
        box.server.core.events.publish(parseXml(`<tick xmlns="urn:box"><count>${count}</count></tick>`));

    for (const { notifications } of subscribers) {
      await eventually(() => assert.isAtLeast(notifications.length, names.length * counts.length));
      for (const name of names) {
        const own = notifications.filter((each) => texts(each, "device/name")[0] === name);
        assert.deepEqual(texts({ children: own }, "tick/count"), counts);
      }
    }
  });

  it("sends both forms of an ONU's presence unwrapped, on STATE_CHANGE", async () => {
    const { send, heard } = await start("STATE_CHANGE");
    send(
      '<onu-state-change xmlns="urn:other"/>',
      '<onu-state-change xmlns="urn:bbf:yang:bbf-xpon-onu-states"/>',
      `<interfaces-state xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"><interface><name>ct</name><channel-termination xmlns="urn:bbf:yang:bbf-xpon">
       <onu-presence-state-change xmlns="urn:bbf:yang:bbf-xpon-onu-state"/></channel-termination></interface></interfaces-state>`,
    );
    assert.deepEqual(
      (await heard(3)).map(({ name }) => name),
      ["network-manager", "onu-state-change", "interfaces-state"],
    );
  });

  it("forwards only the alarms that are news, however they are spelt, and lists the active ones", async () => {
    const { north, send, heard } = await start("ALARM");
    const respelt = keys(`/c:port[ c:id = "1" ][c:slot="1"]`, "c:hot");
    send(
      alarm(keys(port(1)), "cleared", "unknown"),
      alarm(keys(port(1)), "minor", "warm"),
      alarm(respelt, "minor", "warm", LATER),
      alarm(respelt, "minor", "warmer"),
      alarm(keys(port(1), "b:hot", "fan"), "minor", "fan"),
      alarm(keys(port(1), "b:hot", "fan"), "cleared", "fan"),
      alarm(keys(port(1), "b:hot", "fan"), "cleared", "fan"),
      alarm(respelt, "major", "warmer", LATER),
    );
    const events = await heard(5);
    assert.deepEqual(events.map(summaryOf), [
      "minor warm",
      "minor warmer",
      "minor fan",
      "cleared fan",
      "major warmer",
    ]);
    for (const event of events) assert.deepEqual(texts(event, "resource"), [rootOf("a") + port(1)]);

    const data = await north.get(ALARM_LIST);
    assert.deepEqual(texts(data, "number-of-alarms"), ["1"]);
    assert.deepEqual(find(data, "alarm").map(plain), [
      `${keys(rootOf("a") + port(1), "box:hot").replace(/><\/alarm-type-qualifier>/, "/>")}<time-created>${TIME}</time-created><is-cleared>false</is-cleared>` +
        `<last-raised>${TIME}</last-raised><last-changed>${LATER}</last-changed><perceived-severity>major</perceived-severity><alarm-text>warmer</alarm-text>`,
    ]);
    assert.equal(find(data, "alarm-type-id")[0].scope.box, "urn:box");
    const ofType = (type) =>
      north.get(
        `<alarms xmlns="urn:ietf:params:xml:ns:yang:ietf-alarms"><alarm-list><alarm><alarm-type-id xmlns:z="urn:box">z:${type}</alarm-type-id></alarm></alarm-list></alarms>`,
      );
    assert.isNotEmpty(find(await ofType("hot"), "alarm"));
    assert.isEmpty(find(await ofType("cold"), "alarm"));
    const of = (id) =>
      `<alarms xmlns="${ALARMS}"><alarm-list><alarm><resource>${rootOf("a") + port(id)}</resource></alarm></alarm-list></alarms>`;
    assert.lengthOf(await listed(north, of(1)), 1);
    assert.lengthOf(await listed(north, of(2)), 0);
  });

  it("takes any resource, renames a prefix that clashes, and wraps an alarm that it cannot read", async () => {
    const { send, heard } = await start("NETCONF");
    send(
      alarm(keys("/baa-network-manager:port"), "minor", "clash"),
      alarm(keys("1.3.6.1"), "minor", "object identifier"),
      alarm(keys(port(1)), "dreadful", "no such severity"),
    );
    const [clash, identifier, unread] = await heard(3, "alarm-notification");
    const [{ text, scope }] = find(clash, "resource");
    assert.deepEqual(
      [text, scope.device, scope["baa-network-manager"]],
      [`${rootOf("a")}/device:port`, "urn:box", MANAGER],
    );
    assert.deepEqual(texts(identifier, "resource"), [`${rootOf("a")}/1.3.6.1`]);
    assert.lengthOf(find(unread, "root/alarm-notification"), 1);
  });

  it("announces what was raised and cleared while a device was away", async () => {
    const { box, north, send, heard, setList } = await start("ALARM");
    send(...["stays", "purged", "cleared"].map((text, id) => alarm(keys(port(id)), "major", text)));
    send(alarm(keys(port(9), "v:odd"), "major", "not in the adapter"));
    await heard(4);
    await setList(entry(0, "stays"), entry(2, "cleared", true), entry(3, "new"), entry(4, "missed", true));
    box.drop();
    assert.deepEqual((await heard(7)).slice(4).map(summaryOf), [
      "cleared purged",
      "cleared cleared",
      "major new",
    ]);
    assert.sameMembers((await listed(north)).map(summaryOf), [
      "major stays",
      "major not in the adapter",
      "major new",
    ]);
  });

  it("believes a notification rather than the list that it overtook", async () => {
    const { box, north, send, heard, setList, reads } = await start("ALARM");
    await setList(entry(1, "stale"), entry(3, "listed"));
    box.delay(500, { operation: "get" });
    box.drop();
    await eventually(() => assert.equal(reads(), 2));
    send(alarm(keys(port(1)), "cleared", "stale"), alarm(keys(port(2)), "major", "live"));
    await heard(2);
    assert.sameMembers((await listed(north)).map(summaryOf), ["major live", "major listed"]);
  });

  it("keeps alarms over a restart if the device has no list, and forgets them with the device", async () => {
    const { trunkline, settings, send, heard, reads } = await start("ALARM", { dataDir: use.folder() });
    send(alarm(keys(port(1)), "major", "kept"));
    await heard(1);
    await trunkline.stop();
    const north = await use.session((await use.trunkline(settings)).port);
    await eventually(() => assert.equal(reads(), 2));
    assert.deepEqual((await listed(north)).map(summaryOf), ["major kept"]);
    await north.edit(devices(device("a", "", ' nc:operation="delete"')));
    assert.deepEqual(texts(await north.get(ALARM_LIST), "number-of-alarms"), ["0"]);
  });

  it("lists only so many alarms of one device, yet forwards the others and their clears", async () => {
    const { north, send, heard } = await start("ALARM");
    for (let id = 0; id <= MAX_ALARMS_PER_DEVICE; id++) send(alarm(keys(port(id)), "major", "flood"));
    send(alarm(keys(port(MAX_ALARMS_PER_DEVICE)), "cleared", "flood"));
    await heard(MAX_ALARMS_PER_DEVICE + 2);
    assert.lengthOf(await listed(north), MAX_ALARMS_PER_DEVICE);
  });
});
