import { assert } from "chai";
import { xmlText } from "../../src/xml/writer.js";
import { deny, GUEST, nacm, users } from "../support/access.js";
import { trunkline } from "../support/command.js";
import { TL } from "../support/history.js";
import { device, devices, find, management, texts } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { adapterFiles, c, rig, TEST } from "../support/rig.js";

const MODEL = `import ietf-netconf-acm { prefix nacm; }
  identity kind; identity red { base kind; }
  container c {
    leaf name { type string; }
    leaf offset { type int8 { range "-9..9"; } default 3; units dB; description "How far."; }
    leaf on { type empty; }
    leaf pin { type string; nacm:default-deny-all; }
    leaf-list tag { type string; ordered-by user; }
    container p { presence "on"; }
    list e {
      key id; leaf id { type string; }
      leaf kind { type identityref { base kind; } mandatory true; }
      leaf big { type uint64; } leaf mtu { type uint16; default 1500; }
      leaf peer { type leafref { path "../../e/id"; } }
    }
    list at { key time; leaf time { type yang:date-and-time; } }
    leaf load { config false; type uint8; }
  }`;
const OTHER = "container c { leaf name { type uint8; } }";
const label = (value) => `<labels ${TL}><label><name>site</name><value>${value}</value></label></labels>`;
const leaves = (input) =>
  Object.entries(input)
    .flatMap(([name, values]) => [values].flat().map((value) => `<${name}>${value}</${name}>`))
    .join("");

describe("paths", () => {
  const use = resources(after);
  let r, guest, env;
  const ask = (name, input, session = r.north) => session.rpc(`<${name} ${TL}>${leaves(input)}</${name}>`);
  const step = (path, ...value) => leaves({ path, value });
  const deletion = (path, operation = "delete") => leaves({ operation, path });
  const edit = (...step) => ask("edit-path", { device: "r", step });
  const read = async (path, more = {}, session = r.north) => {
    const reply = await ask("read-path", { device: "r", path, format: "tree", ...more }, session);
    return texts(reply, more.format ?? "tree")[0];
  };
  const found = async (input, session = r.north) =>
    find(await ask("find", input, session), "device").flatMap((entry) =>
      find(entry, "match").map((match) =>
        [...texts(entry, "name"), ...match.children.map(({ text }) => text || "default")].join(" "),
      ),
    );
  const fault = (request) =>
    request.then(
      () => "accepted",
      ({ message }) => message,
    );
  const operate = (args, input = "") =>
    trunkline([args[0], "--port", String(r.trunkline.port), ...args.slice(1)], { env, input });

  before(async () => {
    const ofTypeU = {
      ...adapterFiles(MODEL),
      "model/device-adapter.xml": '<Adapter type="U" interfaceVersion="1.0" model="m" vendor="v"/>',
    };
    const adapters = [use.folder(adapterFiles(OTHER, "2.0")), use.folder(ofTypeU)];
    r = await rig(use, MODEL, { entry: label("north"), adapters });
    env = { XDG_CONFIG_HOME: use.folder(), TRUNKLINE_PASSWORD: "admin" };
    await r.north.edit(devices(device("o", management(0, { ...TEST, version: "2.0" }) + label("north"))));
    const hidden = (path) =>
      deny("read", `/nm:network-manager/nm:managed-devices/nm:device/nm:root${path}`).replace(
        "<path ",
        '<path xmlns:t="urn:t" ',
      );
    await r.north.edit(users("guest") + nacm([hidden("/t:c/t:e/t:big"), hidden("/t:c/t:e[t:id='b']")]));
    guest = await use.session(r.trunkline.port, GUEST);
    await edit(
      step("/c/e[a/1 x]/big", "18446744073709551615"),
      step("/c/e[a/1 x]/kind", "red"),
      step("/c/e[b]/kind", "t:red"),
      step("/c/e[b]/mtu", "9000"),
      step("/c/tag", "z", "a"),
      step("/c/on"),
      step("/c/p"),
      step("/c/pin", "1234"),
      step("/c/at[2020-01-01T01:00:00+01:00]"),
    );
  });

  it("sets on the device what the steps say", () => {
    assert.match(
      r.has(),
      /<on\/><pin>1234<\/pin><tag>z<\/tag><tag>a<\/tag><p\/><e><id>a\/1 x<\/id><kind>t:red</,
    );
  });

  for (const [path, more, want] of [
    ["/c/e[b]", {}, "/c/e[id=b]\n  kind: t:red\n  mtu: 9000"],
    ["/c/e/mtu", {}, "/c/e[id='a/1 x']/mtu: 1500 (default)\n/c/e[id=b]/mtu: 9000"],
    ["/c/e[b]/id", {}, "/c/e[id=b]/id: b"],
    ["/c/tag", {}, "/c/tag: z\n/c/tag: a"],
    ["/c/pin", {}, "/c/pin: ********"],
    ["/c/pin", { "show-secrets": "" }, "/c/pin: 1234"],
    ["/c/name", {}, undefined],
    ["/c/e[none]/mtu", {}, undefined],
    [
      "/",
      { defaults: "" },
      /^\/c\n {2}offset: 3 \(default\)\n {2}on\n {2}pin: \*+\n[^]* {4}mtu: 1500 \(default\)/,
    ],
    // RFC 7951 §5.4, §6.1, §6.9.
    ["/c/e/big", { format: "json" }, '{"t:c":{"e":[{"id":"a/1 x","big":"18446744073709551615"}]}}'],
    ["/c/on", { format: "json" }, '{"t:c":{"on":[null]}}'],
    ["/c/offset", { format: "json", defaults: "" }, '{"t:c":{"offset":3}}'],
  ])
    it(`reads ${path} with ${JSON.stringify(more)}`, async () => {
      const got = await read(path, more);
      if (want instanceof RegExp) assert.match(got, want);
      else assert.equal(got, want);
    });

  it("asks the device only for the state at the path", async () => {
    r.sent();
    r.script = ({ name }) => (name === "get" ? `<data>${c("<load>7</load>")}</data>` : undefined);
    assert.equal(await read("/c/load"), "/c/load: 7");
    await read("/c/e[b]/mtu", { state: "" });
    r.script = undefined;
    assert.include(r.sent("get")[1], "<e><id>b</id><mtu/></e>");
    assert.lengthOf(find(await ask("read-path", { device: "o", state: "" }), "not-connected"), 1);
  });

  for (const [given, why] of [
    [step("/c/offset", "10"), /^\/c\/offset: .*-9\.\.9/],
    [step("/c/name"), /needs a value/],
    [step("/c/name", "a", "b"), /takes one value/],
    [step("/c/e/mtu", "1"), /say which entry/],
    [step("/c/e[b]/id", "x"), /is a key/],
    [step("/c/e[new]"), /kind/],
    [step("/c/p", "x"), /has no value/],
    [step("/c/load", "1"), /state data/],
    [deletion("/c/name"), /does not exist/],
    [deletion("/c/e[b]/id"), /delete its entry/],
    [deletion("/"), /below the device's root/],
  ])
    it(`refuses ${given}`, async () => assert.match(await fault(edit(given)), why));

  it("applies steps in order, and deletes a whole leaf-list", async () => {
    await edit(
      step("/c/tag", "q"),
      deletion("/c/tag"),
      step("/c/tag[a]"),
      deletion("/c/e[none]/mtu", "remove"),
    );
    assert.equal(await read("/c/tag"), "/c/tag: a");
  });

  it("changes devices of two adapters, or names the one that refuses", async () => {
    const set = (value) => ask("edit-path", { selector: "site=north", step: step("/c/name", value) });
    assert.match(await fault(set("text")), /^device o: \/c\/name: /);
    assert.isUndefined(await read("/c/name"));
    assert.deepEqual(texts(await set("07"), "waiting/device"), ["o"]);
    assert.deepEqual(await found({ path: "/c/name" }), ["o /c/name 7", "r /c/name 07"]);
  });

  for (const [input, want] of [
    [{ path: "/c/e/mtu", value: "+9000" }, ["r /c/e[id=b]/mtu 9000"]],
    [{ path: "/c/e/mtu", value: "1500" }, ["r /c/e[id='a/1 x']/mtu 1500 default"]],
    [{ path: "/c/offset" }, []],
    [{ path: "/c/pin" }, ["r /c/pin ********"]],
    [{ path: "/c/at[2020-01-01T00:00:00Z]" }, ["r /c/at[time=2020-01-01T01:00:00+01:00]"]],
    [{ path: "/c/on", selector: "site=south" }, []],
  ])
    it(`finds ${JSON.stringify(input)}`, async () => assert.deepEqual(await found(input), want));

  it("refuses to search for what no adapter has", async () => {
    assert.include(await fault(found({ path: "/c/e/kinb" })), 'did you mean "kind"');
    assert.include(await fault(found({ path: "/c/e/mtu", value: "x" })), '"x"');
  });

  it("names a device that cannot be searched, and searches the others", async () => {
    await r.north.edit(devices(device("bad", management(0, { ...TEST, type: "U" }, { duid: "bad" }))));
    const broken = { processRequest: () => Promise.reject(new Error("broken")) };
    r.trunkline.aggregator.addProcessor("U", [{ name: "t", namespace: "urn:t", revision: "" }], broken);
    const reply = await ask("find", { path: "/c/on" });
    assert.deepEqual([texts(reply, "device/name"), texts(reply, "failed/name")], [["r"], ["bad"]]);
  });

  it("tells nothing of what a user may not read, and obeys the right to write", async () => {
    for (const path of ["/c/e/big", "/c/e[b]", "/c/e[b]/mtu", "/c/pin"]) {
      assert.isUndefined(await read(path, {}, guest), path);
      assert.deepEqual(await found({ path }, guest), [], path);
    }
    assert.deepEqual(await found({ path: "/c/pin", value: "1234" }, guest), []);
    assert.deepEqual(await found({ path: "/c/e/kind", value: "red" }, guest), [
      "r /c/e[id='a/1 x']/kind t:red",
    ]);
    assert.match(
      await fault(ask("edit-path", { device: "r", step: step("/c/pin", "1234") }, guest)),
      /access is denied/,
    );
  });

  it("describes a list and its children", async () => {
    const reply = await ask("describe-path", { device: "r", path: "/c/e" });
    assert.deepEqual(texts(reply, "node/key"), ["id"]);
    assert.deepEqual(texts(reply, "child/name"), ["id", "kind", "big", "mtu", "peer"]);
    assert.deepEqual(texts(reply, "identity"), ["t:red"]);
    assert.deepEqual(texts(reply, "leafref/target"), ["/c/e/id"]);
    assert.include(
      xmlText((out) => out.contentOf(reply)),
      "<min>0</min><max>18446744073709551615</max>",
    );
  });

  it("refuses to search the schema of an unknown adapter", async () => {
    const error = await ask("search-schema", { adapter: "none" }).catch((thrown) => thrown);
    assert.include(error.message, "no adapter is named none");
  });

  it("has commands that tell values from paths, and exit as documented", async () => {
    const set = await operate(
      ["set", "r", "/c/on", "/c/name", "/etc/x", "/c/offset", "-5", "/c/pin", "--value-file", "-"],
      "s3\n",
    );
    assert.match(set.stdout, /Delivered to r\./, set.stderr);
    assert.include(r.has(), "<name>/etc/x</name><offset>-5</offset><on/><pin>s3</pin>");
    assert.equal((await operate(["delete", "r", "/c/name"])).status, 0);
    const [absent, json, none, schema] = await Promise.all(
      ["get r /c/name", "get r /c/tag --json", "find /c/offset 1", "schema r /c/offset"].map((line) =>
        operate(line.split(" ")),
      ),
    );
    assert.deepEqual([absent.status, absent.stderr], [1, "trunkline: r has nothing at /c/name\n"]);
    assert.deepEqual(JSON.parse(json.stdout), { "t:c": { tag: ["a"] } });
    assert.deepEqual([none.status, none.stdout], [1, ""]);
    assert.equal(
      schema.stdout,
      "/c/offset (leaf)\n    How far.\n    type: int8 -9..9\n    units: dB\n    default: 3\n",
    );
  });
});
