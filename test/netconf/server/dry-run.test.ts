import { assert } from "chai";
import { DRY_RUN, held, lines, mountPair, numbers, TL } from "../../support/history.js";
import { ethernet, interfaceNames, interfaces, system, vlan, without } from "../../support/lab.js";
import { device, devices, find, management, mounted, plain, refused, texts } from "../../support/netconf.js";
import { resources } from "../../support/resources.js";
import { parseXml } from "../../../src/xml/reader.js";

describe("dry-run", () => {
  const use = resources();
  let north, simulator;

  beforeEach(async () => {
    north = await use.session((await use.trunkline()).port);
    simulator = await mountPair(use, north);
    await north.edit(mounted("a", interfaces(ethernet("e1") + ethernet("e2"))));
    for (const each of simulator.devices) each.clearRequests();
  });
  const tried = (config, target = "running") => north.edit(config, { target, options: DRY_RUN });
  const configs = (reply) => find(reply, "device/config").map(plain);
  const change =
    mounted("a", interfaces(without("e1") + ethernet("e2"))) + mounted("b", interfaces(ethernet("e3")));

  async function assertUntouched() {
    assert.deepEqual(
      simulator.devices.flatMap(({ requests }) => requests),
      [],
    );
    assert.deepEqual(
      [interfaceNames(await north.getConfig()), await numbers(north)],
      [
        ["e1", "e2"],
        [2, 1],
      ],
    );
  }
  const received = () =>
    simulator.devices.flatMap(({ requests }) =>
      requests
        .filter(({ operation }) => operation === "edit-config")
        .map(({ xml }) => plain(find(parseXml(xml), "config")[0])),
    );

  it("of edit-config gives what each device then really gets", async () => {
    const reply = await tried(change);
    await assertUntouched();
    assert.deepEqual(texts(reply, "device/name"), ["a", "b"]);
    assert.include(lines(reply), "delete /ietf-interfaces:interfaces/interface[name='e1']");
    await north.edit(change);
    assert.deepEqual(configs(reply), received());
  });

  it("of commit leaves the candidate to be committed", async () => {
    await north.edit(change, { target: "candidate" });
    const reply = await north.rpc(`<commit><confirmed/>${DRY_RUN}</commit>`);
    await assertUntouched();
    await refused(north.rpc("<cancel-commit/>"));
    await north.rpc("<commit/>");
    assert.deepEqual([configs(reply), held(simulator)], [received(), ["e2", "e3"]]);
  });

  it("of an edit of the candidate leaves the candidate alone", async () => {
    assert.lengthOf(configs(await tried(change, "candidate")), 2);
    assert.deepEqual(interfaceNames(await north.getConfig(undefined, "candidate")), ["e1", "e2"]);
  });

  it("of rollback gives what the rollback then sends", async () => {
    const reply = await north.rpc(`<rollback ${TL}><number>1</number><dry-run/></rollback>`);
    await assertUntouched();
    await north.rpc(`<rollback ${TL}><number>1</number></rollback>`);
    assert.deepEqual([configs(reply), held(simulator)], [received(), ["", ""]]);
  });

  it("masks secrets, sends a new device all, and a deleted one nothing", async () => {
    const user = system(
      "<authentication><user><name>u</name><password>$0$hush</password></user></authentication>",
    );
    const created = device("c", `${management(1, undefined, { password: "hush" })}<root>${user}</root>`);
    const reply = await tried(devices(device("a", "", ' nc:operation="delete"') + created));
    assert.deepEqual(
      [texts(reply, "device/name"), texts(reply, "user/password")],
      [["a", "c"], ["********"]],
    );
    assert.lengthOf(configs(reply), 1);
    assert.notInclude(plain(reply), "hush");
    await assertUntouched();
  });

  it("answers <ok/> to no change, and refuses what the real edit would", async () => {
    assert.equal(plain(await tried(mounted("a", interfaces(ethernet("e1"))))), "<ok/>");
    assert.equal((await refused(tried(mounted("a", interfaces(vlan("v", "none")))))).tag, "data-missing");
    const options = `<dry-run ${TL}>false</dry-run>`;
    assert.include((await refused(north.edit(change, { options }))).message, "dry-run");
    await assertUntouched();
  });

  it("is refused, not ignored, by a server that lacks it", async () => {
    const south = await use.session(simulator.ports[1]);
    await refused(south.edit(interfaces(ethernet("e")), { options: DRY_RUN }));
    assert.equal(held(simulator)[1], "");
  });
});
