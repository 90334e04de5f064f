import { assert } from "chai";
import { setImmediate as nextTurn } from "node:timers/promises";
import { DialQueue } from "../../../src/fleet/dialling/dial-queue.js";
import { eventually } from "../../support/netconf.js";

describe("the queue of dials", () => {
  function start() {
    const queue = new DialQueue();
    const started = [];
    const add = (name, outage, { isRetry = true, isWanted = () => true, connects = false } = {}) =>
      queue.add({
        outage,
        isRetry,
        isWanted,
        attempt: async (handshakeDone) => {
          started.push(name);
          handshakeDone(connects);
        },
      });
    return { started, add };
  }

  it("keeps the order within an outage, but lets outages take turns", async () => {
    const { started, add } = start();
    for (const name of ["a", "b", "c", "d"]) add(name, 1);
    add("rebooted", 2);
    await eventually(() => assert.deepEqual(started, ["a", "b", "rebooted", "c", "d"]));
  });

  it("starts a first try ahead of waiting retries, and no dial that was cancelled", async () => {
    const { started, add } = start();
    add("a", 1);
    add("deleted", 1, { isWanted: () => false });
    add("b", 1);
    add("new", 1, { isRetry: false });
    await eventually(() => assert.deepEqual(started, ["a", "new", "b"]));
  });

  for (const [connects, want] of [
    [true, 4],
    [false, 1],
  ])
    it(`starts ${want} of many retries in one turn if they ${connects ? "succeed" : "fail"}`, async () => {
      const { started, add } = start();
      const turn = nextTurn();
      for (let n = 0; n < 10; n++) add(n, 1, { connects });
      await turn;
      assert.lengthOf(started, want);
    });
});
