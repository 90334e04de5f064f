import { assert } from "chai";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { writeArchive } from "../../src/adapters/archive.js";
import { boxFiles } from "../support/adapters.js";
import { trunkline } from "../support/command.js";
import { OLD_MODULES } from "../support/old-modules.js";
import { resources } from "../support/resources.js";

describe("the files that the commands read", function () {
  this.timeout(30_000);
  const use = resources();
  const library = (revision) =>
    `<rpc-reply xmlns="urn:ietf:params:xml:ns:netconf:base:1.0"><data>
       <modules-state xmlns="urn:ietf:params:xml:ns:yang:ietf-yang-library">
         <module><name>m</name><revision>${revision}</revision></module></modules-state></data></rpc-reply>`;
  const files = {
    ...OLD_MODULES,
    "M.YANG": `module m { namespace urn:m; prefix m; revision 2020-01-01;
      leaf a { type uint8; must ". > 1" { error-message "too
         small"; } } }`,
    "u.yang":
      "module u { namespace urn:u; prefix u; import ietf-yang-types { prefix y; } leaf u { type y:uuid; } }",
    "d.JSON": '{"m:a": 1}',
    "library.xml": library("2020-01-01"),
    "stale.xml": library("2019-01-01"),
    ...Object.fromEntries(Object.entries(boxFiles()).map(([path, text]) => [`box/${path}`, text])),
    "box/model/yang-library.xml": library("2019-01-01").replace(
      "m</name>",
      "box</name><deviation><name>less</name><revision/></deviation>",
    ),
    "box/yang/less.yang": `module less { namespace urn:less; prefix l; import box { prefix b; } include part; }`,
    "box/yang/part.yang": `submodule part { belongs-to less { prefix l; } import box { prefix b; }
      deviation /b:box/b:size { deviate not-supported; } }`,
  };

  for (const [args, status, expected] of [
    [["M.YANG", "d.JSON"], 7, /too small/],
    [["-l", "-Y", "library.xml"], 0, /I m@2020-01-01/],
    [["-l", "-Y", "stale.xml"], 1, /no module "m@2019-01-01"; it has revision 2020-01-01/],
    [["-l", "-Y", "box/model/yang-library.xml"], 0, /I box\n[^]*warning: .* "box@2019-01-01"/],
    [["-f", "tree", "box"], 0, /\+--rw box\n +\+--rw label\?/],
    [["-l", "-y", ...Object.keys(OLD_MODULES), "u.yang"], 0, /I ietf-yang-types@2010-09-24/],
  ])
    it(`yang ${args.slice(0, 3).join(" ")}`, async () => {
      const result = await trunkline(["yang", ...args], { cwd: use.folder(files) });
      assert.match(result.stdout + result.stderr, expected);
      assert.equal(result.status, status);
    });

  it("adapter check escapes the control characters of a file's name", async () => {
    const file = join(use.folder(), "a.zip");
    writeFileSync(
      file,
      await writeArchive(new Map(Object.entries({ ...boxFiles(), "yang/\x1b[2J.yang": "?" }))),
    );
    const { stderr } = await trunkline(["adapter", "check", file]);
    assert.include(stderr, "\\u001b[2J.yang");
    assert.notInclude(stderr, "\x1b");
  });
});
