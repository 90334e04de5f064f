import { assert } from "chai";
import fc from "fast-check";
import { setTimeout as sleep } from "node:timers/promises";
import { LinkError } from "../../src/netconf/client/client.js";
import { serve } from "../support/command.js";
import { ethernet, interfaces, system } from "../support/lab.js";
import { device, devices, management, texts, untilAligned } from "../support/netconf.js";
import { resources } from "../support/resources.js";

const ROUNDS = Number(process.env.CRASH_ROUNDS ?? 3);
const SEED = Number(process.env.SEED ?? 1);
/** Each writer has devices of its own, and writes them all in every edit. */
const WRITERS = [
  { names: ["single"] },
  { names: ["left", "right"] },
  { names: ["online", "offline"] },
  { names: ["one", "two"], target: "candidate" },
];
const NAMES = WRITERS.flatMap(({ names }) => names);
const CONNECTED = NAMES.filter((name) => name !== "offline");
const KEPT = 3;

/** Edit n sets a leaf, adds an entry and deletes an old one, so a lost or partial edit leaves a trace. */
function edit(n) {
  const old = n > KEPT ? `<interface nc:operation="delete"><name>e${n - KEPT}</name></interface>` : "";
  return `<root>${system(`<hostname>h${n}</hostname>`)}${interfaces(ethernet(`e${n}`) + old)}</root>`;
}

function stateAfter(n) {
  const entries = Array.from({ length: Math.min(n, KEPT) }, (_, back) => `e${n - back}`);
  return n === 0 ? "" : [`h${n}`, ...entries].sort().join();
}

const stateIn = (data) => [...texts(data, "hostname"), ...texts(data, "interface/name")].sort().join();

describe("a server that is killed at random moments", function () {
  this.timeout(60_000 + ROUNDS * 20_000);
  const use = resources();

  async function write(session, writer) {
    const { names, target } = writer;
    try {
      for (; ; writer.acknowledged++) {
        const config = devices(names.map((name) => device(name, edit(writer.acknowledged + 1))).join(""));
        await session.edit(config, { target });
        if (target) await session.rpc("<commit/>");
      }
    } catch (error) {
      if (!(error instanceof LinkError)) throw error;
    }
  }

  /** The edit that was under way may be there too, but then on all its devices. */
  async function check(session, writer) {
    const stored = [];
    for (const name of writer.names)
      stored.push(stateIn(await session.getConfig(devices(device(name, "<root/>")))));
    if (stored[0] === stateAfter(writer.acknowledged + 1)) writer.acknowledged++;
    assert.deepEqual(
      stored,
      writer.names.map(() => stateAfter(writer.acknowledged)),
      writer.names.join(),
    );
  }

  it(`has every acknowledged edit and no half of one, ${ROUNDS} times with seed ${SEED}`, async () => {
    const [folder, simulator] = [use.folder(), await use.simulator({ count: CONNECTED.length })];
    const portOf = (name) => simulator.ports[CONNECTED.indexOf(name)];
    const writers = WRITERS.map((writer) => ({ ...writer, acknowledged: 0 }));
    const total = () => writers.reduce((sum, { acknowledged }) => sum + acknowledged, 0);
    const delays = fc.sample(fc.noBias(fc.nat(400)), { seed: SEED, numRuns: ROUNDS });

    for (let round = 0; ; round++) {
      const server = use.keep(await serve(folder), (it) => it.stop("SIGKILL"));
      const sessions = await Promise.all(writers.map(() => use.session(server.port)));
      const [north] = sessions;
      if (round === 0)
        await north.edit(devices(NAMES.map((name) => device(name, management(portOf(name)))).join("")));
      for (const writer of writers) await check(north, writer);
      for (const name of CONNECTED) {
        await untilAligned(north, name);
        const south = await use.session(portOf(name));
        const { acknowledged } = writers.find(({ names }) => names.includes(name));
        assert.equal(stateIn(await south.getConfig()), stateAfter(acknowledged), `on the device ${name}`);
        await south.close();
      }
      if (round === ROUNDS) break;

      const before = total();
      const writing = Promise.all(writers.map((writer, at) => write(sessions[at], writer)));
      while (total() === before)
        await Promise.race([sleep(1), writing.then(() => assert.fail("no edit succeeded"))]);
      await Promise.all([writing, sleep(delays[round]).then(() => server.stop("SIGKILL"))]);
    }
  });
});
