import { assert } from "chai";
import fc from "fast-check";
import { setImmediate as nextTurn } from "node:timers/promises";
import { MemoryStorage } from "../../src/storage/memory.js";
import { EventStreams } from "../../src/core/events/streams.js";
import { silentLogger } from "../../src/support/log.js";
import { element } from "../../src/xml/element.js";

const numbered = (number, padding = "") => element("urn:example", "tick", `${number} ${padding}`);
const numberOf = ({ content }) => parseInt(content.text);
const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);
const open = (storage, replayLimit = undefined) =>
  EventStreams.open({ area: { storage, owner: "server", log: silentLogger }, replayLimit });
const described = (events) => events.describe().streams.stream[0];

async function numbers(replay) {
  const found = [];
  for await (const event of replay) found.push(numberOf(event));
  return found;
}

describe("the replay log, RFC 5277 §3.3", () => {
  it("outlasts a process that never closed it", async () => {
    const storage = new MemoryStorage();
    const events = await open(storage);
    for (const number of range(0, 1200)) events.publish(numbered(number));
    await nextTurn();
    const reopened = await open(storage);
    reopened.publish(numbered(1200));
    assert.deepEqual(await numbers(reopened.replay(0)), range(0, 1201));
    assert.deepEqual(described(reopened), described(events));
    assert.isUndefined(described(reopened).replayLogAgedTime);
  });

  it("keeps its limit and little more, and tells the time of the last event dropped", async () => {
    const storage = new MemoryStorage();
    const events = await open(storage, 160);
    for (const number of range(0, 1005))
      events.publish(numbered(number), { time: new Date(number * 1000).toISOString() });
    const kept = await numbers(events.replay(0));
    assert.deepEqual(kept, range(kept[0], 1005));
    assert.closeTo(kept.length, 170, 10);
    assert.lengthOf(await storage.read("events"), kept.length);
    assert.equal(Date.parse(described(events).replayLogAgedTime), (kept[0] - 1) * 1000);
    assert.deepEqual(await numbers(events.replay(1000 * 1000)), range(1000, 1005));
  });

  it("keeps about 64 MiB at most", async () => {
    const events = await open(new MemoryStorage());
    for (const number of range(0, 80)) events.publish(numbered(number, "x".repeat(2 ** 20)));
    assert.closeTo((await numbers(events.replay(0))).length, 64, 1);
  });

  it("is erased by a limit of 0", async () => {
    const storage = new MemoryStorage();
    const events = await open(storage);
    events.publish(numbered(1));
    await events.close();
    assert.isFalse(described(await open(storage, 0)).replaySupport);
    assert.isEmpty(await storage.read("events"));
  });

  it("writes again what storage refused", async () => {
    const storage = new MemoryStorage();
    const events = await open(storage);
    storage.write = () => Promise.reject(new Error("the disk is full"));
    events.publish(numbered(0));
    await nextTurn();
    delete storage.write;
    events.publish(numbered(1, "\ud800"));
    await events.close();
    assert.deepEqual(await numbers((await open(storage)).replay(0)), [0, 1]);
  });

  it("splits events between a replay and a listener in the order of delivery, whatever transactions do", async () => {
    const steps = fc.array(
      fc.constantFrom("publish", "stage", "commit", "commit last", "fail", "subscribe", "pause"),
      { maxLength: 80, size: "max" },
    );
    const property = fc.asyncProperty(fc.constantFrom(3, 40, 1000), steps, async (limit, steps) => {
      const storage = new MemoryStorage();
      const events = await open(storage, limit);
      const [delivered, staged, replays] = [[], [], []];
      events.listen((event) => delivered.push(numberOf(event)));
      for (const [number, step] of steps.entries()) {
        if (step === "publish") events.publish(numbered(number));
        if (step === "stage")
          await storage.write(staged[staged.push(events.stage(numbered(number))) - 1].writes());
        if (step === "commit") staged.shift()?.publish();
        if (step === "commit last") staged.pop()?.publish();
        if (step === "fail") events.stage(numbered(number)).writes();
        if (step === "subscribe") replays.push([events.replay(0), [...delivered]]);
        if (step === "pause") await nextTurn();
      }
      for (const each of staged) each.publish();
      await events.close();
      const check = async (replay, earlier) => {
        const replayed = await numbers(replay);
        assert.isAtLeast(replayed.length, Math.min(limit, earlier.length));
        assert.deepEqual(replayed, earlier.slice(earlier.length - replayed.length));
      };
      for (const [replay, earlier] of replays) await check(replay, earlier);
      await check((await open(storage, limit)).replay(0), delivered);
    });
    await fc.assert(property, { seed: 5277, numRuns: 300 });
  });
});
