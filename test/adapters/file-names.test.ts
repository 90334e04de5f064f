import { assert } from "chai";
import { Adapter, folderFiles } from "../../src/adapters/adapter.js";
import { openArchive, writeArchive } from "../../src/adapters/archive.js";
import { silentLogger } from "../../src/support/log.js";
import { box, boxed, boxFiles } from "../support/adapters.js";
import { OLD_TYPES } from "../support/old-modules.js";
import { resources } from "../support/resources.js";

describe("an adapter's files", () => {
  const use = resources();
  const files = boxFiles(box().version, "leaf size { type uint8; }");
  const forms = {
    folder: async (given) => new Adapter(folderFiles(use.folder(given)), silentLogger),
    archive: async (given) =>
      new Adapter(
        await openArchive(await writeArchive(new Map(Object.entries(given))), "a.zip", new Date()),
        silentLogger,
      ),
  };
  const module = (name, body = "") => `module ${name} { namespace "urn:${name}"; prefix p; ${body} }`;
  const fan = { "yang/fan.yang": module("fan", "feature speed;") };
  const library = (content) => `<modules-state><module><name>fan</name>${content}</module></modules-state>`;

  for (const [form, open] of Object.entries(forms)) {
    it(`are read in any letter case from the ${form}`, async () => {
      const adapter = await open({
        "Model/Device-Adapter.XML": files["model/device-adapter.xml"],
        "Model/default-config.XML": boxed("<size>3</size>"),
        "Model/supported-features.TXT": "(urn:dev)f",
        "YANG/box.yang": files["yang/box.yang"],
        "YANG/DEV.YANG": module("dev", "import lib { prefix l; } feature f; feature g;"),
        "YANG/Import-Only/LIB.Yang": module("lib"),
      });
      const { schema, diagnostics, defaultConfiguration } = await adapter.compiled();
      assert.deepEqual(diagnostics, []);
      assert.deepEqual(Object.fromEntries(schema.moduleNamed("dev").features), { f: true, g: false });
      assert.isFalse(schema.moduleNamed("lib").implemented);
      assert.isFalse(defaultConfiguration.isEmpty);
      assert.equal((await forms.archive(Object.fromEntries(adapter.contents()))).digest, adapter.digest);
    });

    for (const twin of ["model/Device-Adapter.xml", "YANG/a.yang"])
      it(`are ambiguous with ${twin} in the ${form}`, async () => {
        const error = await open({ ...files, [twin]: "" }).catch((thrown) => thrown);
        assert.match(error.message, /differ only in letter case/);
      });

    for (const [more, ...expected] of [
      [
        {
          "model/IPFIX_IEId.csv": "",
          "README.md": "",
          "model/default-config.xml.bak": "",
          "yang/a.yang~": "",
        },
      ],
      [{ "model/default_config.xml": "" }, "did you mean model/default-config.xml?"],
      [{ "supported-features.txt": "" }, "did you mean model/supported-features.txt?"],
      [{ "yang/a.yang.txt": "", "a.yang": "" }, "must be in yang/", "must be in yang/"],
      [{ "model/yang-library.xml": library(""), "model/supported-features.txt": "" }, "takes its place"],
      [
        { "model/yang-library.xml": library("<feature>sped</feature>") },
        'no feature "sped"; did you mean "speed"?',
      ],
      [
        { "model/supported-features.txt": "(urn:fam)a\n(urn:fam)b" },
        'namespace "urn:fam"; did you mean "urn:fan"?',
      ],
      [{ "model/supported-deviations.txt": "(urn:box)box, (urn:x)less" }, 'no module has the name "less"'],
      [{ "model/default-config.xml": boxed("<szie>1</szie>") }, 'did you mean "size"?'],
      [
        {
          "yang/import-only/ietf-yang-types.yang": OLD_TYPES,
          "yang/a.yang": module(
            "a",
            "import ietf-netconf-acm { prefix n; } augment /n:nacm { leaf a { type empty; } }",
          ),
        },
      ],
    ])
      it(`give ${expected.length} warning(s) with ${Object.keys(more).join(", ")} in the ${form}`, async () => {
        const { diagnostics } = await (await open({ ...files, ...fan, ...more })).inspect();
        assert.deepEqual(
          diagnostics.map(({ severity }) => severity),
          expected.map(() => "warning"),
        );
        expected.forEach((text, index) => assert.include(diagnostics[index].message, text));
      });
  }
});
