import { assert } from "chai";
import { trunkline } from "../support/command.js";
import { resources } from "../support/resources.js";
import { adapterFiles, c, rig } from "../support/rig.js";

const MODEL = "container c { leaf name { type string; } leaf contact { type string; } }";

describe("the commands for a device that others configure too", () => {
  const use = resources(after);
  let r, env;
  const operate = (line, input = "") =>
    trunkline([...line.split(" "), "--port", String(r.trunkline.port)], { env, input });

  before(async () => {
    const adapters = [use.folder(adapterFiles("container c { leaf name { type string; } }", "2.0"))];
    r = await rig(use, MODEL, { byHand: c("<contact>noc</contact>"), adapters });
    env = { XDG_CONFIG_HOME: use.folder(), TRUNKLINE_PASSWORD: "admin" };
    await r.edit(c("<name>ours</name>"));
  });

  it("show what is not ours, live and as a diff, and import it", async () => {
    assert.match(
      (await operate("live r --filter -", c("<contact/>"))).stdout,
      /^<c xmlns="urn:t">\s+<contact>noc</,
    );
    const shown = await operate("drift --all --exit-code");
    assert.match(shown.stdout, /^r +unmanaged +1\n[^]*\+ \/t:c\/contact: noc/m);
    assert.equal(shown.status, 4);
    assert.match((await operate("drift --all --adopt")).stdout, /^r +adopted +1/m);
    assert.include(await r.stored(), "noc");
  });

  it("show drift and since when a device is down, and then what the repair overwrote", async () => {
    await r.box.edit(c("<name>fixed</name>"));
    await r.drift();
    await r.whileDown(async () => {
      const { downSince } = await r.state();
      assert.closeTo(Date.parse(downSince), Date.now(), 20_000);
      const row = new RegExp(
        `no +Alignment Unknown +drifted; down since ${downSince.slice(0, 19)}Z; not connected`,
      );
      assert.match((await operate("devices")).stdout, row);
    });
    const { stdout } = await operate("history r --diff --limit 1");
    assert.match(stdout, /^repair at .*\ndevice r\n {2}~ \/t:c\/name: fixed -> ours\n$/);
  });

  it("preview another adapter", async () => {
    const { status, stdout } = await operate("adapter preview r v-T-m-2.0");
    assert.deepEqual([status, /^\/t:c\/contact +there is no node "contact"/m.test(stdout)], [1, true]);
  });
});
