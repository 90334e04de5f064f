import { assert } from "chai";
import { isSliceOver, paced } from "../../src/support/work.js";

describe("work that pauses only when its slice is over", () => {
  /** It ends only if it lets the event loop turn. */
  function* untilNextTurn(step = () => undefined) {
    let hasTurned = false;
    setImmediate(() => (hasTurned = true));
    const giveUp = performance.now() + 5000;
    while (!hasTurned && performance.now() < giveUp) {
      step();
      if (isSliceOver()) yield;
    }
    return hasTurned;
  }

  it("lets the event loop turn", async () => assert.isTrue(await paced(untilNextTurn())));

  it("does so even if it keeps starting other work", async () => {
    for (let steps = 0; steps <= 8; steps++)
      assert.isTrue(await paced(untilNextTurn(() => void paced(Array(steps).values()))), `${steps} steps`);
  });

  it("yields at every step to a caller that runs it itself, even after other work has failed", async () => {
    await paced(untilNextTurn(() => assert.fail())).catch(() => undefined);
    assert.isFalse(untilNextTurn().next().done);
    assert.isTrue(isSliceOver());
  });
});
