import { once } from "node:events";
import { connect, createServer, type AddressInfo } from "node:net";
import { join } from "node:path";
import { assert } from "chai";
import { prepareDatabase } from "../../src/storage/postgres/database.js";
import { PostgresLease } from "../../src/storage/postgres/lease.js";
import { PostgresStorage } from "../../src/storage/postgres/storage.js";
import { UnknownOutcome } from "../../src/storage/storage.js";
import { silentLogger } from "../../src/support/log.js";
import { resources } from "../support/resources.js";
import { put, refusal, row, storageContract } from "../support/storage-contract.js";
import { postgres, sql } from "./support/postgres.js";

describe("storage in PostgreSQL", () => {
  const server = postgres();
  const { keep, folder } = resources();

  /** The rows go by `route`, and the heartbeats straight to the database. */
  async function lead(route = async (url) => url) {
    const url = await server.database();
    const keyFile = join(folder(), "key");
    const cipher = await prepareDatabase(url, keyFile);
    const lease = keep(new PostgresLease(url, silentLogger), (it) => it.resign());
    const epoch = await lease.elected;
    const storage = keep(new PostgresStorage({ url: await route(url), cipher, lease, epoch }), (it) =>
      it.close(),
    );
    return { url, keyFile, lease, storage };
  }

  storageContract("PostgreSQL", async () => (await lead()).storage);

  it("stores values sealed, and batches beyond one statement", async () => {
    const { url, storage } = await lead();
    const large = "secret".repeat(3_000_000);
    await storage.write([put("a", 1, large), put("a", 2, "secret")]);
    assert.deepEqual(await storage.read("t"), [row("a", 1, large), row("a", 2, "secret")]);
    assert.isEmpty(await sql(url, "SELECT FROM trunkline_records WHERE position('secret' IN value) > 0"));
  });

  it("fails only the batch that the database refuses", async () => {
    const { url, storage } = await lead();
    await sql(url, "ALTER TABLE trunkline_records ADD CHECK (sequence <> 2)");
    const outcomes = await Promise.allSettled(
      [[put("a", 1)], [put("b", 1), put("b", 2)], [put("c", 1)]].map((batch) => storage.write(batch)),
    );
    assert.deepEqual(
      outcomes.map(({ status }) => status),
      ["fulfilled", "rejected", "fulfilled"],
    );
    assert.deepEqual(await storage.read("t"), [row("a", 1), row("c", 1)]);
  });

  it("commits nothing under an old epoch, even while it believes in its lease", async () => {
    const { url, lease, storage } = await lead();
    await storage.write([put("a", 1)]);
    // Only the database can stop a server that knows of nothing.
    Object.defineProperty(lease, "fault", { get: () => (lease.hasEnded ? "ended" : undefined) });
    lease["worker"].removeAllListeners("message");
    await sql(url, "UPDATE trunkline_leader SET epoch = gen_random_uuid()");
    await refusal(storage.write([put("a", 2)]));
    assert.deepEqual(await sql(url, "SELECT sequence FROM trunkline_records"), [{ sequence: "1" }]);
  });

  it("keeps the lead while the event loop stalls", async () => {
    const { lease, storage } = await lead();
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3_500);
    await storage.write([put("a", 1)]);
    assert.isFalse(lease.wasInterrupted);
  });

  it("refuses a newer format", async () => {
    const { url, keyFile } = await lead();
    await sql(url, "UPDATE trunkline_format SET version = 2");
    assert.include(await refusal(prepareDatabase(url, keyFile)), "format 2");
  });

  it("steps down if the database has lost commits", async () => {
    const { url, lease, storage } = await lead();
    await storage.write([put("a", 1)]);
    await sql(url, `UPDATE trunkline_leader SET commits = 0`);
    await sql(url, "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE query = 'COMMIT'");
    await refusal(storage.write([put("a", 2)]));
    assert.include(await lease.ended, "other commits");
  });

  /** A route that breaks once, on the way to the database or back, at a COMMIT. */
  const breaking =
    (lost, onBreak = () => undefined) =>
    async (url) => {
      const route = new URL(url);
      const port = Number(route.port);
      let hasBroken = false;
      const relay = createServer((near) => {
        const far = connect(port, "127.0.0.1").on("error", () => undefined);
        keep(far, (it) => it.destroy());
        far.pipe(near).on("error", () => undefined);
        near.on("data", (bytes) => {
          if (hasBroken || !bytes.includes("COMMIT\0")) return void far.write(bytes);
          hasBroken = true;
          onBreak();
          if (lost === "request") return void near.destroy();
          far
            .unpipe(near)
            .once("data", () => near.destroy())
            .resume()
            .write(bytes);
        });
      });
      await once(keep(relay, (it) => it.close()).listen(0, "127.0.0.1"), "listening");
      route.port = String((relay.address() as AddressInfo).port);
      return route.href;
    };

  it("acknowledges a commit whose answer was lost", async () => {
    const { storage } = await lead(breaking("answer"));
    await storage.write([put("a", 1)]);
    assert.deepEqual(await storage.read("t"), [row("a", 1)]);
  });

  it("says so if it cannot find out what became of a commit", async () => {
    const { lease, storage } = await lead(breaking("answer", () => lease.end("it is over")));
    await storage.write([put("a", 1)]).then(
      () => assert.fail("acknowledged"),
      (error) => assert.instanceOf(error, UnknownOutcome),
    );
  });

  it("refuses a commit that was lost itself, and goes on", async () => {
    const { storage } = await lead(breaking("request"));
    await refusal(storage.write([put("a", 1)]));
    await storage.write([put("a", 2)]);
    assert.deepEqual(await storage.read("t"), [row("a", 2)]);
  });
});
