import { assert } from "chai";
import { writeFileSync } from "node:fs";
import { parseXml } from "../../../src/xml/reader.js";
import { deny, GUEST, nacm, permit, READ_DENY, users, WRITE_PERMIT } from "../../support/access.js";
import { ethernet, interfaceNames, interfaces, system } from "../../support/lab.js";
import { device, devices, eventually, find, management, mounted } from "../../support/netconf.js";
import { plain, refused, texts, untilAligned, untilState } from "../../support/netconf.js";
import { resources } from "../../support/resources.js";

const EVENTS = `module events { yang-version 1.1; namespace "urn:events"; prefix e;
  import ietf-netconf-acm { prefix nacm; }
  rpc ping;
  notification login { leaf who { type string; } leaf token { nacm:default-deny-all; type string; } }
}`;
const ADAPTER = { type: "LAB", version: "1.0", model: "events", vendor: "test" };
const DESCRIPTOR = `<Adapter type="LAB" interfaceVersion="1.0" model="events" vendor="test"/>`;

const TL = 'xmlns="urn:trunkline:yang:trunkline"';
const ALARMS = "urn:ietf:params:xml:ns:yang:ietf-alarms";
const DEVICE = "/nm:network-manager/nm:managed-devices/nm:device";
const TENANT = [permit("*", `${DEVICE}[nm:name='mine']`), deny("*", DEVICE)];
const INTERFACES_ONLY = [permit("*", `${DEVICE}/nm:root/if:interfaces`), deny("*", DEVICE)];

const hostname = (name) => system(`<hostname>${name}</hostname>`);
const action = (content) => `<action xmlns="urn:ietf:params:xml:ns:yang:1">${content}</action>`;
const denied = async (request) => assert.equal((await refused(request)).tag, "access-denied");

describe("access control through the mount", () => {
  const use = resources();
  let admin, guest, server, boxes, ports;
  const rules = (...given) => admin.edit(nacm(...given));

  async function start(options = {}) {
    const adapter = use.labWith({ "yang/events.yang": EVENTS });
    writeFileSync(`${adapter}/model/device-adapter.xml`, DESCRIPTOR);
    ({ ports, devices: boxes } = await use.simulator({ yangDir: adapter, count: 2 }));
    server = await use.trunkline({ adapters: [adapter], ...options });
    admin = await use.session(server.port);
    await admin.edit(users("guest"));
    for (const [index, name] of ["mine", "theirs"].entries()) {
      await admin.edit(devices(device(name, management(ports[index], ADAPTER))));
      await untilAligned(admin, name);
      await admin.edit(mounted(name, interfaces(ethernet(`${name}-0`)) + hostname(`${name}-host`)));
    }
    guest = await use.session(server.port, GUEST);
  }

  it("lets a plain user read all but secrets, and change nothing by any way", async () => {
    await start();
    const data = await guest.getConfig();
    assert.deepEqual(interfaceNames(data), ["mine-0", "theirs-0"]);
    assert.isEmpty(find(data, "password"));
    await denied(guest.edit(mounted("mine", hostname("x"))));
    await denied(guest.rpc(`<rollback ${TL}><number>3</number></rollback>`));
    for (const content of [
      `<deploy-adapter xmlns="urn:bbf:yang:obbaa:device-adapters"><deploy><adapter-archive>a.zip</adapter-archive></deploy></deploy-adapter>`,
      ...["learn-adapter", "repair-drift", "accept-host-key"].map((name) =>
        devices(device("mine", `<${name} ${TL}/>`)),
      ),
      mounted(
        "mine",
        `<pma-device-config xmlns="urn:bbf:yang:obbaa:pma-device-config"><align/></pma-device-config>`,
      ),
      mounted("mine", `<system-restart xmlns="urn:ietf:params:xml:ns:yang:ietf-system"/>`),
    ])
      await denied(guest.rpc(action(content)));
    await guest.rpc(action(mounted("mine", `<ping xmlns="urn:events"/>`)));
  });

  it("shows a tenant nothing of another's device, and does not ask it", async () => {
    await start();
    await rules(TENANT);
    boxes[1].clearRequests();
    for (const reply of [
      await guest.get(),
      await guest.get(devices("<device><root/></device>")),
      await guest.rpc(`<get><filter type="xpath" select="//device/root/interfaces"/></get>`),
      await guest.rpc(`<history ${TL}><diff/></history>`),
      await guest.rpc(`<history ${TL}/>`),
    ]) {
      assert.include(plain(reply), "mine");
      assert.notInclude(plain(reply), "theirs");
      assert.isEmpty(find(reply, "device-count"));
    }
    assert.isEmpty(boxes[1].requests.filter(({ xml }) => !xml?.includes("alarm")));
  });

  it("answers the same for another's device as for none", async () => {
    await start();
    await rules(TENANT);
    for (const request of [
      (name) => guest.edit(mounted(name, hostname("theirs-host"))),
      (name) => guest.edit(mounted(name, "")),
      (name) => guest.edit(mounted(name, "<nonsense/>"), { target: "candidate" }),
      (name) => guest.edit(devices(device(name, "", ' nc:operation="remove"'))),
      (name) => guest.rpc(`<validate><source><config>${mounted(name, "")}</config></source></validate>`),
      (name) => guest.rpc(action(mounted(name, `<ping xmlns="urn:events"/>`))),
      (name) => guest.rpc(`<history ${TL}><device>${name}</device></history>`),
      (name) => guest.rpc(`<rollback ${TL}><number>1</number><device>${name}</device></rollback>`),
    ]) {
      const told = async (name) => {
        const { tag, message } = await refused(request(name));
        return `${tag} ${message.replace(name, "")}`;
      };
      assert.equal(await told("theirs"), await told("nobody"));
    }
  });

  it("gives one subtree of every device, by path or by module", async () => {
    await start();
    for (const given of [
      [INTERFACES_ONLY],
      [[permit("*", "<module-name>ietf-interfaces</module-name>")], READ_DENY],
    ]) {
      await rules(...given);
      await guest.edit(mounted("theirs", interfaces(ethernet("new"))));
      const data = await guest.getConfig(devices("<device><device-management/><root/></device>"));
      assert.sameMembers(interfaceNames(data), ["mine-0", "theirs-0", "new"]);
      assert.notMatch(plain(data), /host|device-management/);
      await denied(guest.edit(mounted("mine", hostname("x"))));
      await denied(guest.rpc(action(mounted("mine", `<ping xmlns="urn:events"/>`))));
      await guest.edit(
        mounted("theirs", interfaces(`<interface nc:operation="delete"><name>new</name></interface>`)),
      );
    }
    await rules([permit("*", "<module-name>ietf-yang-library</module-name>")], READ_DENY);
    assert.isEmpty(find(await guest.get(), "device"));
  });

  it("deletes a device only with the right to delete what is mounted there", async () => {
    await start();
    const deletion = devices(device("mine", "", ' nc:operation="delete"'));
    await rules([deny("delete", `${DEVICE}/nm:root/sys:system`), ...TENANT]);
    await denied(guest.edit(deletion));
    await denied(guest.edit(deletion, { target: "candidate" }));
    await rules(TENANT);
    await guest.edit(deletion);
    assert.deepEqual(texts(await admin.getConfig(devices("")), "device/name"), ["theirs"]);
  });

  it("holds dry-run, commit and rollback to the user's rights", async () => {
    await start();
    await rules(TENANT);
    const [number] = texts(await admin.rpc(`<history ${TL}/>`), "commit/number");
    await admin.edit(mounted("theirs", hostname("staged")), { target: "candidate" });
    const preview = await guest.edit(mounted("mine", hostname("x")), {
      target: "candidate",
      options: `<dry-run ${TL}/>`,
    });
    assert.deepEqual(texts(preview, "device/name"), ["mine"]);
    await denied(guest.rpc(`<commit><dry-run ${TL}/></commit>`));
    await denied(guest.rpc("<commit/>"));
    await admin.rpc("<commit/>");
    await guest.edit(mounted("mine", hostname("x")));
    await denied(guest.rpc(`<rollback ${TL}><number>${number}</number></rollback>`));
    await guest.rpc(`<rollback ${TL}><number>${number}</number><device>mine</device></rollback>`);
    assert.deepEqual(texts(await admin.getConfig(), "hostname"), ["mine-host", "staged"]);
  });

  it("shows and adopts only the drift that the user may", async () => {
    await start();
    await rules([deny("*", `${DEVICE}/nm:root/sys:system`), ...TENANT]);
    const south = await use.session(ports[0]);
    await south.edit(hostname("drifted") + interfaces(ethernet("mine-0", "<description>d</description>")));
    const drift = await guest.rpc(action(devices(device("mine", `<check-drift ${TL}/>`))));
    assert.deepEqual(texts(drift, "after"), ["d"]);
    await denied(guest.rpc(action(devices(device("mine", `<adopt-drift ${TL}/>`)))));
  });

  for (const switches of ["", READ_DENY]) {
    it(`sends a tenant only their events, live and replayed${switches && ", where reading is denied by default"}`, async () => {
      await start();
      const changes = permit("read", "<notification-name>netconf-config-change</notification-name>");
      await rules([...TENANT, changes, permit("read", "/alarms")], switches);
      const subscribe = (session, more = "") =>
        session.rpc(
          `<create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0">${more}</create-subscription>`,
        );
      const heard = (session) => session.notifications.map(plain).join("\n");
      await Promise.all([subscribe(guest), subscribe(admin)]);
      await admin.edit(
        devices(["theirs", "mine"].map((name) => device(name, `<root>${hostname("h")}</root>`)).join("")),
      );
      await admin.edit(mounted("theirs", hostname("i")));
      await boxes[1].drop();
      await untilState(admin, "theirs", true, "Aligned");
      for (const [index, who] of [
        [1, "theirs"],
        [0, "last"],
      ]) {
        await eventually(async () => {
          await boxes[index].notify(
            `<login xmlns="urn:events"><who>${who}</who><token>t0ken</token></login>`,
          );
          assert.include(heard(admin), `<who>${who}`);
        });
      }
      const late = await use.session(server.port, GUEST);
      await subscribe(late, "<startTime>2000-01-01T00:00:00Z</startTime>");
      for (const session of [guest, late]) {
        await eventually(() => assert.include(heard(session), "<who>last"));
        assert.match(heard(session), /netconf-config-change.*'mine'/);
        assert.notInclude(heard(session), "theirs");
      }
      assert.include(heard(admin), "offline");
      assert.notInclude(heard(admin), "t0ken");
    });
  }

  it("gives a tenant only their alarms and ONUs", async () => {
    const open = (name) =>
      `module ${name} { namespace "${name === "alarms" ? ALARMS : `urn:bbf:yang:${name}`}"; prefix p;`;
    const yangDir = use.folder({
      "alarms.yang": `${open("alarms")} notification alarm-notification { leaf resource { type string; }
        leaf alarm-type-id { type identityref { base base; } } leaf perceived-severity { type string; } }
        identity base; identity smoke { base base; } }`,
      "onu.yang": `${open("bbf-xpon-onu-states")} notification onu-state-change { leaf serial { type string; } } }`,
    });
    ({ ports, devices: boxes } = await use.simulator({ yangDir, count: 2 }));
    server = await use.trunkline();
    admin = await use.session(server.port);
    await admin.edit(users("guest") + nacm(TENANT));
    guest = await use.session(server.port, GUEST);
    const tl = 'xmlns="urn:trunkline:yang:trunkline"';
    await admin.rpc(`<edit-grant ${tl}><user-name>viewer</user-name><role>viewer</role><selector>mine</selector>
      <password>viewer</password></edit-grant>`);
    const tenants = [guest, await use.session(server.port, { username: "viewer", password: "viewer" })];
    for (const tenant of tenants)
      await tenant.rpc(`<create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"/>`);
    for (const [index, name] of ["theirs", "mine"].entries()) {
      const labels = `<labels ${tl}><label><name>${name}</name></label></labels>`;
      await admin.edit(devices(device(name, management(ports[index]) + labels)));
      await untilAligned(admin, name);
      await boxes[index].notify(
        `<onu-state-change xmlns="urn:bbf:yang:bbf-xpon-onu-states"><serial>${name}</serial></onu-state-change>`,
      );
      await boxes[index].notify(`<alarm-notification xmlns="${ALARMS}"><resource>fan 1</resource>
        <alarm-type-id>smoke</alarm-type-id><perceived-severity>major</perceived-severity></alarm-notification>`);
    }
    const list = `<alarms xmlns="${ALARMS}"/>`;
    await eventually(async () => assert.lengthOf(find(await admin.get(list), "alarm"), 2));
    for (const tenant of tenants) {
      const [resource, ...others] = texts(await tenant.get(list), "resource");
      assert.include(resource, "mine");
      assert.isEmpty(others);
      const heard = (leaf) => tenant.notifications.flatMap((each) => texts(each, leaf));
      await eventually(() => assert.deepEqual([heard("serial"), heard("resource")], [["mine"], [resource]]));
    }
  });

  it("asks for all the rights that a relayed edit could need", async () => {
    await start({ push: "transparent" });
    await rules([
      deny("delete", `${DEVICE}/nm:root/if:interfaces/if:interface[if:name='mine-0']`),
      ...INTERFACES_ONLY,
    ]);
    await guest.edit(mounted("mine", interfaces(ethernet("new"))));
    await denied(guest.edit(mounted("mine", hostname("x"))));
    await denied(guest.edit(mounted("mine", interfaces().replace(">", ' nc:operation="replace">'))));
    const data = await guest.getConfig(mounted("mine", ""));
    assert.deepEqual(interfaceNames(data), ["mine-0", "new"]);
    assert.isEmpty(find(data, "hostname"));
  });

  it("applies rules to a processor's XML, which has no schema", async () => {
    await start();
    const edits = [];
    const notes = (content) => `<notes xmlns="urn:notes">${content}</notes>`;
    server.aggregator.addProcessor([{ name: "notes", namespace: "urn:notes", revision: "" }], {
      processRequest(_client, request) {
        if ("filter" in request)
          return [parseXml(notes("<note><id>1</id><pin>7</pin></note><note><id>2</id></note>"))];
        edits.push(request);
      },
    });
    await rules([deny("*", "/notes:notes/note[id='2']"), deny("*", "/notes:notes/note/pin")], WRITE_PERMIT);
    assert.equal(plain(await guest.get(notes(""))), "<notes><note><id>1</id></note></notes>");
    assert.isEmpty((await guest.get(notes("<note><pin>7</pin></note>"))).children);
    await denied(guest.edit(notes("<note><id>2</id></note>")));
    await guest.edit(notes("<note><id>3</id></note>"));
    assert.lengthOf(edits, 1);
    await rules([deny("*", "<module-name>notes</module-name>")]);
    assert.isEmpty((await guest.get(notes(""))).children);
    await denied(guest.rpc(`<tidy xmlns="urn:notes"/>`));
  });
});
