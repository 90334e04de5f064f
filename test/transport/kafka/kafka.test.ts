import { assert } from "chai";
import { once } from "node:events";
import { createRequire } from "node:module";
import { createServer } from "node:net";
import { kafka, parseBrokers } from "../../../src/transport/kafka/kafka.js";
import {
  readPastUnknownCompressions,
  unknownCompressionOf,
} from "../../../src/transport/kafka/compression.js";
import { Networks } from "../../../src/transport/networks.js";
import { resources } from "../../support/resources.js";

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

describe("Kafka records in a compression that kafkajs lacks", () => {
  const require = createRequire(import.meta.url);

  /** Batches of two records, as librdkafka 2.0.2 wrote them, with the offset of the first. */
  const batches = [
    [
      "snappy",
      0,
      "AAAAAAAAAAAAAABIAAAAAALN6rwyAAIAAAABAAABoqjmfe0AAAGiqOZ97f//////////////////AAAAAogBHIQBAAAAAXhh6gEAAAABRAAC+kQA",
    ],
    [
      "lz4",
      3,
      "AAAAAAAAAAMAAABbAAAAAAJchWb3AAMAAAABAAABoqjmfs8AAAGiqOZ+z///////////////////AAAAAgQiTRhgQIIbAAAAj4QBAAAAAXhhAQAoEABEAB8CRAAnUGFhYWEAAAAAAA==",
    ],
    [
      "zstd",
      6,
      "AAAAAAAAAAYAAABRAAAAAALB99JnAAQAAAABAAABoqjmf70AAAGiqOZ/vf//////////////////AAAAAii1L/0AWL0AAHCEAQAAAAF4YQCEAQAAAgIAPIJUIAEu",
    ],
  ];
  for (const [name, first, base64] of batches) {
    it(`are read past, and named as ${name}`, async () => {
      readPastUnknownCompressions(require("kafkajs").CompressionCodecs);
      const Decoder = require("kafkajs/src/protocol/decoder");
      const decodeBatch = require("kafkajs/src/protocol/recordBatch/v0/decoder");
      const { records } = await decodeBatch(new Decoder(Buffer.from(base64, "base64")));
      assert.deepEqual(
        records.map((record) => [Number(record.offset), unknownCompressionOf(record)]),
        [
          [first, name],
          [first + 1, name],
        ],
      );
    });
  }

  it("are left to a codec that the program has registered", () => {
    const own = () => ({});
    const codecs = { 2: own };
    readPastUnknownCompressions(codecs);
    assert.equal(codecs[2], own);
  });
});
