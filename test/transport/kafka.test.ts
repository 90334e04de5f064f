import { assert } from "chai";
import { once } from "node:events";
import { createRequire } from "node:module";
import { createServer } from "node:net";
import { kafka, parseBrokers } from "../../src/transport/kafka.js";
import { Networks } from "../../src/transport/networks.js";
import { resources } from "../support/resources.js";

describe("Kafka brokers", () => {
  const use = resources();

  it("are written as HOST:PORT", () => {
    assert.deepEqual(parseBrokers("kafka, [::1]:19092"), [
      { host: "kafka", port: 9092 },
      { host: "::1", port: 19092 },
    ]);
    for (const text of ["", "kafka:", "kafka:70000", "tcp://kafka"])
      assert.throws(() => parseBrokers(text), "is no Kafka broker");
  });

  it("cost no timer while no request waits", async () => {
    await kafka(undefined, 1)({}, () => undefined, AbortSignal.abort()).catch(() => undefined);
    const RequestQueue = createRequire(import.meta.url)("kafkajs/src/network/requestQueue");
    const queue = use.keep(new RequestQueue({ maxInFlightRequests: 0 }), (it) => it.destroy());
    queue.checkPendingRequests();
    assert.isNull(queue.throttleCheckTimeoutId);
    queue.pending.push({});
    queue.checkPendingRequests();
    assert.isNotNull(queue.throttleCheckTimeoutId);
  });

  for (const host of ["127.0.0.1", "localhost"]) {
    it(`are not dialled at ${host} if that is outside --device-networks`, async () => {
      let calls = 0;
      const broker = createServer((socket) => ++calls && socket.destroy()).listen(0, "127.0.0.1");
      await once(
        use.keep(broker, (it) => it.close()),
        "listening",
      );
      const subscription = {
        brokers: [{ host, port: broker.address().port }],
        clientId: "c",
        group: "g",
        topics: ["t"],
      };
      const open = kafka(new Networks(["127.0.0.2"]), 5_000);
      const error = await open(subscription, () => undefined, new AbortController().signal).catch((it) => it);
      assert.match(error.message, /127\.0\.0\.1.* is outside --device-networks/);
      assert.equal(calls, 0);
    });
  }
});
