import { assert } from "chai";
import { readFileSync } from "node:fs";
import { trunkline } from "./support/command.js";
import { interfaceNames } from "./support/lab.js";
import { texts } from "./support/netconf.js";
import { assertOpensWhole, released } from "./support/released.js";
import { resources } from "./support/resources.js";

describe("what release c357bae stored", () => {
  const use = resources();

  it("opens whole from SQLite, with its history and its pending deletions", () => {
    const files = ["trunkline.db", "secret.key"].map((file) => [file, readFileSync(released(file))]);
    return assertOpensWhole(use, use.folder(Object.fromEntries(files)));
  });

  it("is restored whole from a backup, even with a key that an edit could no longer set", async () => {
    const { port } = await use.trunkline({ deviceNetworks: ["127.0.0.2/32"] });
    const env = { XDG_CONFIG_HOME: use.folder(), TRUNKLINE_PASSWORD: "admin" };
    const { status, stderr } = await trunkline(["restore", released("backup.xml"), "--port", String(port)], {
      env,
    });
    assert.equal(status, 0, stderr);
    const data = await (await use.session(port)).getConfig();
    assert.deepEqual(
      [texts(data, "device/name"), interfaceNames(data), texts(data, "private-key")],
      [["a", "keyed", "uploaded"], ["kept", "theirs"], ["no key at all"]],
    );
  });
});
