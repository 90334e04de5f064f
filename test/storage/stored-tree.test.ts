import { assert } from "chai";
import { writeChildren } from "../../src/data/xml-encoder.js";
import { SchemaMismatch } from "../../src/storage/delta.js";
import { MemoryStorage } from "../../src/storage/memory.js";
import { revise } from "../../src/core/revision.js";
import { StoredTree } from "../../src/storage/stored-tree.js";
import { silentLogger } from "../../src/support/log.js";
import { finish } from "../../src/support/work.js";
import { parseXmlFragment } from "../../src/xml/reader.js";
import { xmlText } from "../../src/xml/writer.js";
import { eventually, NC } from "../support/netconf.js";
import { schemaOf } from "../support/yang.js";

const model = (body) =>
  schemaOf(`module m { yang-version 1.1; namespace "urn:m"; prefix m; container c { ${body} } }`);
const LIST = "list l { key k; ordered-by user; leaf k { type string; } leaf v { type string; } }";

describe("a stored tree", () => {
  const schema = model(`${LIST} anydata a; leaf __proto__ { type string; }`);
  const xml = (tree) => xmlText((out) => writeChildren(out, tree));
  let area, stored;

  const changeBy = (content) => {
    const config = parseXmlFragment(
      `<c xmlns="urn:m" xmlns:nc="${NC}" xmlns:y="urn:ietf:params:xml:ns:yang:1">${content}</c>`,
    );
    return finish(revise(stored.tree, [{ config, operation: "merge" }]));
  };
  const edit = (content) => stored.commit(changeBy(content));
  const reloaded = async (to = schema) => xml((await StoredTree.load(area, to)).tree);
  const rows = () => area.storage.read("configuration", "tree");

  beforeEach(async () => {
    area = { storage: new MemoryStorage(), owner: "tree", log: silentLogger };
    stored = await StoredTree.load(area, schema);
  });

  it("comes back with its order, its anydata and awkward names", async () => {
    await edit(
      '<l><k>b</k></l><l><k>a"</k><v>1</v></l><l><k>c</k></l><a><x xmlns="urn:x">1</x></a><__proto__>p</__proto__>',
    );
    await edit('<l y:insert="first"><k>c</k><v>2</v></l><l nc:operation="delete"><k>b</k></l>');
    assert.equal(
      await reloaded(),
      '<c xmlns="urn:m"><l><k>c</k><v>2</v></l><l><k>a"</k><v>1</v></l><a><x xmlns="urn:x">1</x></a><__proto__>p</__proto__></c>',
    );
  });

  it("writes the change, not the tree", async () => {
    await edit(Array.from({ length: 1000 }, (_, index) => `<l><k>${index}</k></l>`).join(""));
    await edit("<l><k>7</k><v>x</v></l>");
    assert.isBelow((await rows()).at(-1).value.length, 100);
  });

  it("folds a long journal into a snapshot", async () => {
    for (let round = 0; round < 100; round++)
      await edit(`<l><k>k</k><v>${String(round).repeat(5000)}</v></l>`);
    await eventually(async () => assert.isBelow((await rows()).length, 50));
    assert.equal(await reloaded(), `<c xmlns="urn:m"><l><k>k</k><v>${"99".repeat(5000)}</v></l></c>`);
  });

  it("does not have a change that an earlier release undid with an empty row", async () => {
    await edit("<l><k>a</k></l>");
    const staged = finish(stored.stage(changeBy("<l><k>b</k></l>")));
    await area.storage.write(staged.writes().map((row) => ({ ...row, value: "[]" })));
    assert.equal(await reloaded(), '<c xmlns="urn:m"><l><k>a</k></l></c>');
  });

  it("opens under a schema that has grown, and names the node that one has lost", async () => {
    await edit("<l><k>a</k><v>1</v></l>");
    assert.equal(
      await reloaded(model(`leaf new { type string; } ${LIST}`)),
      '<c xmlns="urn:m"><l><k>a</k><v>1</v></l></c>',
    );
    const error = await reloaded(model("list l { key k; leaf k { type string; } }")).catch(
      (thrown) => thrown,
    );
    assert.instanceOf(error, SchemaMismatch);
    assert.include(error.message, '"v" in "l"');
  });
});
