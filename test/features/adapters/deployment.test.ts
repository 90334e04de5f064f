import { assert } from "chai";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import yazl from "yazl";
import { writeArchive } from "../../../src/adapters/archive.js";
import { adapterAction, box, boxed, boxFiles } from "../../support/adapters.js";
import {
  device,
  devices,
  eventually,
  management,
  mounted,
  refused,
  texts,
  untilAligned,
} from "../../support/netconf.js";
import { resources } from "../../support/resources.js";

const zip = (files) => writeArchive(new Map(Object.entries(files)));
const under = (folder, files) =>
  Object.fromEntries(Object.entries(files).map(([path, content]) => [folder + path, content]));
const patched = (bytes, from, to) => Buffer.from(bytes.toString("latin1").replaceAll(from, to), "latin1");
const withDefaults = (content) => ({
  ...boxFiles(),
  "model/default-config.xml": `<data>\n${content}</data>`,
});

/** An archive of one entry whose directory claims this size for it. */
async function claiming(size) {
  const bytes = await zip({ "model/device-adapter.xml": "x".repeat(1000) });
  bytes.writeUInt32LE(size, bytes.indexOf("PK\x01\x02") + 24);
  return bytes;
}

function entry(content, options) {
  const archive = new yazl.ZipFile();
  archive.addBuffer(Buffer.from(content), "model/device-adapter.xml", options);
  archive.end();
  return buffer(archive.outputStream);
}

/** Unlike files, folders are not compressed one by one. */
function emptyFolders(count) {
  const archive = new yazl.ZipFile();
  for (let index = 0; index < count; index++) archive.addEmptyDirectory(String(index));
  archive.end();
  return buffer(archive.outputStream);
}

describe("deploying adapters", () => {
  const use = resources();
  let dataDir, trunkline, north;

  async function restart(options = {}) {
    await trunkline?.stop();
    trunkline = await use.trunkline({ dataDir, ...options });
    north = await use.session(trunkline.port);
  }
  async function deploy(name, archive) {
    writeFileSync(join(dataDir, "staging", name), await archive);
    return north.rpc(adapterAction("deploy", name));
  }
  const undeploy = (name) => north.rpc(adapterAction("undeploy", name));
  const assign = (version = "1.0", options = {}) =>
    north.edit(devices(device("a", management(undefined, box(version)))), options);
  const remove = (options = {}) => north.edit(devices(device("a", "", ' nc:operation="delete"')), options);
  const sizes = async () => texts(await north.getConfig(mounted("a", "")), "box/size");
  const reason = async (request) => (await refused(request)).message;
  const libraryId = async () =>
    texts(
      await north.get('<modules-state xmlns="urn:ietf:params:xml:ns:yang:ietf-yang-library"/>'),
      "module-set-id",
    )[0];

  beforeEach(async () => {
    [dataDir, trunkline] = [use.folder(), undefined];
    await restart();
  });

  const kar = async () =>
    zip({
      "repository/lib/lib.jar": await zip({ "Lib.class": "" }),
      "repository/acme/box.jar": await zip({ ...boxFiles(), "org/Box.class": "" }),
    });
  for (const [name, archive] of Object.entries({
    "plain.zip": () => zip(boxFiles()),
    "wrapped.zip": () => zip({ ...under("box/", boxFiles()), ...under("__MACOSX/", boxFiles()) }),
    "windows.zip": async () => patched(await zip(boxFiles()), /(?<=model|yang)\//g, "\\"),
    "acme-BOX-b1-1.0.kar": kar,
  })) {
    it(`takes ${name}, and keeps it without the staged file`, async () => {
      const reply = await deploy(name, archive());
      assert.deepEqual(
        reply.children.map(({ name }) => name),
        ["ok"],
      );
      await assign();
      await north.edit(mounted("a", boxed("<size>3</size>")));
      const id = await libraryId();
      rmSync(join(dataDir, "staging"), { recursive: true });
      await restart();
      assert.deepEqual(await sizes(), ["3"]);
      assert.equal(await libraryId(), id);
    });
  }

  const plus = (path, content = "") => zip({ ...boxFiles(), [path]: content });
  for (const [what, archive, cause] of [
    ["broken YANG", () => zip(boxFiles("1.0", "leaf x { type nope; }")), /yang\/box.yang:2: .*nope/],
    ["a path upwards", async () => patched(await plus("up/x"), "up/x", "../x"), /\.\.\/x leaves/],
    ["an absolute path", async () => patched(await plus("up/x"), "up/x", "/u/x"), /\/u\/x leaves/],
    ["a file twice", async () => patched(await plus("yang/bax.yang"), "bax", "box"), /box.yang twice/],
    ["a symbolic link", () => entry("elsewhere", { mode: 0o120777 }), /symbolic link/],
    ["a huge content", () => claiming(2 ** 31), /too large when unpacked/],
    ["a huge content in a jar", async () => zip({ "a.jar": await claiming(2 ** 31) }), /a.jar: .*too large/],
    ["a huge module", () => plus("yang/big.yang", " ".repeat(65 << 20)), /big.yang is too large/],
    ["an understated size", () => claiming(10), /cannot be unpacked: too many bytes/],
    ["a flipped bit", async () => patched(await entry("abc", { compress: false }), "abc", "abb"), /checksum/],
    ["too many entries", () => emptyFolders(10_001), /too many entries/],
    ["no descriptor", () => zip({ "yang/a.yang": "" }), /has no model\/device-adapter.xml/],
    ["a bad descriptor", () => plus("model/device-adapter.xml", "\n<Adapter/>"), /xml:2: .*"type"/],
    ["no modules", () => entry(boxFiles()["model/device-adapter.xml"], {}), /no YANG modules/],
    ["two adapters", () => zip({ ...under("a/", boxFiles()), ...under("b/", boxFiles()) }), /2 adapters/],
    ["no zip in it", () => "text", /not a zip/],
    ["bad defaults", () => zip(withDefaults(boxed("\n<size>300</size>"))), /default-config.xml:3: .*300/],
  ]) {
    it(`refuses an archive with ${what}, and deploys nothing`, async () => {
      const id = await libraryId();
      const error = await refused(deploy("bad.zip", archive()));
      assert.equal(error.tag, "operation-failed");
      assert.match(error.message, cause);
      assert.equal(await libraryId(), id);
      await restart();
      assert.include(await reason(assign()), "Invalid adapter details");
    });
  }

  it("refuses names that are no staged archive", async () => {
    for (const [name, cause] of [
      ["a.tar", "File format 'tar' not supported"],
      ["box.kar", "expected pattern"],
      ["../a.zip", "never a path"],
      ["", "expected pattern"],
      ["absent.zip", "no absent.zip in the staging folder"],
    ])
      assert.include(await reason(north.rpc(adapterAction("deploy", name))), cause);
    assert.include(await reason(undeploy("absent.zip")), "is not deployed");
    assert.include(await reason(undeploy("trunkline-LAB-standard-1.0.zip")), "built in");
  });

  it("announces each new library", async () => {
    await north.rpc('<create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"/>');
    const first = await libraryId();
    await deploy("box.zip", zip(boxFiles()));
    const second = await libraryId();
    await undeploy("box.zip");
    assert.notEqual(second, first);
    const ids = () => north.notifications.flatMap((each) => texts(each, "yang-library-change/module-set-id"));
    await eventually(() => assert.deepEqual(ids(), [second, first]));
  });

  it("leaves unknown nodes out of the default configuration", async () => {
    await deploy("box.zip", zip(withDefaults(`${boxed("<gone/><size>4</size>")}<x xmlns="urn:x"/>`)));
    await assign();
    assert.deepEqual(await sizes(), ["4"]);
  });

  it("keeps an adapter as it is while a device uses it", async () => {
    const other = withDefaults(boxed("<size>9</size>"));
    await deploy("box.zip", zip(boxFiles()));
    await assign();
    assert.match(await reason(undeploy("box.zip")), /Adapter in Use.* a$/);
    assert.include(await reason(deploy("box.zip", zip(other))), "Adapter in Use");
    await deploy("box.zip", zip(under("same/", boxFiles())));
    await north.edit(mounted("a", boxed("<size>3</size>")));
    await remove();
    assert.include(await reason(deploy("box.zip", zip(boxFiles("2.0")))), "undeploy that");
    await deploy("new.zip", zip(other));
    await assign();
    assert.deepEqual(await sizes(), ["9"]);
    await remove();
    await undeploy("new.zip");
    await restart();
    assert.include(await reason(assign()), "Invalid adapter details");
  });

  it("lets only one of an undeploy and a new device succeed", async () => {
    const other = await use.session(trunkline.port);
    await deploy("box.zip", zip(boxFiles()));
    const outcomes = await Promise.allSettled([assign(), other.rpc(adapterAction("undeploy", "box.zip"))]);
    assert.sameMembers(
      outcomes.map(({ status }) => status),
      ["fulfilled", "rejected"],
    );
  });

  it("keeps an adapter that an unconfirmed commit may need again", async () => {
    await deploy("box.zip", zip(boxFiles()));
    await assign();
    await remove({ target: "candidate" });
    await north.rpc("<commit><confirmed/></commit>");
    assert.include(await reason(undeploy("box.zip")), "confirmed commit");
    await north.rpc("<commit/>");
    await undeploy("box.zip");
  });

  it("commits a candidate's device to the adapter that is deployed by then", async () => {
    await deploy("box.zip", zip(boxFiles()));
    await assign("1.0", { target: "candidate" });
    await north.edit(mounted("a", boxed("<size>3</size>")), { target: "candidate" });
    await undeploy("box.zip");
    assert.include(await reason(north.rpc("<commit/>")), "Invalid adapter details");
    await deploy("box.zip", zip(boxFiles("1.0", "leaf first { type empty; } leaf size { type uint8; }")));
    await north.rpc("<commit/>");
    assert.deepEqual(await sizes(), ["3"]);
  });

  it("prefers a deployed adapter to a given one, until it is undeployed", async () => {
    const adapters = [use.folder(withDefaults(boxed("<size>1</size>")))];
    await restart({ adapters });
    await deploy("box.zip", zip(withDefaults(boxed("<size>2</size>"))));
    await restart({ adapters });
    await assign();
    assert.deepEqual(await sizes(), ["2"]);
    await remove();
    await undeploy("box.zip");
    await assign();
    assert.deepEqual(await sizes(), ["1"]);
  });

  it("serves and simulates archives that are given at the start", async () => {
    const folder = use.folder({ "box.kar": await kar(), ...under("box/", boxFiles()) });
    await restart({ adapters: [folder, join(use.folder({ "2.zip": await zip(boxFiles("2.0")) }), "2.zip")] });
    const { ports } = await use.simulator({ yangDir: join(folder, "box.kar") });
    await north.edit(devices(device("a", management(ports[0], box("2.0")))));
    await untilAligned(north, "a");
    await north.edit(mounted("a", boxed("<size>3</size>")));
    assert.deepEqual(texts(await (await use.session(ports[0])).getConfig(), "box/size"), ["3"]);
  });

  it("moves a device only to an adapter where its configuration is valid", async () => {
    const size = "leaf size { type uint8; }";
    await deploy("1.zip", zip(boxFiles()));
    await deploy("2.zip", zip(boxFiles("2.0", `leaf new { type string; } ${size}`)));
    await deploy("3.zip", zip(boxFiles("3.0", "leaf size { type uint8 { range 1..2; } }")));
    await deploy("4.zip", zip(boxFiles("4.0", "leaf label { type string; }")));
    await deploy("5.zip", zip(boxFiles("5.0", `${size} leaf owner { type string; mandatory true; }`)));
    await assign();
    await north.edit(mounted("a", boxed("<size>3</size>")));
    await restart();
    assert.match(await reason(assign("3.0")), /cannot move.*1\.\.2/);
    assert.match(await reason(assign("4.0")), /cannot move.*size/);
    assert.match(await reason(assign("5.0")), /cannot move.*owner/);
    await assign("2.0");
    await undeploy("1.zip");
    await north.edit(mounted("a", boxed("<new>x</new>")));
    await restart();
    assert.deepEqual(await sizes(), ["3"]);
  });

  it("loses nothing while a device's adapter is missing, and can delete the device", async () => {
    const adapters = [use.folder(boxFiles())];
    await restart({ adapters });
    await assign();
    await north.edit(mounted("a", boxed("<size>3</size>")));
    await restart();
    assert.include(await reason(sizes()), "acme-BOX-b1-1.0");
    assert.include(await reason(north.edit(mounted("a", boxed()))), "is not deployed");
    assert.deepEqual(texts(await north.get(devices("")), "managed-devices/device/name"), ["a"]);
    await restart({ adapters });
    assert.deepEqual(await sizes(), ["3"]);
    await restart();
    await remove();
    assert.isEmpty(texts(await north.getConfig(), "device/name"));
  });

  it("brings a device back when its missing adapter is deployed", async () => {
    const folder = use.folder(boxFiles());
    const { ports } = await use.simulator({ yangDir: folder });
    await restart({ adapters: [folder] });
    await north.edit(devices(device("a", management(ports[0], box()))));
    await north.edit(mounted("a", boxed("<size>3</size>")));
    await restart();
    await eventually(() => assert.match(trunkline.statusOf("a").alignment, /is not deployed/));
    await deploy("box.zip", zip(boxFiles()));
    assert.deepEqual(await sizes(), ["3"]);
    await untilAligned(north, "a");
  });
});
