import { assert } from "chai";
import { DRY_RUN, held, numbers, TL } from "../support/history.js";
import { ethernet, interfaces } from "../support/lab.js";
import { device, devices, management, mounted, refused, texts } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { about, c, rig, TEST, adapterFiles } from "../support/rig.js";

const REQUIRED = `<require-delivery ${TL}/>`;
const edit = (config, more = REQUIRED, target = "running") =>
  `<edit-config><target><${target}/></target>${more}<config>${config}</config></edit-config>`;
const port = (name) => interfaces(ethernet(name));
const under = (name, content) => device(name, `<root>${content}</root>`);

describe("require-delivery", function () {
  this.timeout(30_000);
  const use = resources(after);

  describe("with a device that is offline", () => {
    let north, simulator;
    before(async () => {
      north = await use.session((await use.trunkline({ nmda: true })).port);
      simulator = await use.simulator();
      const offline = device("off", management(undefined));
      await north.rpc(edit(devices(device("a", management(simulator.ports[0])) + offline)));
      await about(north, "a").aligned();
      await north.edit(mounted("off", port("waits")));
    });
    afterEach(() => north.rpc("<discard-changes/>"));

    const both = devices(under("a", port("e1")) + under("off", port("e1")));
    const copy = (source, more) =>
      `<copy-config><target><running/></target><source>${source}</source>${more}</copy-config>`;
    const editData = (more) =>
      `<edit-data xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-nmda" xmlns:ds="urn:ietf:params:xml:ns:yang:ietf-datastores">
        <datastore>ds:running</datastore><config>${both}</config>${more}</edit-data>`;
    const fresh = devices(device("fresh", `${management(undefined)}<root>${port("e1")}</root>`));
    for (const [name, requests, said = /^Device off .*require-delivery.*not connected/] of [
      ["edit-config", [edit(both)]],
      ["a dry-run", [edit(both, REQUIRED + DRY_RUN)]],
      ["edit-data", [editData(REQUIRED)]],
      ["copy-config", [copy(`<config>${both}</config>`, REQUIRED)]],
      ["commit", [edit(both, "", "candidate"), `<commit>${REQUIRED}</commit>`]],
      [
        "the commit of an edit that had it",
        [edit(both, REQUIRED, "candidate"), edit(both, "", "candidate"), "<commit/>"],
      ],
      ["the copy of an edit that had it", [edit(both, REQUIRED, "candidate"), copy("<candidate/>", "")]],
      ["rollback", [`<rollback ${TL}><number>1</number><require-delivery/></rollback>`]],
      ["the configuration of a new device", [edit(fresh)], /^Device fresh .*it is new/],
      [
        "a value for an empty leaf",
        [edit(both, `<require-delivery ${TL}>no</require-delivery>`)],
        /must be empty/,
      ],
      ["a long comment", [edit(both, `<comment ${TL}>${"x".repeat(4097)}</comment>`)], /at most 4096/],
    ])
      it(`fails ${name}`, async () => {
        for (const request of requests.slice(0, -1)) await north.rpc(request);
        assert.match((await refused(north.rpc(requests.at(-1)))).message, said);
        assert.deepEqual([held(simulator), await numbers(north)], [[""], [2, 1]]);
      });

    it("previews edit-data and copy-config", async () => {
      for (const request of [editData(DRY_RUN), copy(`<config>${both}</config>`, DRY_RUN)])
        assert.sameMembers(texts(await north.rpc(request), "device/name"), ["a", "off"]);
      assert.deepEqual(await numbers(north), [2, 1]);
    });

    it("passes if that device's part is empty, and is forgotten with discarded changes", async () => {
      const reply = await north.rpc(edit(devices(under("a", port("e1")) + under("off", port("waits")))));
      assert.deepEqual([reply.children.map(({ name }) => name), held(simulator)], [["ok"], ["e1"]]);
      for (const request of [
        edit(both, REQUIRED, "candidate"),
        "<discard-changes/>",
        edit(both, "", "candidate"),
        "<commit/>",
      ])
        await north.rpc(request);
      assert.deepEqual(await numbers(north), [4, 3, 2, 1]);
    });

    it("is refused by a simulator", async () => {
      const direct = await use.session(simulator.ports[0]);
      for (const more of [REQUIRED, `<comment ${TL}>why</comment>`])
        assert.equal((await refused(direct.rpc(edit(port("e9"), more)))).tag, "unknown-element");
    });
  });

  it("is refused with --push async", async () => {
    const north = await use.session((await use.trunkline({ push: "async" })).port);
    await north.rpc(edit(devices(device("a", management(undefined)))));
    assert.include((await refused(north.rpc(edit(mounted("a", port("e1")))))).message, "--push async");
  });

  const MODEL = "container c { leaf name { type string; } leaf other { type string; } }";
  const CANDIDATE = ["candidate:1.0"];
  const CONFIRMED = [...CANDIDATE, "confirmed-commit:1.1"];
  for (const [step, standard, nth = 1] of [
    ["get-config", undefined],
    ["edit-config", undefined],
    ["lock", CANDIDATE],
    ["commit", CANDIDATE],
    ["commit", CONFIRMED],
    ["commit", CONFIRMED, 2],
  ])
    it(`takes all back if a device with ${standard ?? "running"} does ${step} ${nth} and hangs up`, async () => {
      const r = await rig(use, MODEL, { standard });
      const other = await use.simulator({ yangDir: use.folder(adapterFiles(MODEL)) });
      await r.north.edit(devices(device("s", management(other.ports[0], TEST))));
      await about(r.north, "s").aligned();
      const toBoth = (content) => edit(devices(under("r", c(content)) + under("s", c(content))));
      await r.north.rpc(toBoth("<name>old</name>"));
      let seen = 0;
      r.script = async ({ name }, forward, { channel }) => {
        if (name !== step || ++seen !== nth) return undefined;
        // The session behind the script outlasts this one, so it must be left no lock and no unconfirmed commit.
        if (step !== "lock") await forward();
        if (step === "commit") {
          if (standard === CONFIRMED && nth === 1) await r.behind.rpc("<cancel-commit/>");
          await r.behind.rpc("<unlock><target><candidate/></target></unlock>");
        }
        channel.close();
        return null;
      };
      const { message } = await refused(r.north.rpc(toBoth("<name>new</name><other>new</other>")));
      assert.match(message, /^Device r .*require-delivery/);
      assert.notInclude(other.devices[0].configuration(), "new");
      await r.reconnect();
      await r.aligned();
      assert.deepEqual([r.has(), await r.stored()], ["<name>old</name>", "<name>old</name>"]);
    });
});
