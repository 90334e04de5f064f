import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { assert } from "chai";
import { writeArchive } from "../../src/adapters/archive.js";
import { openAdapter } from "../../src/adapters/catalogue.js";
import { MIN_CACHED_BYTES, SchemaCache } from "../../src/adapters/schema-cache.js";
import { silentLogger } from "../../src/support/log.js";
import { adapterAction, box, boxed, boxFiles } from "../support/adapters.js";
import { device, devices, management, mounted, refused } from "../support/netconf.js";
import { assertSameCompilation } from "../support/packed.js";
import { resources } from "../support/resources.js";

const largeFiles = (body, version = "1.0") => ({
  ...boxFiles(version, body),
  "yang/large.yang": `module large { namespace urn:large; prefix l; feature f; leaf on { if-feature f; type empty; }
    /* ${"x".repeat(MIN_CACHED_BYTES)} */ }`,
});

describe("the cache of compiled schemas", () => {
  const use = resources();
  const FEATURES = "model/supported-features.txt";
  let folder, cacheFolder, file, inode;
  const open = (code = "code") => openAdapter(folder, silentLogger, new SchemaCache(cacheFolder, code));
  const assertAsCompiled = async (adapter) =>
    assertSameCompilation(await adapter.inspect(), await (await openAdapter(folder, silentLogger)).inspect());

  beforeEach(async () => {
    const faulty = "module faulty { namespace urn:faulty; prefix f; leaf a { type none; } }";
    folder = use.folder({ ...largeFiles("leaf size { type uint8; }"), "yang/faulty.yang": faulty });
    cacheFolder = join(use.folder(), "cache");
    await (await open()).inspect();
    file = join(cacheFolder, readdirSync(cacheFolder)[0]);
    inode = statSync(file).ino;
  });

  it("gives the schema and its faults without compiling again", async () => {
    const adapter = await open();
    await assertAsCompiled(adapter);
    assert.match((await adapter.inspect()).diagnostics[0].message, /no typedef "none"/);
    assert.equal(statSync(file).ino, inode);
  });

  const replace = (path, from, to) =>
    writeFileSync(path, readFileSync(path, "latin1").replace(from, to), "latin1");
  for (const [name, change, code] of [
    ["a module has changed", () => replace(join(folder, "yang/box.yang"), "size", "SIZE")],
    ["a module is gone", () => rmSync(join(folder, "yang/box.yang"))],
    ["the features have changed", () => writeFileSync(join(folder, FEATURES), "")],
    ["the code has changed", () => undefined, "other code"],
    ["the file is damaged", () => replace(file, '"size"', '"SIZE"')],
    ["the file is cut short", () => writeFileSync(file, readFileSync(file).subarray(0, -1))],
    ["the file is empty", () => writeFileSync(file, "")],
  ]) {
    it(`is rebuilt when ${name}`, async () => {
      change();
      await assertAsCompiled(await open(code));
      assert.notEqual(statSync(file).ino, inode);
      assert.lengthOf(readdirSync(cacheFolder), 1);
    });
  }

  it("does not take features that changed after the start for those that it compiled", async () => {
    writeFileSync(join(folder, FEATURES), "");
    const started = await open();
    writeFileSync(join(folder, FEATURES), "(urn:large)f");
    await started.inspect();
    await assertAsCompiled(await open());
  });

  for (const [name, obstruct, left] of [
    ["the disk is full", () => symlinkSync("/dev/full", `${file}.new`), 0],
    ["the file cannot be replaced", () => mkdirSync(file), 1],
    ["the folder cannot be made", () => (cacheFolder = join(folder, "yang/box.yang/cache")), 0],
  ]) {
    it(`is done without when ${name}`, async () => {
      rmSync(file);
      obstruct();
      await assertAsCompiled(await open());
      assert.lengthOf(readdirSync(join(file, "..")), left);
    });
  }
});

describe("large adapters", () => {
  const use = resources();

  it("share the files that they have in common, in a folder or an archive", async () => {
    const archive = await writeArchive(new Map(Object.entries(largeFiles("", "2.0"))));
    const paths = [use.folder(largeFiles()), join(use.folder({ "a.zip": archive }), "a.zip")];
    const [first, second] = await Promise.all(
      paths.map(async (path) => (await openAdapter(path, silentLogger)).modules()),
    );
    assert.deepEqual(
      first.map(({ content }, index) => content === second[index].content),
      [false, true],
    );
  });

  it("are validated from the cache after a restart, which drops the file of one that was refused", async () => {
    const zip = (body, version) => writeArchive(new Map(Object.entries(largeFiles(body, version))));
    const dataDir = use.folder({
      "staging/a.zip": await zip(
        'leaf size { type uint8; } leaf most { type uint8; default 5; must "not(../size > .)"; }',
      ),
      "staging/bad.zip": await zip("leaf size { type none; }", "2.0"),
    });
    const cached = () =>
      readdirSync(join(dataDir, "cache")).map((name) => statSync(join(dataDir, "cache", name)).ino);
    let server = await use.trunkline({ dataDir });
    let north = await use.session(server.port);
    await north.rpc(adapterAction("deploy", "a.zip"));
    const kept = cached();
    for (const attempt of ["first", "second"])
      assert.match(
        (await refused(north.rpc(adapterAction("deploy", "bad.zip")))).message,
        /no typedef "none"/,
        attempt,
      );
    await north.edit(devices(device("d", management(undefined, box()))));
    await north.edit(mounted("d", boxed("<size>1</size>")));
    await server.stop();

    server = await use.trunkline({ dataDir });
    north = await use.session(server.port);
    assert.equal((await refused(north.edit(mounted("d", boxed("<size>6</size>"))))).appTag, "must-violation");
    await north.edit(mounted("d", boxed("<size>5</size>")));
    assert.deepEqual(cached(), kept);
  });
});
