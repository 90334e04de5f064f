/** A client builds its schema from what a server says of itself. Here libyang does, and judges the server's replies. */
import { assert } from "chai";
import { join } from "node:path";
import { xmlText } from "../../src/xml/writer.js";
import { run } from "../support/command.js";
import { find, texts } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { shippedPath } from "../../src/yang/shipped.js";
import { OLT_SERVERS, simulatorOf } from "./support/olt.js";
import { needs, shared } from "./support/shared.js";

const IETF = "urn:ietf:params:xml:ns:yang:ietf";
const LIBRARY = ["modules-state", "yang-library"]
  .map((name) => `<${name} xmlns="${IETF}-yang-library"/>`)
  .join("");

const servers = [
  ...OLT_SERVERS,
  simulatorOf("a simulator of the conformance modules", shared("conformance/yang")),
  simulatorOf("a simulator of the lab adapter", shippedPath("lab-adapter")),
];

const own = (entry, leaf) => entry.children.filter(({ name }) => name === leaf).map(({ text }) => text);
const fileOf = (entry) =>
  `${[...own(entry, "name"), ...own(entry, "revision")].filter(Boolean).join("@")}.yang`;

for (const { name, mounts, nmda, wrap, start } of servers) {
  describe(`the modules that ${name} advertises`, () => {
    needs("shared", "yanglint");
    const use = resources(after);
    let session;

    before(async () => {
      session = await use.session((await start(use)).port);
    });

    /** Fetches the modules of a library, and has yanglint compile them and validate `data` in full. */
    async function assertValid(library, data) {
      const modules = find(library, "modules-state/module");
      const files = { "data.xml": xmlText((out) => out.contentOf(data)) };
      for (const entry of [...modules, ...find(library, "modules-state/module/submodule")]) {
        const reply = await session.rpc(
          `<get-schema xmlns="${IETF}-netconf-monitoring"><identifier>${own(entry, "name")}</identifier><version>${own(entry, "revision")}</version></get-schema>`,
        );
        files[fileOf(entry)] = texts(reply, "data")[0];
      }
      const folder = use.folder(files);
      const implemented = modules.filter((entry) => own(entry, "conformance-type")[0] === "implement");
      assert.isNotEmpty(implemented);
      const args = [
        // yanglint compiles as it loads, so without -i a default cannot name an identity of a later module.
        ...["-i", "-D", "-p", folder, "-t", "data", "-e"],
        ...implemented.flatMap((entry) => ["-F", `${own(entry, "name")}:${own(entry, "feature")}`]),
        ...[...implemented.map(fileOf), "data.xml"].map((file) => join(folder, file)),
      ];
      const { status, stderr } = await run("yanglint", args);
      assert.equal(status, 0, stderr.replace(/^libyang warn.*\n/gm, ""));
    }

    it("compile, and the library, the mount points and the monitoring data are valid", async () => {
      const data = await session.get(
        `${LIBRARY}<schema-mounts xmlns="${IETF}-yang-schema-mount"/><netconf-state xmlns="${IETF}-netconf-monitoring"/>`,
      );
      assert.sameMembers(
        data.children.map((child) => child.name),
        [
          "modules-state",
          "netconf-state",
          ...(nmda ? ["yang-library"] : []),
          ...(mounts ? ["schema-mounts"] : []),
        ],
      );
      await assertValid(data, data);
    });

    if (mounts) {
      it("under root compile, and their library is valid", async () => {
        const [root] = find(await session.get(wrap(LIBRARY)), "root");
        assert.include(texts(root, "modules-state/module/name"), "bbf-xpon");
        await assertValid(root, root);
      });
    }
  });
}
