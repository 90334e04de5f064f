import { assert } from "chai";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { trunkline } from "../support/command.js";
import { held, mountPair } from "../support/history.js";
import { ethernet, interfaceNames, interfaces, without } from "../support/lab.js";
import { device, devices, management, mounted } from "../support/netconf.js";
import { resources } from "../support/resources.js";

describe("the operator commands", function () {
  this.timeout(120_000);
  const use = resources();
  let port, north, simulator, home;

  beforeEach(async () => {
    ({ port } = await use.trunkline());
    [north, home] = [await use.session(port), use.folder()];
    simulator = await mountPair(use, north);
    await north.edit(mounted("a", interfaces(ethernet("e1"))));
  });
  const operate = (line, env = {}) =>
    trunkline([...line.split(" "), "--port", String(port)], {
      env: { XDG_CONFIG_HOME: home, TRUNKLINE_PASSWORD: "admin", ...env },
    });

  it("lists the history as a table, as diffs and as JSON", async () => {
    const table = (await operate("history")).stdout.replace(/\d{4}-\S+Z/g, "YYYY-MM-DDThh:mm:ssZ");
    assert.deepEqual(table.split("\n"), [
      "COMMIT   TIME                   USER    CHANGED",
      "2        YYYY-MM-DDThh:mm:ssZ   admin   a",
      "1        YYYY-MM-DDThh:mm:ssZ   admin   a, b (management)",
      "",
    ]);
    assert.include(
      (await operate("history --commit 2")).stdout,
      "\n  + /ietf-interfaces:interfaces/interface[name='e1']\n",
    );
    const listed = JSON.parse((await operate("history b --json")).stdout);
    assert.deepEqual(
      listed.map(({ number, user, devices }) => [number, user, devices]),
      [[1, "admin", [{ name: "b" }]]],
    );
  });

  it("prints no control character that a user wrote", async () => {
    const text = "one&#13;two\u009b31m\u202e\nthree";
    await north.edit(mounted("a", interfaces(ethernet("e1", `<description>${text}</description>`))));
    for (const line of ["history --diff", "history --diff --json", "rollback 2 --dry-run"]) {
      const { stdout } = await operate(line);
      assert.include(stdout, String.raw`one\rtwo\u009b31m\u202e\nthree`);
      assert.notMatch(stdout.replaceAll("\n", ""), /[\p{Cc}\u202e]/u);
    }
  });

  it("rolls back, after a dry run", async () => {
    assert.match((await operate("rollback 1 --dry-run")).stdout, /device a would be sent\n.*<interfaces/);
    assert.deepEqual(held(simulator), ["e1", ""]);
    const done = await operate("rollback 1 --device a --json");
    assert.deepEqual([done.status, JSON.parse(done.stdout).commit, held(simulator)], [0, 3, ["", ""]]);
    const failed = await operate("rollback 9");
    assert.deepEqual(
      [failed.status, failed.stderr],
      [1, "trunkline: commit 9 does not exist yet; the latest is 3\n"],
    );
  });

  it("shows drift, repairs it and adopts it", async () => {
    const south = await use.session(simulator.ports[0]);
    await south.edit(interfaces(without("e1")));
    const shown = await operate("drift --exit-code");
    assert.equal(shown.status, 4);
    assert.match(shown.stdout, /^a +drifted +2\nb +in-sync +0\n[^]* {2}- \S+\[name='e1'\]$/m);
    assert.deepEqual([(await operate("drift a --repair")).status, held(simulator)], [0, ["e1", ""]]);

    await south.edit(interfaces(ethernet("theirs")));
    const adopted = await operate("drift a --adopt --json");
    assert.deepEqual([adopted.status, JSON.parse(adopted.stdout)[0].status], [0, "adopted"]);
    assert.deepEqual(interfaceNames(await north.getConfig()), ["e1", "theirs"]);

    await north.edit(devices(device("c", management(undefined))));
    assert.equal((await operate("drift c")).status, 5);
    assert.include(await operate("drift d"), { status: 1, stderr: "trunkline: Device d does not exist\n" });
  });

  it("learns a host key at first use, and refuses another", async () => {
    const file = join(home, "trunkline", "known_hosts");
    assert.include((await operate("history")).stderr, "Added the host key");
    writeFileSync(file, readFileSync(file, "utf8").replace(`:${port} `, `:${simulator.ports[0]} `));
    port = simulator.ports[0];
    const { status, stderr } = await operate("history");
    assert.equal(status, 3);
    assert.match(stderr, /host key has changed.*delete line 1 of/);
  });

  it("tells a wrong command line from a failed login", async () => {
    assert.equal((await operate("rollback x")).status, 2);
    assert.equal((await operate("history", { TRUNKLINE_PASSWORD: "" })).status, 2);
    const { status, stderr } = await operate("history", { TRUNKLINE_PASSWORD: "wrong" });
    assert.equal(status, 3);
    assert.include(stderr, "the login was refused");
  });
});
