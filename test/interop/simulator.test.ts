import { assert } from "chai";
import { cpSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { sim, trunkline } from "../support/command.js";
import { eventually, plain, refused, texts } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { shared } from "./support/shared.js";

const bob = (content = "") => `<bob xmlns="urn:notconf:test">${content}</bob>`;
const EXTRA = `module extra { namespace "urn:extra"; prefix e;
  rpc ping { output { leaf time { type uint8; } } } notification alarm { leaf level { type uint8; } } }`;

describe("trunkline sim on notconf's own sample", function () {
  this.timeout(120_000);
  const own = resources();
  let folder, port, session;
  beforeEach(async () => {
    folder = own.folder({ "extra.yang": EXTRA });
    cpSync(shared("corpus/notconf-device"), folder, { recursive: true });
    const running = own.keep(await sim(folder, ["--count", "3", "--replay-limit", "5"]), async (it) =>
      assert.equal(await it.stop(), 0),
    );
    port = running.port + 2;
    session = await own.session(port);
  });
  const attempt = (args, options = {}) => trunkline(["sim", ...args, "--port", String(port)], options);
  async function control(args, input = "") {
    const { status, stdout, stderr } = await attempt(args, { input });
    assert.equal(status, 0, stderr);
    return stdout;
  }

  it("serves its features, startup and state, and follows the files", async () => {
    const data = await session.get(bob());
    assert.deepEqual([texts(data, "startup"), texts(data, "great")], [["Robert!", "super"], ["success"]]);
    const file = join(folder, "operational/z.xml");
    writeFileSync(file, bob("<state><great>again</great></state>"));
    await control(["sync"]);
    assert.deepEqual(texts(await session.get(bob()), "great"), ["again"]);
    writeFileSync(file, bob("<state>"));
    const { status, stderr } = await attempt(["sync"]);
    assert.equal(status, 1);
    assert.include(stderr, "z.xml");
  });

  it("takes replies and notifications, and lists its requests", async () => {
    await control(["reply"], '<ping xmlns="urn:extra"><time>7</time></ping>');
    assert.equal(plain(await session.rpc('<ping xmlns="urn:extra"/>')), "<time>7</time>");
    await session.rpc('<create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"/>');
    writeFileSync(join(folder, "alarm.xml"), '<alarm xmlns="urn:extra"><level>2</level></alarm>');
    await control(["notify", join(folder, "alarm.xml"), "--event-time", "2020-01-01T00:00:00Z"]);
    await eventually(() =>
      assert.include(
        session.notifications.map(plain),
        "<eventTime>2020-01-01T00:00:00Z</eventTime><alarm><level>2</level></alarm>",
      ),
    );
    const requests = JSON.parse(await control(["requests", "--json"]));
    assert.deepEqual(
      requests.map(({ operation }) => operation),
      ["ping", "create-subscription"],
    );
  });

  it("takes faults and reboots", async () => {
    await control(["fault", "refuse", "--times", "1", "--tag", "in-use", "--message", "busy"]);
    assert.include(await refused(session.edit(bob("<bert>a</bert>"))), { tag: "in-use", message: "busy" });
    await control(["fault", "silence"]);
    await control(["fault", "delay", "600000"]);
    await control(["fault", "clear"]);
    await control(["fault", "drop", "--at-edit", "after"]);
    await session.edit(bob("<bert>b</bert>")).catch(() => undefined);
    await session.client.closed;
    assert.deepEqual(texts(await (await own.session(port)).getConfig(), "bert"), ["b"]);
    assert.equal((await trunkline(["sim", "--port", String(port), "reboot", "--empty"])).status, 0);
    assert.equal(plain(await (await own.session(port)).getConfig()), "");
  });

  it("says why a command fails", async () => {
    const wrong = await attempt(["sync"], { env: { TRUNKLINE_USER: "admin", TRUNKLINE_PASSWORD: "wrong" } });
    assert.match(wrong.stderr, /login was refused/);
    assert.match((await trunkline(["sim"])).stderr, /--yang-dir/);
  });
});
