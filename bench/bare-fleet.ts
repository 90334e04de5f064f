/**
 * The least that aligning a fleet takes: it opens a session to each device, reads it once, and keeps the session.
 * It parses, compares and stores nothing. Each argument is HOST:FIRST-PORT:COUNT.
 */
import { milliseconds, range } from "./measure.js";
import { bench, expectCount } from "./requests.js";
import { ADMIN, Session } from "./session.js";

const AT_ONCE = 64;

const addresses = process.argv
  .slice(2)
  .flatMap((group) => {
    const [host, first, count] = group.split(":");
    return range(Number(count)).map((index) => ({ host, port: Number(first) + index }));
  })
  .values();

async function readInTurn(): Promise<void> {
  for (const { host, port } of addresses) {
    const session = await Session.open(port, ADMIN, host);
    expectCount(await session.getConfig(bench()), "<interface>", 1);
  }
}

const ms = await milliseconds(() => Promise.all(range(AT_ONCE).map(readInTurn)));
console.log(`done ms=${Math.round(ms)}`);
