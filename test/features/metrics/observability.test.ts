import { assert } from "chai";
import { pino } from "pino";
import { ethernet, interfaces } from "../../support/lab.js";
import {
  device,
  devices,
  eventually,
  LAB,
  management,
  mounted,
  refused,
  untilAligned,
  untilState,
} from "../../support/netconf.js";
import { resources } from "../../support/resources.js";

const VAULT = `module vault {
  yang-version 1.1; namespace "urn:vault"; prefix v;
  import ietf-netconf-acm { prefix nacm; }
  container vault {
    leaf label { type string; }
    leaf-list note { type string; }
    leaf pin { nacm:default-deny-all; type string { length "8..20"; } }
    list community { key name; ordered-by user; leaf name { nacm:default-deny-all; type string; } }
  }
  rpc open { input { leaf code { nacm:default-deny-all; type string; } leaf door { type string; } } }
}`;
const DESCRIPTOR = `<Adapter xmlns="http://www.bbf.org/obbaa/schemas/adapter/1.0"
  type="LAB" interfaceVersion="1.0" model="vault" vendor="trunkline"/>`;

const vault = (content, name = "a") => mounted(name, `<vault xmlns="urn:vault">${content}</vault>`);
const action = (content) => `<action xmlns="urn:ietf:params:xml:ns:yang:1">${content}</action>`;
const trace = (name, enabled) =>
  action(
    devices(
      device(name, `<trace xmlns="urn:trunkline:yang:trunkline"><enabled>${enabled}</enabled></trace>`),
    ),
  );
const rpc = (id, content) =>
  `<rpc xmlns="urn:ietf:params:xml:ns:netconf:base:1.0" message-id="${id}">${content}</rpc>`;

describe("observability", () => {
  const use = resources();
  let [server, simulator, session, logged] = [];

  async function start(options = {}) {
    const adapter = use.folder({ "yang/vault.yang": VAULT, "model/device-adapter.xml": DESCRIPTOR });
    simulator = await use.simulator({ yangDir: adapter, count: 2 });
    const lines = (logged = []);
    const log = pino({ base: null }, { write: (line) => lines.push(JSON.parse(line)) });
    server = await use.trunkline({ adapters: [adapter], log, ...options });
    session = await use.session(server.port);
    const entries = ["a", "b"].map((name, index) =>
      device(name, management(simulator.ports[index], { ...LAB, model: "vault" })),
    );
    await session.edit(devices(entries.join("")));
    for (const name of ["a", "b"]) await untilAligned(session, name);
  }
  const audited = (kind) => logged.filter(({ audit }) => audit === kind);
  const traced = () => logged.filter((line) => line.trace);

  it("counts sessions, requests, commits and devices, under labels that no client chooses", async () => {
    await start();
    await session.edit(devices(device("offline", management())));
    await session.edit(mounted("offline", interfaces(ethernet("eth0"))));
    await refused(session.rpc(`<minted xmlns="urn:minted"/>`));
    const text = await server.metrics();
    assert.includeMembers(text.split("\n"), [
      "trunkline_sessions 1",
      'trunkline_rpc_duration_seconds_count{operation="edit-config"} 3',
      'trunkline_rpc_errors_total{operation="edit-config"} 0',
      'trunkline_rpc_errors_total{operation="other"} 1',
      "trunkline_commit_duration_seconds_count 3",
      'trunkline_devices{state="aligned",connected="true"} 2',
      'trunkline_devices{state="never-aligned",connected="false"} 1',
      "trunkline_dropped_subscribers_total 0",
    ]);
    assert.notMatch(text, /minted|offline/);
    assert.match(text, /^trunkline_event_loop_delay_seconds\{quantile="1"\} \d/m);

    await simulator.stop();
    await untilState(session, "a", false, "Aligned");
    for (const label of ["x", "y"]) await session.edit(vault(`<label>${label}</label>`));
    assert.includeMembers((await server.metrics()).split("\n"), [
      "trunkline_pending_edits 2",
      'trunkline_devices{state="pending",connected="false"} 1',
    ]);
    assert.include(await (await use.trunkline()).metrics(), "trunkline_commit_duration_seconds_count 0");
  });

  it("audits commits, operations and denials, and logs refusals", async () => {
    await start();
    await session.edit(vault("<pin>SECRET-pin</pin>"));
    const who = { session: session.client.sessionId, user: "admin", address: "127.0.0.1", device: "a" };
    const commit = audited("commit").at(-1);
    assert.deepInclude(commit, {
      ...who,
      commit: 2,
      operation: "edit-config",
      changes: ["create a:/vault:vault/pin"],
    });
    assert.match(commit.messageId, /^\d+$/);
    assert.deepInclude(audited("commit")[0], { devices: ["a", "b"], truncated: true });
    assert.lengthOf(audited("commit")[0].changes, 10);

    await refused(session.edit(vault("<pin>SECRET</pin>")));
    assert.deepInclude(logged.at(-1), { ...who, tag: "invalid-value", msg: "a request was refused" });
    await session.edit(vault("<label>x</label>"), { options: "<test-option>test-only</test-option>" });
    assert.lengthOf(audited("commit"), 2);

    const pma = `<pma-device-config xmlns="urn:bbf:yang:obbaa:pma-device-config"><align><force/></align></pma-device-config>`;
    await session.rpc(action(mounted("a", pma)));
    assert.deepInclude(audited("operation").at(-1), { ...who, operation: "align force" });

    await server.aggregator.dispatchRequest(
      { username: "guest", sessionId: 0 },
      rpc("m".repeat(999), trace("a", true)),
    );
    assert.deepInclude(audited("denied")[0], {
      user: "guest",
      operation: "trace",
      device: "a",
      messageId: `${"m".repeat(300)}…`,
    });
    assert.notInclude(JSON.stringify(logged), "SECRET");
  });

  it("audits an edit that is only passed on", async () => {
    await start({ push: "transparent" });
    await session.edit(vault("<pin>SECRET-pin</pin>"));
    assert.lengthOf(audited("relay"), 1);
    assert.deepInclude(audited("relay")[0], { user: "admin", device: "a", changes: ["edit /vault"] });
  });

  it("audits what a restore in parts passes on", async () => {
    await start({ push: "transparent" });
    const part = (which, config) =>
      session.rpc(`<restore xmlns="urn:trunkline:yang:trunkline"><version>1</version>
        <config>${config}</config><part>${which}</part></restore>`);
    await part("first", devices(device("a", management(simulator.ports[0], { ...LAB, model: "vault" }))));
    await part("last", vault("<pin>SECRET-pin</pin>"));
    assert.deepInclude(audited("relay")[0], { user: "admin", device: "a", changes: ["edit /vault"] });
  });

  it("traces one device in both directions, masked and bounded, until it is switched off", async () => {
    await start({ traceDevice: ["a"] });
    const secrets =
      "<pin>SECRET-pin</pin><community><name>SECRET-1</name></community><community><name>SECRET-2</name></community>";
    for (const name of ["a", "b"]) await session.edit(vault(`<label>plain</label>${secrets}`, name));
    await session.rpc(action(devices(device("a", `<check-drift xmlns="urn:trunkline:yang:trunkline"/>`))));
    await session.rpc(
      action(mounted("a", `<open xmlns="urn:vault"><code>SECRET-code</code><door>front</door></open>`)),
    );
    for (const [direction, text] of [
      ["sent", "<label>plain</label><pin>********</pin>"],
      ["received", "<label>plain</label><pin>********</pin>"],
      ["sent", "<code>********</code><door>front</door>"],
    ])
      assert.isTrue(
        traced().some((line) => line.trace === direction && line.xml.includes(text)),
        text,
      );
    assert.notInclude(JSON.stringify(logged), "SECRET");

    await session.edit(vault(Array.from({ length: 2000 }, (_, n) => `<note>${n}</note>`).join("")));
    assert.isBelow(traced().find(({ truncated }) => truncated).xml.length, 16_002);
    assert.deepEqual([...new Set(traced().map((line) => line.device))], ["a"]);

    await session.rpc(trace("a", false));
    await session.rpc(trace("b", true));
    assert.deepInclude(audited("operation").at(-1), {
      operation: "trace",
      device: "b",
      input: { enabled: "true" },
    });
    logged.length = 0;
    for (const name of ["a", "b"]) await session.edit(vault("<label>other</label>", name));
    await eventually(() => assert.deepEqual([...new Set(traced().map((line) => line.device))], ["b"]));
  });
});
