import { assert } from "chai";
import { ethernet, interfaces, system } from "../../support/lab.js";
import {
  device,
  devices,
  find,
  LAB,
  management,
  MANAGER,
  mounted,
  plain,
  texts,
} from "../../support/netconf.js";
import { resources } from "../../support/resources.js";

const CHECK = 'xmlns="urn:bbf:yang:obbaa:module-library-check"';

const yang = (name, body = "", revision = "2020-01-01") =>
  `module ${name} { yang-version 1.1; namespace "urn:${name}"; prefix ${name}; ${body} revision ${revision}; }`;
const base = (name, revision = undefined) =>
  yang(name, `container ${name} { leaf x { type string; } }`, revision);
const descriptor = (model, content = "", type = "BOX") =>
  `<Adapter type="${type}" interfaceVersion="1.0" model="${model}" vendor="acme">${content}</Adapter>`;
const box = (model) => ({ type: "BOX", version: "1.0", model, vendor: "acme" });

const FILES = {
  "standard/model/device-adapter.xml": descriptor("standard"),
  ...Object.fromEntries(["a", "b", "c"].map((name) => [`standard/yang/${name}.yang`, base(name)])),

  "near/model/device-adapter.xml": descriptor(
    "near",
    "<developer>Ada</developer><revisions><revision>2021-02-03</revision><revision>2022-01-01</revision></revisions><isNetconf>false</isNetconf>",
  ),
  "near/yang/a.yang": base("a"),
  "near/yang/b.yang": base("b"),
  "near/yang/copy/b.yang": base("b"),
  "near/yang/c.yang": base("c", "2021-01-01"),
  "near/yang/more.yang": yang(
    "more",
    'import a { prefix p; } include part; deviation "/p:a/p:x" { deviate not-supported; }',
  ),
  "near/yang/part.yang": `submodule part { yang-version 1.1; belongs-to more { prefix m; } import c { prefix q; } import b { prefix r; }
    augment "/q:c" { container y; } augment "/r:b" { container z; } augment "/r:b/m:z" { container w; } }`,

  "far/model/device-adapter.xml": descriptor("far", "<revisions><revision>soon</revision></revisions>"),
  "far/yang/z.yang": base("z"),
  "alone/model/device-adapter.xml": descriptor("alone", "", "OTHER"),
  "alone/yang/z.yang": base("z"),
};

describe("the state of adapters", () => {
  const use = resources();
  let north;
  beforeEach(async () => {
    north = await use.session((await use.trunkline({ adapters: [use.folder(FILES)] })).port);
  });
  const adapters = (filter) =>
    north.get(
      `<network-manager xmlns="${MANAGER}"><device-adapters>${filter}</device-adapters></network-manager>`,
    );
  const adapter = (model, filter = "") =>
    adapters(`<device-adapter><model>${model}</model>${filter}</device-adapter>`);
  const create = (name, id) => north.edit(devices(device(name, management(0, id, { duid: name }))));

  it("describes each adapter from its descriptor and its files", async () => {
    assert.deepEqual(texts(await adapters("<device-adapter-count/>"), "device-adapter-count"), ["6"]);
    const near = await adapter("near");
    const leaves = ["description", "developer", "revision", "is-netconf", "in-use"];
    assert.deepEqual(
      leaves.flatMap((leaf) => texts(near, `device-adapter/${leaf}`)),
      ["This is an adapter for near.BOX provided by acme", "Ada", "2021-02-03", "false", "false"],
    );
    assert.isNotNaN(Date.parse(texts(near, "upload-date")[0]));
    assert.deepEqual(texts(near, "module/name"), ["a", "b", "c", "more"]);
    assert.isEmpty(texts(await adapter("far"), "device-adapter/revision"));
  });

  const tags = {
    near: ["4", "3", "66%", "a", "50%", "b", "c", "100%"],
    far: ["1", "3", "0%", "Not Applicable", "Not Applicable"],
    alone: ["1"],
    standard: [],
  };
  for (const [model, want] of Object.entries(tags)) {
    it(`computes the garment tag of model ${model}`, async () => {
      const [tag] = find(await adapter(model, "<factory-garment-tag/>"), "factory-garment-tag");
      assert.deepEqual(tag?.children.map(({ text }) => text) ?? [], want);
    });
  }

  it("follows devices as they come, move and go", async () => {
    const usage = async () =>
      find(await adapters("<device-adapter><in-use>true</in-use></device-adapter>"), "device-adapter").map(
        (each) => ["model", "device-count", "device/name"].flatMap((path) => texts(each, path)).join(" "),
      );
    assert.isEmpty(await usage());
    await create("one", box("near"));
    await create("two", box("near"));
    assert.deepEqual(await usage(), ["near 2 one two"]);
    await create("one", box("far"));
    assert.sameMembers(await usage(), ["near 1 two", "far 1 one"]);
    assert.deepEqual(texts(await north.get(devices("")), "is-netconf"), ["true", "false"]);
    await north.edit(devices(device("two", "", ' nc:operation="delete"')));
    assert.deepEqual(await usage(), ["far 1 one"]);
  });

  it("counts a module as in use for an element or an identity in a stored configuration", async () => {
    const inUse = async () =>
      find(await north.get(`<in-use-library-modules ${CHECK}/>`), "module").map((each) =>
        ["module/name", "device-count", "device/name"]
          .flatMap((path) => texts({ children: [each] }, path))
          .join(" "),
      );
    await create("one", LAB);
    await create("two", LAB);
    assert.isEmpty(await inUse());
    await north.edit(mounted("one", interfaces(ethernet("e")) + system("<hostname>h</hostname>")));
    await north.edit(mounted("two", interfaces(ethernet("e"))));
    assert.deepEqual(await inUse(), [
      "ietf-interfaces 2 one two",
      "ietf-system 1 one",
      "trunkline-lab 2 one two",
    ]);

    const own = await north.get(mounted("two", `<device-library-modules ${CHECK}/>`));
    assert.deepEqual(texts(own, "related-adapter/type"), ["LAB"]);
    assert.deepEqual(texts(own, "module/name"), ["ietf-interfaces", "trunkline-lab"]);
    assert.notInclude(plain(await north.get(mounted("two", ""))), "device-library-modules");

    await north.edit(devices(device("one", '<root nc:operation="delete"/>')));
    assert.deepEqual(await inUse(), ["ietf-interfaces 1 two", "trunkline-lab 1 two"]);
  });
});
