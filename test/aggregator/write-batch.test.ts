import { assert } from "chai";
import { MemoryStorage } from "../../src/storage/memory.js";
import { StorageError } from "../../src/storage/storage.js";
import { ethernet, interfaceNames, interfaces, vlan, without } from "../support/lab.js";
import { device, devices, eventually, management, mounted, refused, texts } from "../support/netconf.js";
import { resources } from "../support/resources.js";

describe("edits of one device that follow each other closely", () => {
  const use = resources();
  const { write } = MemoryStorage.prototype;
  /** The writes of configuration that wait for the disk, each with how many edits it holds. */
  let held;
  let server;
  let reader;

  const names = async () => interfaceNames(await reader.getConfig(mounted("a", "")));
  const nextWrite = () => eventually(() => held.shift() ?? assert.fail("nothing is being written"));

  /** Each on a session of its own, and only once the server has taken the one before. */
  async function start(...edits) {
    const replies = [];
    for (const edit of edits) {
      const session = await use.session(server.port);
      const reply = session.edit(mounted("a", interfaces(edit)));
      reply.catch(() => undefined);
      replies.push(reply);
      await names();
    }
    return replies;
  }

  beforeEach(async () => {
    server = await use.trunkline();
    reader = await use.session(server.port);
    await reader.edit(devices(device("a", management())));
    held = [];
    MemoryStorage.prototype.write = async function (writes) {
      const edits = writes.filter(({ table }) => table === "configuration").length;
      if (edits > 0) await new Promise((proceed, fail) => held.push({ edits, proceed, fail }));
      return write.call(this, writes);
    };
    use.keep(held, () => {
      MemoryStorage.prototype.write = write;
      for (const { proceed } of held) proceed();
    });
  });

  it("build on each other, share a write, and are seen only once they are on disk", async () => {
    const replies = await start(ethernet("e"), vlan("v", "e"), vlan("w", "e"));
    assert.deepEqual(await names(), []);
    (await nextWrite()).proceed();
    const second = await nextWrite();
    assert.equal(second.edits, 2);
    assert.deepEqual(await names(), ["e"]);
    second.proceed();
    await Promise.all(replies);
    assert.deepEqual(await names(), ["e", "v", "w"]);
  });

  it("are validated against what is still on its way", async () => {
    const replies = await start(ethernet("e"), vlan("v", "e"), without("e"));
    assert.equal((await refused(replies[2])).appTag, "must-violation");
    (await nextWrite()).proceed();
    (await nextWrite()).proceed();
    await replies[1];
    assert.deepEqual(await names(), ["e", "v"]);
  });

  it("all fail with the write that they build on, even one that changes nothing more", async () => {
    const replies = await start(ethernet("e"), vlan("v", "e"), ethernet("e"));
    (await nextWrite()).fail(new StorageError("the disk is full"));
    for (const reply of replies) assert.include((await refused(reply)).message, "the disk is full");
    assert.deepEqual(await names(), []);

    const [later] = await start(ethernet("f"));
    (await nextWrite()).proceed();
    await later;
    assert.deepEqual(await names(), ["f"]);
    const history = await reader.rpc(`<history xmlns="urn:trunkline:yang:trunkline"/>`);
    assert.deepEqual(texts(history, "commit/number"), ["2", "1"]);
  });

  it("let a transaction that waits for the device go before later ones", async () => {
    await start(ethernet("e"));
    const deletion = (await use.session(server.port)).edit(
      devices(device("a", "", ' nc:operation="delete"')),
    );
    await names();
    const [late] = await start(ethernet("f"));
    (await nextWrite()).proceed();
    (await nextWrite()).proceed();
    await deletion;
    assert.include((await refused(late)).message, "does not exist");
  });
});
