import { assert } from "chai";
import { StorageError, type Write } from "../../src/storage/storage.js";

export const put = (owner, sequence, value = "v", table = "t"): Write => ({
  kind: "put",
  table,
  owner,
  sequence,
  value,
});
export const row = (owner, sequence, value = "v") => ({ owner, sequence, value });

export async function refusal(promise) {
  const error = await promise.then(
    () => assert.fail("expected a refusal"),
    (error) => error,
  );
  assert.instanceOf(error, StorageError);
  return error.message;
}

/** What every back end must do. `open` gives an empty storage. */
export function storageContract(name, open) {
  describe(`contract, ${name}`, () => {
    let storage;
    beforeEach(async () => (storage = await open()));
    afterEach(() => storage.close());

    it("orders rows, replaces them, and keeps tables and owners apart", async () => {
      await storage.write([put("b", 10), put("b", 2), put("a", 2 ** 53 - 1), put("a", 1, "x", "other")]);
      await storage.write([put("b", 2, "new")]);
      assert.deepEqual(await storage.read("t"), [row("a", 2 ** 53 - 1), row("b", 2, "new"), row("b", 10)]);
      assert.deepEqual(await storage.read("t", "b"), [row("b", 2, "new"), row("b", 10)]);
      assert.deepEqual(await storage.read("t", "b", 10), [row("b", 10)]);
      assert.deepEqual(await storage.read("t", "b", 0), []);
      assert.deepEqual(await storage.read("t", ""), []);
      assert.deepEqual(await storage.read("unknown"), []);
    });

    it("keeps a long batch whole, and in its place among the others", async () => {
      const long = Array.from({ length: 5000 }, (_, sequence) => put("a", sequence, "long"));
      const [, , first, rows] = await Promise.all([
        storage.write([put("a", 0, "early")]),
        storage.write([...long, { kind: "delete", table: "t", owner: "a", through: 2 }]),
        storage.read("t", "a", 4999),
        storage.write([put("a", 3, "late")]).then(() => storage.read("t")),
      ]);
      assert.deepEqual([first, rows[0], rows.length], [[row("a", 4999, "long")], row("a", 3, "late"), 4997]);
    });

    it("deletes through a sequence number, or all, in the order of the batch", async () => {
      await storage.write([put("a", 0), put("a", 1), put("b", 1), put("b", 2), put("c", 1)]);
      await storage.write([
        { kind: "delete", table: "t", owner: "a", through: 0 },
        { kind: "delete", table: "t", owner: "b" },
        put("b", 1, "again"),
      ]);
      assert.deepEqual(await storage.read("t"), [row("a", 1), row("b", 1, "again"), row("c", 1)]);
    });

    it("lets a deletion take what its own batch has put before it", async () => {
      const through = (through): Write => ({ kind: "delete", table: "t", owner: "a", through });
      await storage.write([
        put("a", 1),
        put("a", 2),
        put("a", 3),
        through(2),
        put("a", 1, "x"),
        through(0),
        put("a", 3, "y"),
      ]);
      assert.deepEqual(await storage.read("t"), [row("a", 1, "x"), row("a", 3, "y")]);
    });

    it("takes any text as an owner or value", async () => {
      const texts = ["", "%", "';--", "01", "1", "A", "__proto__", "a", "a\0b", "a\0c", "é", "\uFFFD", "😀"];
      await storage.write(texts.toReversed().map((text) => put(text, 1, text)));
      assert.deepEqual(
        await storage.read("t"),
        texts.map((text) => row(text, 1, text)),
      );
      for (const text of texts) assert.deepEqual(await storage.read("t", text), [row(text, 1, text)]);
    });

    it("serves calls in their order, without being awaited", async () => {
      const calls = Array.from({ length: 600 }, (_, index) =>
        index % 300 === 299 ? storage.read("t") : storage.write([put("a", 1, String(index))]),
      );
      const reads = (await Promise.all(calls)).filter(Boolean);
      assert.deepEqual(reads, [[row("a", 1, "298")], [row("a", 1, "598")]]);
    });

    it("stores nothing of a batch that it cannot store whole", async () => {
      assert.include(await refusal(storage.write([put("a", 1), put("a", 1.5)])), "not an integer");
      assert.include(await refusal(storage.write([put("a", 1), put("\uD800", 1)])), "not valid Unicode");
      assert.deepEqual(await storage.read("t"), []);
    });

    it("finishes outstanding writes on closing, and takes no more", async () => {
      let written = false;
      void storage.write([put("a", 1)]).then(() => (written = true));
      await storage.close();
      assert.isTrue(written);
      assert.include(await refusal(storage.write([put("a", 2)])), "closed");
      assert.include(await refusal(storage.read("t")), "closed");
    });
  });
}
