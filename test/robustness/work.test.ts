import { assert } from "chai";
import { ethernet, interfaceNames, interfaces, without } from "../support/lab.js";
import { device, devices, eventually, management, mounted, refused, texts } from "../support/netconf.js";
import { resources } from "../support/resources.js";

const times = (count, make) => Array.from({ length: count }, (_, n) => make(n)).join("");
const ports = (count, prefix = "e") => interfaces(times(count, (n) => ethernet(prefix + n)));
const xpath = (select) => `<get><filter type="xpath" select="${select}"/></get>`;
const ENDLESS = xpath("//root//*[count(following::*) > count(preceding::*)]");

describe("the work of a request", function () {
  this.timeout(60_000);
  const use = resources(after);
  let server, other;

  before(async () => {
    server = await use.trunkline({ maxXpathSteps: 1e12, maxSubtreeSteps: 1e6 });
    other = await use.session(server.port);
    const entries = times(2000, (n) => ethernet(`e${n}`, `<description>d${n}</description>`));
    await other.edit(devices(device("a", management())) + mounted("a", interfaces(entries)));
  });

  const sessionIds = async () => texts(await other.rpc(xpath("/netconf-state/sessions")), "session-id");
  const endings = {
    "kill-session": ({ client }) =>
      other.rpc(`<kill-session><session-id>${client.sessionId}</session-id></kill-session>`),
    "a dropped connection": ({ client }) => client.abort("dropped"),
  };
  for (const [name, end] of Object.entries(endings)) {
    it(`lets others in, and ends with ${name}`, async () => {
      const session = await use.session(server.port);
      session.rpc(ENDLESS).catch(() => undefined);
      for (let n = 0; n < 3; n++) await other.getConfig("");
      await end(session);
      // A session is listed until its request is done.
      await eventually(async () => assert.notInclude(await sessionIds(), String(session.client.sessionId)));
    });
  }

  for (const when of ["before", "after"]) {
    it(`${when === "before" ? "drops" : "finishes"} an edit whose session ends ${when} it is validated`, async () => {
      const { commits } = server.aggregator.server.core;
      const hooks = when === "before" ? commits.validators : commits.participants;
      const session = await use.session(server.port);
      hooks.push(async () => void (await endings["kill-session"](session)));
      await session.edit(mounted("a", ports(1, when))).catch(() => undefined);
      await eventually(async () => assert.notInclude(await sessionIds(), String(session.client.sessionId)));
      hooks.pop();
      assert.equal(interfaceNames(await other.getConfig()).includes(`${when}0`), when === "after");
    });
  }

  it("looks up many content matches instead of trying each on every entry", async () => {
    const matches = times(5000, (n) => `<interface><description>d${1998 + n}</description></interface>`);
    assert.deepEqual(interfaceNames(await other.getConfig(mounted("a", interfaces(matches)))), [
      "e1998",
      "e1999",
    ]);
  });

  it("refuses a subtree filter that takes too many steps", async () => {
    const filter = mounted("a", interfaces("<interface><type/></interface>".repeat(1000)));
    assert.match((await refused(other.getConfig(filter))).message, /more than 1000000 steps/);
  });

  it("keeps document order in a large node-set", async () => {
    const names = interfaceNames(await other.getConfig()).filter((name) => name.startsWith("e"));
    const data = await other.rpc(
      xpath("(//root//description | //root//name[../description] | //root//description)[3000]"),
    );
    assert.deepEqual(
      [interfaceNames(data), texts(data, "description")],
      [[names[1499]], [names[1499].replace("e", "d")]],
    );
  });

  it("refuses a request that computes for too long", async () => {
    const session = await use.session((await use.trunkline({ maxRequestSeconds: 0.01 })).port);
    const error = await refused(
      session.edit(devices(device("a", `${management()}<root>${ports(10_000)}</root>`))),
    );
    assert.match(error.message, /more than 0.01 s/);
    assert.isEmpty(texts(await session.getConfig(), "device/name"));
  });
});

describe("quotas", () => {
  const use = resources();
  const open = async (options) => use.session((await use.trunkline(options)).port);
  const add = (name, content = "") => devices(device(name, `${management()}<root>${content}</root>`));
  const refusalOf = async (request) => (await refused(request)).message;

  // A port is an entry, a name and a type.
  it("counts the nodes of a device, and a long value as several", async () => {
    const session = await open({ maxDeviceNodes: 30 });
    await session.edit(add("a", ports(10)) + add("b", ports(9)));
    assert.match(await refusalOf(session.edit(mounted("a", ports(11)))), /^device a would have 33 nodes/);
    const long = interfaces(ethernet("e0", `<description>${"x".repeat(200)}</description>`));
    assert.match(await refusalOf(session.edit(mounted("b", long))), /^device b would have 31 nodes/);
  });

  it("limits the management data", async () => {
    const session = await open({ maxManagementNodes: 100 });
    await session.edit(add("a"));
    assert.match(await refusalOf(session.edit(times(20, (n) => add(`d${n}`)))), /--max-management-nodes/);
  });

  it("limits all devices together, and frees the share of a deleted one", async () => {
    const session = await open({ maxTotalNodes: 1000 });
    await session.edit(add("a", ports(200)));
    assert.match(await refusalOf(session.edit(add("b", ports(200)))), /--max-total-nodes/);
    await session.edit(devices(device("a", "", ' nc:operation="delete"')));
    await session.edit(add("b", ports(200)));
  });

  it("limits what the candidate adds, until it is committed", async () => {
    const session = await open({ maxCandidateNodes: 30 });
    const edit = (name, count) => session.edit(mounted(name, ports(count)), { target: "candidate" });
    await session.edit(add("a") + add("b"));
    await edit("a", 3);
    await edit("a", 6);
    assert.match(await refusalOf(edit("b", 5)), /33 nodes.*--max-candidate-nodes/);
    await session.rpc("<commit/>");
    await edit("b", 5);
  });

  it("opens what is above a quota, and lets it shrink but not grow", async () => {
    const dataDir = use.folder();
    const first = await use.trunkline({ dataDir });
    await (await use.session(first.port)).edit(add("a", ports(10)));
    await first.stop();
    const session = await open({ dataDir, maxDeviceNodes: 3, maxManagementNodes: 1, maxTotalNodes: 1 });
    await session.edit(mounted("a", interfaces(without("e0"))));
    assert.match(await refusalOf(session.edit(mounted("a", ports(1)))), /^device a would have 30 nodes/);
    assert.lengthOf(interfaceNames(await session.getConfig()), 9);
  });
});
