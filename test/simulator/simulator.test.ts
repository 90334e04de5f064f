import { assert } from "chai";
import { once } from "node:events";
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { listenInARow } from "../../src/simulator/ports.js";
import { silentLogger } from "../../src/support/log.js";
import { eventually, plain, refused, texts } from "../support/netconf.js";
import { OLD_MODULES } from "../support/old-modules.js";
import { resources } from "../support/resources.js";
import { box, BOX, failure, FILES, nameOf } from "./box.js";

describe("the simulator's folder", function () {
  this.timeout(30_000);
  const own = resources();
  async function start(files = {}, options = {}) {
    const logged = [];
    const note = (message) => logged.push(message);
    const log = Object.assign(Object.create(silentLogger), { warn: note, error: note });
    const yangDir = own.folder({ ...FILES, ...files });
    const simulator = await own.simulator({ yangDir, log, ...options });
    return { yangDir, logged, simulator, session: await own.session(simulator.ports[0]) };
  }
  const uptime = async (session) => texts(await session.get(box()), "uptime");

  const dialects = {
    plain: "box,lid\n",
    "a header, a comment and CRLF": "module,feature\r\n# ours\r\n\r\nbox,lid\r\n",
    "quotes, semicolons and a byte-order mark": '\ufeff"box";"lid";\n',
    "UTF-16 with tabs": Buffer.from("\ufeffbox\tlid", "utf16le"),
    "a wildcard": "box,*",
  };
  for (const [name, csv] of Object.entries(dialects)) {
    it(`reads enable-features.csv: ${name}`, async () => {
      const { session, logged } = await start({ "enable-features.csv": csv });
      await session.edit(box("<lid>open</lid>"));
      assert.deepEqual(logged, []);
    });
  }

  it("reads names in any letter case, and JSON", async () => {
    const { session, logged } = await start({
      "Enable-Features.CSV": "box,lid",
      "startup/b.JSON": '{"box:box": {"lid": "open"}}',
      "Operational/a.json": '{"ietf-restconf:data": {"box:box": {"uptime": 7}}}',
    });
    assert.deepEqual(texts(await session.get(box()), "lid"), ["open"]);
    assert.deepEqual(await uptime(session), ["7"]);
    assert.deepEqual(logged, []);
  });

  it("warns of each file that looks meant for it and is not read", async () => {
    const unread = [
      "enable_features.csv",
      "startup.xml",
      "a.yang.txt",
      "startup/b.yaml",
      "replies/a.json",
      "model/default-config.xml",
    ];
    const { logged } = await start(
      Object.fromEntries([...unread, "startup/README.md"].map((path) => [path, ""])),
    );
    assert.sameMembers(
      logged.map((line) => unread.find((path) => line.includes(`/${path} is not read`))),
      unread,
    );
  });

  it("keeps its own modules beside older revisions of the standard ones", async () => {
    const { session, logged } = await start(OLD_MODULES);
    assert.deepEqual(texts(await session.get(box()), "name"), ["factory"]);
    assert.deepEqual(logged, []);
  });

  it("warns of rows that name no feature, and leaves unlisted features off", async () => {
    const { session, logged } = await start({ "enable-features.csv": "box,lit\nbax,lid\nbox\n" });
    assert.match(
      logged.join("\n"),
      /csv:1: box has no feature "lit"; did you mean "lid"\?\n.*csv:2: .*"bax"\n.*csv:3: expected/,
    );
    assert.equal((await refused(session.edit(box("<lid>open</lid>")))).tag, "unknown-element");
  });

  it("implements its own ietf-yang-library, and lets the folder's serve a pinned import", async () => {
    const { session, logged } = await start({
      "ietf-yang-library@2001-01-01.yang": `module ietf-yang-library { namespace "urn:ietf:params:xml:ns:yang:ietf-yang-library";
        prefix l; revision 2001-01-01; typedef old { type uint8; } }`,
      "user.yang": `module user { namespace "urn:user"; prefix u;
        import ietf-yang-library { prefix l; revision-date 2001-01-01; } leaf age { type l:old; } }`,
    });
    assert.deepEqual(logged, []);
    await session.edit('<age xmlns="urn:user">3</age>');
    assert.match(session.client.capabilities.join(), /yang-library:1\.1\?revision=2019-01-04/);
  });

  it("starts running and startup from startup/, and shows nothing of its own module", async () => {
    const { session } = await start();
    for (const source of ["running", "startup"])
      assert.equal(
        plain(await session.getConfig(undefined, source)),
        "<box><name>factory</name><port><id>1</id></port><port><id>2</id></port></box>",
      );
    assert.notInclude((await session.get()).children.map(({ namespace }) => namespace).join(), "trunkline");
  });

  it("leaves out of an adapter's default configuration what its schema lacks", async () => {
    const { simulator, logged } = await start({
      "model/device-adapter.xml": '<Adapter type="BOX" interfaceVersion="1" model="m" vendor="v"/>',
      "model/default-config.xml": box("<lid>shut</lid><colour>red</colour>"),
      "yang/box.yang": FILES["box.yang"],
    });
    assert.include(simulator.devices[0].configuration(), "<lid>shut</lid>");
    assert.match(logged.join(), /left out .*colour/);
  });

  const broken = {
    "startup/b.xml": box("<uptime>1</uptime>"),
    "startup/c.xml": "<box",
    "operational/b.xml": box("<uptime>long</uptime>"),
    "replies/b.xml": `<ping xmlns="${BOX}"/>`,
  };
  for (const [file, content] of Object.entries(broken)) {
    it(`does not start with a bad ${file}, and names it`, async () => {
      assert.include((await failure(start({ [file]: content }))).message, file);
    });
  }

  it("follows operational/ as it comes, changes, breaks and goes", async () => {
    const { yangDir, session, logged, simulator } = await start();
    const folder = join(yangDir, "operational");
    mkdirSync(folder);
    for (const value of ["1", "2"]) {
      writeFileSync(join(folder, "a.xml"), box(`<uptime>${value}</uptime>`));
      await eventually(async () => assert.deepEqual(await uptime(session), [value]));
    }
    writeFileSync(join(folder, "b.xml"), "<box");
    await eventually(() => assert.match(logged.join(), /last good data: .*b\.xml/));
    assert.throws(() => simulator.devices[0].sync(), /b\.xml/);
    assert.deepEqual(await uptime(session), ["2"]);
    rmSync(folder, { recursive: true });
    await eventually(async () => assert.deepEqual(await uptime(session), []));
  });

  it("lets the last file win, and takes no configuration from operational/", async () => {
    const { session, logged } = await start({
      "operational/1.xml": box("<uptime>1</uptime>"),
      "operational/2.xml": `<data>${box("<name>stale</name><uptime>2</uptime>")}</data>`,
    });
    assert.deepEqual(await uptime(session), ["2"]);
    assert.deepEqual(texts(await session.get(box()), "name"), ["factory"]);
    assert.match(logged.join(), /2\.xml: its configuration data is ignored/);
  });

  it("keeps each device's running and startup in a data folder", async () => {
    const options = { yangDir: own.folder(FILES), dataDir: own.folder(), count: 2 };
    const first = await own.simulator(options);
    await (await own.session(first.ports[1])).edit(box("<name>kept</name>"));
    await first.stop();
    const { devices } = await own.simulator(options);
    assert.deepEqual(
      devices.map((device) => nameOf(device)),
      ["factory", "kept"],
    );
    assert.equal(nameOf(devices[1], "startup"), "factory");
  });

  it("runs independent devices on consecutive ports", async () => {
    const { simulator, session } = await start({}, { count: 50 });
    assert.deepEqual(
      simulator.ports,
      Array.from({ length: 50 }, (_, index) => simulator.ports[0] + index),
    );
    await session.edit(box("<name>first</name>"));
    assert.deepEqual(texts(await (await own.session(simulator.ports[49])).getConfig(), "name"), ["factory"]);
  });

  it("looks further when a port of the run is taken", async () => {
    const open = new Set();
    let taken;
    const listeners = await listenInARow([0, 1, 2], 0, async (item, port) => {
      if (item === 2 && (taken ??= port) === port)
        throw Object.assign(new Error("taken"), { code: "EADDRINUSE" });
      open.add(port);
      return { port, close: async () => void open.delete(port) };
    });
    assert.deepEqual(
      listeners.map(({ port }) => port),
      [taken + 1, taken + 2, taken + 3],
    );
    assert.equal(open.size, 3);
  });

  it("fails on a given port that is taken, or a run beyond the last port", async () => {
    const server = own.keep(createServer().listen(0, "127.0.0.1"), (it) => it.close());
    await once(server, "listening");
    assert.equal((await failure(start({}, { port: server.address().port, count: 2 }))).code, "EADDRINUSE");
    assert.match((await failure(start({}, { port: 65535, count: 2 }))).message, /beyond 65535/);
  });
});
