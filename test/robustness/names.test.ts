import { assert } from "chai";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { subscription } from "../support/alarms.js";
import { serve, trunkline } from "../support/command.js";
import { commits } from "../support/history.js";
import { ethernet, interfaceNames, interfaces, vlan } from "../support/lab.js";
import { device, devices, eventually, management, mounted, texts, untilAligned } from "../support/netconf.js";
import { rawSession, rpc } from "../support/raw-session.js";
import { resources } from "../support/resources.js";
import { escaped } from "../support/scripted-device.js";

const NAMES = [
  `a'b"c]<&`,
  "../../out",
  "..",
  "x'); DROP TABLE records; --",
  "two\nlines",
  "\u009b31m\u202eé😀",
  "__proto__",
  "$&%s",
];
const xml = (text) => escaped(text).replace(/["\n]/g, (found) => `&#${found.charCodeAt(0)};`);
/** XPath 1.0 has no escapes in literals. */
const literal = (text) => `concat('', '${text.split("'").join(`', "'", '`)}')`;

describe("devices with awkward names", function () {
  this.timeout(120_000);
  const use = resources(after);
  let home, simulator, first, server, north, heard;

  before(async () => {
    [home, simulator] = [use.folder(), await use.simulator({ count: NAMES.length })];
    const start = async () => use.keep(await serve(join(home, "in", "data")), (it) => it.stop());
    first = await start();
    const session = await use.session(first.port);
    await session.rpc(subscription("NETCONF"));
    for (const [at, name] of NAMES.entries()) {
      await session.edit(devices(device(xml(name), management(simulator.ports[at]))));
      await untilAligned(session, xml(name));
      await session.edit(mounted(xml(name), interfaces(ethernet(`e${at}`))));
    }
    heard = () => session.notifications.flatMap((each) => texts(each, "device/name"));
    await eventually(() => assert.includeMembers(heard(), NAMES));
    await first.stop();
    server = await start();
    north = await use.session(server.port);
  });

  for (const [at, name] of NAMES.entries()) {
    it(`finds ${JSON.stringify(encodeURI(name))} by filters, in history and in an error's path, after a restart`, async () => {
      await untilAligned(north, xml(name));
      assert.deepEqual(interfaceNames(await north.getConfig(mounted(xml(name), ""))), [`e${at}`]);
      const selected = async (select, declarations = "") =>
        (await rawSession(use, server.port)).ask(
          rpc(`<get><filter type="xpath" ${declarations} select="${xml(select)}"/></get>`),
        );
      const data = await selected(`//device[name=${literal(name)}]/root/interfaces`);
      assert.deepEqual([texts(data, "device/name"), interfaceNames(data)], [[name], [`e${at}`]]);
      assert.lengthOf(await commits(north, `<device>${xml(name)}</device>`), 2);

      const config = mounted(xml(name), interfaces(vlan("v", "missing")));
      const reply = await (
        await rawSession(use, server.port)
      ).ask(rpc(`<edit-config><target><running/></target><config>${config}</config></edit-config>`));
      const { text, scope } = reply.children[0].children.find((each) => each.name === "error-path");
      const declarations = Object.entries(scope).map(([prefix, uri]) => `xmlns:${prefix}="${uri}"`);
      const entry = text.slice(0, text.search(/\/[\w-]+:root\//));
      assert.deepEqual(texts(await selected(entry, declarations.join(" ")), "device/name"), [name]);
    });
  }

  it("shows them at the terminal without a control character", async () => {
    const env = {
      XDG_CONFIG_HOME: use.folder(),
      TRUNKLINE_PASSWORD: "admin",
      TRUNKLINE_PORT: String(server.port),
    };
    const operate = async (...args) => (await trunkline(args, { env })).stdout;
    const drift = JSON.parse(await operate("drift", "--json"));
    assert.sameDeepMembers(
      drift.map(({ device, status }) => [device, status]),
      NAMES.map((name) => [name, "in-sync"]),
    );
    assert.include(await operate("drift", NAMES[0]), NAMES[0]);
    const history = await operate("history", "--diff");
    assert.include(history, String.raw`two\nlines`);
    assert.notMatch(history.replaceAll("\n", ""), /[\p{Cc}\u202e]/u);
  });

  it("logs them as JSON without a control character, and names no file after them", () => {
    const lines = first.output.stderr.trim().split("\n");
    assert.includeMembers(
      lines.map((line) => JSON.parse(line).device),
      NAMES,
    );
    assert.notMatch(lines.join(""), /[\p{Cc}\u202e]/u);
    const paths = readdirSync(home, { recursive: true });
    assert.include(paths, join("in", "data", "trunkline.db"));
    for (const path of paths) assert.match(path, /^in(\/data(\/(?!out|__proto__)[\w.-]+)?)?$/);
  });
});
