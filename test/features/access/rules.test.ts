import { readFileSync } from "node:fs";
import { assert } from "chai";
import { pino } from "pino";
import { deny, GUEST, nacm, NACM, permit, users } from "../../support/access.js";
import { ethernet, interfaceNames, interfaces } from "../../support/lab.js";
import { device, devices, eventually, management, mounted, refused, texts } from "../../support/netconf.js";
import { resources } from "../../support/resources.js";

const DEVICE = "/nm:network-manager/nm:managed-devices/nm:device";
const ROOT = `${DEVICE}/nm:root`;

describe("access rules", () => {
  const use = resources(after);
  const logged = [];
  let server, admin;
  const warnings = async () => texts(await admin.get(`<nacm xmlns="${NACM}"/>`), "warnings/warning");

  before(async () => {
    server = await use.trunkline({ log: pino({}, { write: (line) => logged.push(line) }) });
    admin = await use.session(server.port);
    await admin.edit(users("guest", "bob"));
  });

  for (const [given, reason] of [
    [[deny("read", "<module-name>ietf-interface</module-name>")], 'has a module "ietf-interface"'],
    [[deny("read", "/nm:network-manager/nm:devices")], 'no node "devices" in /network-manager'],
    [[deny("read", `${ROOT}/if:interfaces/if:interfase`)], 'no node "interfase"'],
    [
      [deny("read", `${ROOT}/sys:interfaces`)],
      "its namespace is urn:ietf:params:xml:ns:yang:ietf-interfaces",
    ],
    [[deny("read", "/if:interfaces")], 'no node "interfaces" in /'],
    [[deny("read", "/netconf-state/sessions/session[session-id='x']")], "does not fit its type"],
    [[permit("read", `${DEVICE}[nm:type='OLT']`)], "not about a key"],
    [[deny("exec", "<rpc-name>lokc</rpc-name>")], 'no rpc "lokc"'],
    [
      [deny("exec", "<module-name>trunkline</module-name><rpc-name>lock</rpc-name>")],
      'in module "trunkline"',
    ],
    [[deny("read", "<rpc-name>lock</rpc-name>")], 'lack "exec"'],
    [[deny("read", "<notification-name>boom</notification-name>")], 'no notification "boom"'],
    [[deny("", DEVICE)], "are empty"],
    [[permit("*", DEVICE), deny("read", `${DEVICE}[nm:name='a']/nm:root`)], 'rule "r0" comes first'],
  ]) {
    it(`warn that ${reason}`, async () => {
      await admin.edit(nacm(given));
      await eventually(() => assert.include(JSON.parse(logged.at(-1)).msg, reason));
      const [warning, ...others] = await warnings();
      assert.include(warning, `rule "r${given.length - 1}" of rule-list "guests" can match nothing`);
      assert.isEmpty(others);
    });
  }

  it("warn of a user or a group that does not exist", async () => {
    await admin.edit(nacm([]).replace(">guest<", ">geust<").replace("<group>guests<", "<group>gusts<"));
    assert.deepEqual(await warnings(), [
      'group "guests" has the member "geust", and no user has that name',
      'rule-list "guests" names the group "gusts", which does not exist',
    ]);
  });

  it("do not warn of rules that can match", async () => {
    await admin.edit(
      nacm([
        permit("read", `${DEVICE}[nm:name=$USER]/nm:root/interfaces/interface[name='e']`),
        permit("read", `${DEVICE}[nm:name='a']`),
        deny("read", DEVICE),
        permit("*", `${DEVICE}/tl:check-drift`),
        permit("exec", `${ROOT}/bbf-obbaa-pma-device-config:pma-device-config/align`),
        deny("read", "<module-name>ietf-interfaces</module-name>"),
        deny("read", "<notification-name>device-state-change</notification-name>"),
        deny("*", "/"),
        deny("*", "<rpc-name>lock</rpc-name>"),
        deny("exec", "<rpc-name>*</rpc-name>"),
      ]),
    );
    assert.isEmpty(await warnings());
  });

  describe("of the manual, for a user who only reads,", () => {
    let bob;
    before(async () => {
      const page = readFileSync(new URL("../../../docs/access-control.md", import.meta.url), "utf8");
      const [, recipe] = /## A user who only reads.*?```xml\n(.*?)```/s.exec(page);
      await admin.edit(nacm([deny("exec", "<rpc-name>discard-changes</rpc-name>")]) + recipe);
      await admin.edit(devices(device("a", management())));
      await admin.edit(mounted("a", interfaces(ethernet("e"))), { target: "candidate" });
      bob = await use.session(server.port, { username: "bob", password: "bob" });
    });
    const RESET = "<copy-config><target><candidate/></target><source><running/></source></copy-config>";

    it("let them read, and neither lock nor touch the candidate", async () => {
      const lock = "<lock><target><running/></target></lock>";
      for (const request of [lock, "<discard-changes/>", RESET, "<commit/>", "<cancel-commit/>"])
        assert.equal((await refused(bob.rpc(request))).tag, "access-denied");
      assert.deepEqual(interfaceNames(await bob.getConfig(mounted("a", ""), "candidate")), ["e"]);
      assert.isEmpty(await warnings());
    });

    it("are not needed whole to keep copy-config from discarding the candidate", async () => {
      const guest = await use.session(server.port, GUEST);
      assert.equal((await refused(guest.rpc(RESET))).tag, "access-denied");
    });
  });

  it("leave a lock's holder known by name", async () => {
    const lock = "<lock><target><running/></target></lock>";
    const guest = await use.session(server.port, GUEST);
    await admin.edit(nacm([]));
    await guest.rpc(lock);
    for (const request of [admin.rpc(lock), admin.edit(users("eve"))])
      assert.match((await refused(request)).message, /locked by session \d+ of user guest$/);
    await guest.close();
  });
});
