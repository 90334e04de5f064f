import { assert } from "chai";
import { Cleanup } from "../../src/support/cleanup.js";

describe("Cleanup", () => {
  const addSteps = (cleanup, ran) => {
    cleanup.add(() => ran.push("storage"));
    cleanup.add(() => Promise.reject(new Error("a port")));
    cleanup.add(() => assert.fail("a link"));
    cleanup.add(() => ran.push("timer"));
  };

  it("runs every step though some throw, and tells of each", async () => {
    const [cleanup, ran] = [new Cleanup(), []];
    addSteps(cleanup, ran);
    assert.equal(await cleanup.run().catch(({ message }) => message), "a link; a port");
    assert.deepEqual(ran, ["timer", "storage"]);
  });

  it("still tells why a start failed", async () => {
    const ran = [];
    const start = Cleanup.unlessItSucceeds(async (cleanup) => {
      addSteps(cleanup, ran);
      throw new Error("no key");
    });
    assert.equal(await start.catch(({ message }) => message), "no key; a link; a port");
    assert.deepEqual(ran, ["timer", "storage"]);
  });
});
