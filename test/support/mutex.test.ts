import { assert } from "chai";
import { NamedMutexes } from "../../src/support/mutex.js";
import { within } from "../../src/support/time.js";

describe("callers that wait for several mutexes, of which one is busy,", () => {
  async function waiting() {
    const mutexes = new NamedMutexes();
    const release = await mutexes.acquire(["c"]);
    const callers = ["bcd", "bc", "abcd"].map(async (names) => (await mutexes.acquire(names))());
    // By then some have given way, and so get a mutex out of order.
    assert.isUndefined(
      await within(
        150,
        Promise.race(callers).then(() => "finished"),
      ),
    );
    return { mutexes, release, finished: Promise.all(callers) };
  }

  it("let others use the rest", async () => {
    const { mutexes, release } = await waiting();
    for (const name of ["a", "b", "d"]) assert.equal(await mutexes.run(name, async () => name), name);
    release();
  });

  it("all finish once it is free", async () => {
    const { release, finished } = await waiting();
    release();
    assert.exists(await within(10_000, finished));
  });
});
