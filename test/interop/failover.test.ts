import { assert } from "chai";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { dialSsh } from "../../src/transport/ssh/client.js";
import { launchServe, serve } from "../support/command.js";
import { ethernet, interfaceNames, interfaces, without } from "../support/lab.js";
import {
  device,
  devices,
  eventually,
  management,
  mounted,
  refused,
  untilAligned,
} from "../support/netconf.js";
import { assertOpensWhole, released } from "../support/released.js";
import { resources } from "../support/resources.js";
import { PASSWORD, postgres, sql } from "./support/postgres.js";

describe("failover on PostgreSQL", () => {
  const database = postgres();
  const use = resources();
  let url, env;
  beforeEach(async () => {
    url = await database.database();
    env = { XDG_CONFIG_HOME: use.folder() };
  });

  it("opens whole what release c357bae stored", async () => {
    await sql(url, readFileSync(released("postgres.sql"), "utf8"));
    const keyFile = join(use.folder({ key: readFileSync(released("secret.key")) }), "key");
    await assertOpensWhole(use, use.folder(), ["--database", url, "--key-file", keyFile]);
  });

  const launch = (args = []) =>
    use.keep(launchServe(use.folder(), ["--database", url, "--http-port", "0", ...args], env), (it) =>
      it.stop("SIGKILL"),
    );
  const status = async (fields, path) =>
    (await fetch(`http://127.0.0.1:${fields["http-port"]}${path}`)).status;
  const probes = async (fields) => [await status(fields, "/healthz"), await status(fields, "/readyz")];
  const add = (session, name) => session.edit(mounted("d", interfaces(ethernet(name))));
  const namesIn = async (session) => interfaceNames(await session.getConfig()).sort();
  const failureOf = (server) =>
    server.line("ready").then(
      () => assert.fail("it started"),
      ({ message }) => message,
    );

  async function hostKeyOf({ port }) {
    let key;
    const acceptHostKey = (offered) => Boolean((key = offered));
    (
      await dialSsh({
        host: "127.0.0.1",
        port: Number(port),
        username: "admin",
        password: "admin",
        acceptHostKey,
      })
    ).abort();
    return key;
  }

  /** An active server with the device "d", which has eth0, and a standby. */
  async function pair() {
    const simulator = await use.simulator();
    const active = launch();
    const ready = await active.line("ready");
    const standby = launch();
    const session = await use.session(Number(ready.port));
    await session.edit(devices(device("d", management(simulator.ports[0]))));
    await untilAligned(session, "d");
    await add(session, "eth0");
    return {
      simulator,
      port: simulator.ports[0],
      active,
      ready,
      session,
      standby,
      waiting: await standby.line("standby"),
    };
  }

  it("takes over after SIGKILL, with the host key, the edits and the pending pushes", async () => {
    const { simulator, port, active, ready, session, standby, waiting } = await pair();
    assert.deepEqual(
      [await probes(ready), await probes(waiting)],
      [
        [200, 200],
        [200, 503],
      ],
    );
    const hostKey = await hostKeyOf(ready);
    simulator.devices[0].dropAtEdit("before", { times: Infinity });
    await add(session, "eth1");
    await active.stop("SIGKILL");
    assert.notInclude(simulator.devices[0].configuration(), "eth1");
    simulator.devices[0].clearFaults();

    const taken = await standby.line("ready");
    assert.deepEqual(await probes(taken), [200, 200]);
    assert.deepEqual(await hostKeyOf(taken), hostKey);
    const next = await use.session(Number(taken.port));
    assert.deepEqual(await namesIn(next), ["eth0", "eth1"]);
    await untilAligned(next, "d");
    assert.deepEqual(await namesIn(await use.session(port)), ["eth0", "eth1"]);
    assert.equal(await standby.stop(), 0);
  });

  it("takes over after SIGSTOP, and the server that wakes neither answers, commits nor pushes", async () => {
    const { simulator, port, active, ready, session, standby } = await pair();
    const reader = await use.session(Number(ready.port));
    simulator.devices[0].dropAtEdit("before", { times: Infinity });
    await add(session, "withdrawn");
    active.child.kill("SIGSTOP");
    const late = Promise.allSettled([add(session, "stale"), reader.getConfig()]);
    const next = await use.session(Number((await standby.line("ready")).port));
    await next.edit(mounted("d", interfaces(without("withdrawn") + ethernet("eth1"))));
    simulator.devices[0].clearFaults();
    await untilAligned(next, "d");

    active.child.kill("SIGCONT");
    assert.deepEqual(
      (await late).map(({ status }) => status),
      ["rejected", "rejected"],
    );
    assert.deepEqual(await probes(await active.line("standby")), [200, 503]);
    assert.deepEqual(await namesIn(await use.session(port)), ["eth0", "eth1"]);

    assert.equal(await standby.stop(), 0);
    const again = await use.session(Number((await active.line("ready", 2)).port));
    assert.deepEqual(await namesIn(again), ["eth0", "eth1"]);
  });

  it("gives errors without its database, and resumes with it", async () => {
    const { port, active, ready, session, standby } = await pair();
    await database.stop("immediate");
    try {
      assert.equal((await refused(add(session, "lost"))).tag, "operation-failed");
      await eventually(async () => assert.include((await refused(session.getConfig())).message, "database"));
      assert.deepEqual(await probes(ready), [200, 503]);
      assert.equal(await standby.stop(), 0);
    } finally {
      await database.start();
    }
    await eventually(async () => assert.deepEqual(await probes(ready), [200, 200]));
    await add(session, "eth1");
    await untilAligned(session, "d");
    assert.deepEqual(await namesIn(await use.session(port)), ["eth0", "eth1"]);
    assert.notInclude(JSON.stringify([active.output, standby.output]), PASSWORD);
  });

  it("imports from SQLite once, and refuses a server with another key", async () => {
    const dataDir = use.folder();
    const old = use.keep(await serve(dataDir), (it) => it.stop());
    await (
      await use.session(old.port)
    ).edit(devices(device("d", `${management(undefined)}<root>${interfaces(ethernet("eth0"))}</root>`)));
    const hostKey = await hostKeyOf(old);
    await old.stop();

    const first = launch(["--import-sqlite", dataDir]);
    const ready = await first.line("ready");
    assert.deepEqual(await hostKeyOf(ready), hostKey);
    await add(await use.session(Number(ready.port)), "eth1");
    assert.include(await failureOf(launch(["--key-file", `${dataDir}/secret.key`])), "another key");
    await first.stop();
    const { port } = await launch(["--import-sqlite", dataDir]).line("ready");
    assert.deepEqual(await namesIn(await use.session(Number(port))), ["eth0", "eth1"]);
  });

  it("names what is wrong with a URL, without its password", async () => {
    const cases = [
      [`${url}-gone`, "does not exist"],
      [url.replace(PASSWORD, `12/${PASSWORD}`), "percent-encoded"],
    ];
    for (const [bad, reason] of cases) {
      const message = await failureOf(launch(["--database", bad]));
      assert.include(message, reason);
      assert.notInclude(message, PASSWORD);
    }
  });
});
