import { assert } from "chai";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { repository, trunkline } from "../support/command.js";
import { held, mountPair } from "../support/history.js";
import { ethernet, interfaces, vlan } from "../support/lab.js";
import { device, devices, eventually, management, mounted, NC } from "../support/netconf.js";
import { resources } from "../support/resources.js";

describe("the commands rpc, devices and watch", function () {
  this.timeout(120_000);
  const use = resources();
  let server, north, simulator, env;

  beforeEach(async () => {
    server = await use.trunkline();
    north = await use.session(server.port);
    simulator = await mountPair(use, north);
    await north.edit(mounted("a", interfaces(ethernet("e1") + ethernet("e2"))));
    env = { XDG_CONFIG_HOME: use.folder(), TRUNKLINE_PASSWORD: "admin", TRUNKLINE_PORT: String(server.port) };
  });
  const operate = (line, input = "") => trunkline(line.split(" "), { env, input });
  const edit = (config, more = "") =>
    `<edit-config><target><running/></target>${more}<config>${config}</config></edit-config>`;

  it("sends a file as Windows saves it, and confines a replace to the device", async () => {
    const request = edit(interfaces(ethernet("e9")), "<default-operation>replace</default-operation>");
    const text = `\ufeff<!-- licence -->\r\n<?xml version="1.0"?>\r\n<rpc xmlns="${NC}" message-id="7">${request}</rpc>\r\n]]>]]>`;
    const file = join(use.folder({ "edit.xml": Buffer.from(text, "utf16le") }), "edit.xml");
    const { status, stdout } = await operate(`rpc --device b ${file}`);
    assert.deepEqual([status, held(simulator)], [0, ["e1,e2", "e9"]]);
    assert.match(stdout, /^<rpc-reply .*>\n {2}<ok\/>\n<\/rpc-reply>\n$/);
  });

  it("takes --dry-run and --comment on a device's endpoint", async () => {
    const request = edit(interfaces(ethernet("e9")));
    const tried = await operate("rpc --user admin/b --dry-run", request);
    assert.deepEqual([tried.status, held(simulator)], [0, ["e1,e2", ""]], tried.stderr);
    assert.include(tried.stdout, "e9");
    assert.notInclude(tried.stdout, "Would");
    await operate("rpc --user admin/b --comment ticket-7", request);
    assert.include((await operate("history")).stdout, "ticket-7");
  });

  it("moves each kind of filter under the device's root", async () => {
    await north.edit(mounted("b", interfaces(ethernet("e3"))));
    const filters = [
      "",
      `<filter>${interfaces("<interface><name>e2</name></interface>")}</filter>`,
      `<filter type="xpath" select="/system | /interfaces/interface[name='e1' or name='|']"/>`,
      "<filter/>",
    ];
    const input = filters.map((filter) => `<get-config><source><running/></source>${filter}</get-config>`);
    const replies = (await operate("rpc --device a", input.join(""))).stdout.split("</rpc-reply>", 4);
    assert.deepEqual(
      replies.map((reply) => Array.from(reply.matchAll(/<name>(e\d)/g), ([, name]) => name).join()),
      ["e1,e2", "e2", "e1", ""],
    );
    assert.include(await operate("rpc --device c", "<get/>"), { status: 1, stdout: "" });
  });

  it("explains an error, and stops at it", async () => {
    const input = edit(interfaces(vlan("v", "none"))) + edit(interfaces(ethernet("e3")));
    const { status, stdout, stderr } = await operate("rpc --device a --json", input);
    // RFC 7950 §15.5.
    assert.deepEqual([status, JSON.parse(stdout)["rpc-error"][0]["error-tag"]], [1, "data-missing"]);
    assert.match(stderr, /\(data-missing\)\n {2}at .*name='a'.*name='v'/);
    assert.deepEqual(held(simulator), ["e1,e2", ""]);
  });

  it("tells data from an operation", async () => {
    for (const line of ["rpc", "rpc --device a"]) {
      const { status, stderr } = await operate(line, interfaces(ethernet("e3")));
      assert.equal(status, 1);
      assert.include(stderr, "<interfaces> may be data");
    }
  });

  it("lists the devices", async () => {
    await north.edit(devices(device("c", management(undefined))));
    const [header, a, , c] = (await operate("devices")).stdout.split("\n");
    assert.equal(
      header,
      "NAME   ADAPTER                      CONNECTION   CONNECTED   ALIGNMENT       REASON",
    );
    assert.equal(a, "a      trunkline-LAB-standard-1.0   direct       yes         Aligned");
    assert.match(c, /^c .* call-home +no +Never Aligned +\S/);
    const listed = JSON.parse((await operate("devices b --json")).stdout);
    assert.deepEqual(
      listed.map(({ name, connected }) => [name, connected]),
      [["b", true]],
    );
  });

  it("watches one device, and ends with Ctrl-C, its reader or the server", async () => {
    const watchers = [1, 2, 3].map(() => {
      const args = [join(repository, "bin/trunkline"), ..."watch --device b --since 1h --json".split(" ")];
      const child = use.keep(spawn(process.execPath, args, { env }), (it) => it.kill("SIGKILL"));
      const watcher = { child, stdout: "", stderr: "", exit: once(child, "exit") };
      for (const name of ["stdout", "stderr"]) child[name].on("data", (text) => (watcher[name] += text));
      return watcher;
    });
    for (const watcher of watchers)
      await eventually(() => assert.match(watcher.stderr, /(?=[^]*Watching)[^]*replay is complete/), 60_000);
    const [interrupted, unread, abandoned] = watchers;
    unread.child.stdout.destroy();
    await north.edit(mounted("b", interfaces(ethernet("e7"))));
    await eventually(() => assert.match(interrupted.stdout, /"online"[^]*name='b'.*\n$/));
    assert.notInclude(interrupted.stdout, "e1");
    for (const line of interrupted.stdout.trim().split("\n")) assert.property(JSON.parse(line), "eventTime");

    interrupted.child.kill("SIGINT");
    assert.deepEqual([(await interrupted.exit)[0], (await unread.exit)[0]], [0, 0]);
    await server.stop();
    assert.equal((await abandoned.exit)[0], 3);
  });
});
