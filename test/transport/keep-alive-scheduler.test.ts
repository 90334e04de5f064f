import { assert } from "chai";
import { EventEmitter } from "node:events";
import { mock } from "node:test";
import { KeepAliveScheduler } from "../../src/transport/keep-alive-scheduler.js";

describe("the keep-alives of a client", () => {
  beforeEach(() => mock.timers.enable({ apis: ["setInterval"] }));
  afterEach(() => mock.timers.reset());

  function watched(watch, answers) {
    const socket = Object.assign(new EventEmitter(), { bytesRead: 1, writable: true, setKeepAlive() {} });
    const link = { socket, probes: 0, isGivenUp: false };
    const probe = () => {
      link.probes++;
      if (answers) socket.bytesRead++;
    };
    watch.add(socket, probe, () => (link.isGivenUp = true));
    return link;
  }

  function pass(seconds) {
    for (let second = 0; second < seconds; second++) mock.timers.tick(1000);
  }

  it("gives up a peer after three unanswered probes, and no other", () => {
    const watch = new KeepAliveScheduler();
    const [live, silent, closed] = [true, false, false].map((answers) => watched(watch, answers));
    closed.socket.emit("close");
    pass(59);
    assert.include(silent, { probes: 3, isGivenUp: false });
    pass(1);
    assert.isTrue(silent.isGivenUp);
    assert.include(live, { probes: 4, isGivenUp: false });
    assert.include(closed, { probes: 0, isGivenUp: false });
  });

  it("probes a large fleet at a bounded rate, each link in turn", () => {
    const watch = new KeepAliveScheduler();
    const links = Array.from({ length: 2000 }, () => watched(watch, true));
    pass(14 + 50);
    assert.deepEqual([...new Set(links.map(({ probes }) => probes))], [1]);
  });

  it("gives up a silent peer 45 s after its first probe, however large the fleet", () => {
    const watch = new KeepAliveScheduler();
    const [silent] = Array.from({ length: 5000 }, (_, index) => watched(watch, index > 0));
    pass(15 + 44);
    assert.include(silent, { probes: 3, isGivenUp: false });
    pass(1);
    assert.isTrue(silent.isGivenUp);
  });
});
