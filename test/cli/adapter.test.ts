import { assert } from "chai";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { boxed, boxFiles } from "../support/adapters.js";
import { trunkline } from "../support/command.js";
import { resources } from "../support/resources.js";

describe("trunkline adapter", () => {
  const use = resources();

  it("reports every fault with its place, and packs nothing", async () => {
    const folder = use.folder({
      ...boxFiles(),
      "yang/bad.yang": "module bad { namespace urn:bad; prefix b;\nleaf x { type nope; } }",
      "model/default-config.xml": `<data>${boxed("\n<gone/>\n<size>300</size>")}</data>`,
    });
    const { status, stdout, stderr } = await trunkline(["adapter", "check", folder]);
    assert.equal(status, 1);
    assert.match(stderr, /bad.yang:2: error: .*\n.*config.xml:2: warning: .*\n.*config.xml:3: error: /);
    assert.match(stdout, /^acme-BOX-b1-1.0: 1 module, .* 2 errors, 1 warning\n$/);
    const cwd = use.folder();
    assert.equal((await trunkline(["adapter", "pack", folder], { cwd })).status, 1);
    assert.isEmpty(readdirSync(cwd));
  });

  it("packs the same bytes anywhere, into an archive that passes the check", async () => {
    const cwd = use.folder();
    await trunkline(["adapter", "pack", use.folder(boxFiles())], { cwd, env: { TZ: "Asia/Tokyo" } });
    await trunkline(["adapter", "pack", use.folder(boxFiles()), "-o", "b.zip"], { cwd, env: { TZ: "UTC" } });
    assert.deepEqual(readFileSync(join(cwd, "acme-BOX-b1-1.0.zip")), readFileSync(join(cwd, "b.zip")));
    assert.equal((await trunkline(["adapter", "check", "b.zip"], { cwd })).status, 0);
  });
});
