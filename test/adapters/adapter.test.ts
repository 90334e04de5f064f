import { assert } from "chai";
import { Adapter, folderFiles } from "../../src/adapters/adapter.js";
import { writeDescriptor } from "../../src/adapters/descriptor-writer.js";
import { parseDescriptor } from "../../src/adapters/descriptor.js";
import { silentLogger } from "../../src/support/log.js";
import { boxFiles } from "../support/adapters.js";
import { resources } from "../support/resources.js";

describe("an adapter's features and deviations", () => {
  const use = resources();
  const files = {
    ...boxFiles(),
    "yang/box.yang": "module other { namespace urn:other; prefix o; }",
    "yang/renamed.yang": `module box { namespace "urn:box"; prefix b; feature f; feature g;
      leaf f { if-feature f; type empty; } leaf g { if-feature g; type empty; } leaf d { type empty; } }`,
    "yang/less.yang": `module less { namespace "urn:less"; prefix l; import box { prefix b; }
      deviation /b:d { deviate not-supported; } }`,
  };
  const [FEATURES, DEVIATIONS] = ["model/supported-features.txt", "model/supported-deviations.txt"];
  const library = "<modules-state><module><name>box</name><feature>g</feature></module></modules-state>";

  for (const [name, more, leaves] of [
    ["are all on without a list", {}, "f,g"],
    [
      "follow the features' list",
      { [FEATURES]: "\ufeff(urn:box?revision=2020-01-01)f\r\n\r\n(urn:x)g" },
      "f",
    ],
    [
      "follow the deviations' list",
      { [DEVIATIONS]: "(urn:box)box, (urn:less?revision=2020-01-01)less" },
      "f,g",
    ],
    ["are off with empty lists", { [FEATURES]: "", [DEVIATIONS]: "" }, "d"],
    ["follow the library first", { [FEATURES]: "(urn:box)f", "model/yang-library.xml": library }, "g,d"],
  ]) {
    it(name, async () => {
      const adapter = new Adapter(folderFiles(use.folder({ ...files, ...more })), silentLogger);
      const { schema } = await adapter.compiled();
      assert.equal([...schema.root.dataChildrenByName.keys()].join(), leaves);
    });
  }

  it("are refused with the line that cannot be read", () => {
    const folder = use.folder({ ...files, [FEATURES]: "(urn:box)f\nbox:g" });
    assert.throws(() => new Adapter(folderFiles(folder), silentLogger), /features.txt: line 2: .*"box:g"/);
  });
});

describe("a written descriptor", () => {
  const id = { type: "T", interfaceVersion: "1.0", model: "m", vendor: "v" };
  for (const text of ["AT&T;", "&amp;", "&nbsp;&#1;", `<a b="c">']]>`, "a & b", "Ærø"]) {
    it(`reads back ${text}`, () => {
      const more = { standardVersion: "2.1", developer: text, revision: "2020-01-01", isNetconf: false };
      const descriptor = { ...id, vendor: text, ...more };
      assert.deepEqual(parseDescriptor(Buffer.from(writeDescriptor(descriptor, [text]))), descriptor);
    });
  }

  it("has no control characters", () => {
    assert.throws(() => writeDescriptor({ ...id, model: "a\u0001" }), /control character/);
  });
});
