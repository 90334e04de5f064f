/** As many connected devices as the machine allows: memory, idle CPU, and a restart. */
import { setTimeout as sleep } from "node:timers/promises";
import { deviceSockets } from "../../src/transport/device-sockets.js";
import { batches, milliseconds, range } from "../measure.js";
import type { Child } from "../processes.js";
import { bench, device, devices, entry, expectEntry, keyed, list } from "../requests.js";
import { atMost, figure, type Run } from "../results.js";
import { program, TRUNKLINE, untilAligned, type Rig } from "../rig.js";
import { ADMIN, type Session } from "../session.js";

const MOST_DEVICES = 50_000;
/** After this, no further process of simulators is added, so that a slow machine finishes the part too. */
const GROWTH_PATIENCE_MS = 150_000;
const BATCH = 500;
const SPOT_CHECKS = 10;
const WATCHED_EVERY = 100;
const POLL_MS = 100;
const SETTLING_MS = 3000;

interface Address {
  readonly host: string;
  readonly port: number;
}

/** One process. It has an address of its own, since one address has too few ports for all. */
interface Simulators {
  readonly child: Child;
  readonly addresses: readonly Address[];
}

export async function fleet({ rig, quick, report }: Run): Promise<void> {
  // The full window spans a round of SSH keep-alives.
  const [most, mostInProcess, idleMs] = quick ? [50, 25, 2000] : [MOST_DEVICES, 5000, 15_000];
  const wanted = Math.min(most, deviceSockets.capacity);
  // A simulator has two sockets.
  const inProcess = Math.min(mostInProcess, deviceSockets.capacity >> 1);
  const deadline = performance.now() + GROWTH_PATIENCE_MS;
  const adapter = rig.listAdapter();
  const { child, session, dataDir } = await rig.serve(adapter);

  const simulators: Simulators[] = [];
  let kilobytesBefore: number | undefined;
  for (const { length } of batches(range(wanted), inProcess)) {
    const started = await startSimulators(rig, adapter, `127.0.0.${simulators.length + 1}`, length);
    simulators.push(started);
    const [first, ...others] = started.addresses;
    // The very first device bears what is paid once, such as the schema.
    await add(session, [first]);
    kilobytesBefore ??= child.residentKilobytes();
    for (const batch of batches(others, BATCH)) await add(session, batch);
    if (performance.now() > deadline) break;
  }
  const addresses = simulators.flatMap((each) => each.addresses);
  const count = addresses.length;
  await untilAligned(session, count);

  await sleep(SETTLING_MS);
  const cpuBefore = child.cpuMilliseconds();
  const waited = await milliseconds(() => sleep(idleMs));
  report({
    what: `Idle CPU, ${figure(count)} connected devices`,
    measured: (100 * (child.cpuMilliseconds() - cpuBefore)) / waited,
    unit: "%",
    reference: { name: "one core", value: 100 },
    target: atMost(0.02),
  });
  report({
    what: `Memory for each of ${figure(count)} connected devices`,
    measured: (child.residentKilobytes() - (kilobytesBefore ?? NaN)) / (count - 1),
    unit: "KB",
    reference: { name: "the limit", value: 66 },
    target: atMost(1),
  });

  report({
    what: "Stopping the server",
    measured: (await milliseconds(() => child.stop())) / 1000,
    unit: "s",
  });
  const bare = await bareLoop(rig, simulators);

  // Some devices are changed while the server is down, so that "Aligned" has to be earned.
  const changed = [];
  for (const [{ host, port }] of batches(addresses, Math.ceil(count / SPOT_CHECKS)))
    changed.push(await rig.session(port, ADMIN, host));
  for (const simulator of changed) await simulator.edit(bench(entry(0, 1)));
  await untilIdle(simulators);
  const start = performance.now();
  const restarted = await rig.serveFrom(dataDir, adapter);
  const operator = await rig.session(restarted.port);
  const worstReadMs = await untilConnected(operator, addresses);
  await untilAligned(operator, count);
  const [ms, cpuMs] = [performance.now() - start, restarted.child.cpuMilliseconds()];
  for (const simulator of changed) expectEntry(await simulator.getConfig(keyed(0)), 0);
  report({
    what: `All ${figure(count)} aligned after a restart`,
    measured: ms / 1000,
    unit: "s",
    reference: { name: "a bare loop", value: bare.ms / 1000 },
  });
  report({
    what: "The server's processor time for each",
    measured: cpuMs / count,
    unit: "ms",
    reference: { name: "a bare loop", value: bare.cpuMs / count },
  });
  report({ what: "Worst read of one device's state meanwhile", measured: worstReadMs, unit: "ms" });
}

async function startSimulators(rig: Rig, adapter: string, host: string, count: number): Promise<Simulators> {
  const flags = ["--host", host, "--port", "0", "--yang-dir", adapter, "--count", String(count)];
  const child = rig.start([...TRUNKLINE, "sim", ...flags]);
  const [, first] = await child.printed(/^ready port=(\d+) /m);
  return { child, addresses: range(count).map((index) => ({ host, port: Number(first) + index })) };
}

/** The names sort as the devices were added. */
const nameOf = ({ host, port }: Address) => `d${host.replace(/.*\./, "").padStart(3, "0")}-${port}`;

async function add(session: Session, addresses: readonly Address[]): Promise<void> {
  const entries = addresses.map((address) => device(nameOf(address), { ...address, root: list(1) }));
  await session.edit(devices(entries.join("")));
  await untilConnected(session, addresses);
}

/**
 * Neighbours are dialled in order, so only some are watched: to read them all again and again would slow the
 * server. Gives the longest that a read took.
 */
async function untilConnected(session: Session, addresses: readonly Address[]): Promise<number> {
  const state = "<device-state><connection-state><connected/></connection-state></device-state>";
  let worstMs = 0;
  for (const batch of batches(addresses, WATCHED_EVERY)) {
    const name = nameOf(batch[batch.length - 1]);
    const filter = devices(
      `<device><name>${name}</name><device-management>${state}</device-management></device>`,
    );
    for (; ; await sleep(POLL_MS)) {
      const { xml, ms } = await session.get(filter);
      worstMs = Math.max(worstMs, ms);
      if (xml.includes("<connected>true<")) break;
    }
  }
  return worstMs;
}

async function bareLoop(rig: Rig, simulators: readonly Simulators[]): Promise<{ ms: number; cpuMs: number }> {
  await untilIdle(simulators);
  const groups = simulators.map(({ addresses: [{ host, port }], addresses }) => [
    host,
    port,
    addresses.length,
  ]);
  const child = rig.start([...program("bare-fleet.ts"), ...groups.map((group) => group.join(":"))]);
  const [, ms] = await child.printed(/^done ms=(\d+)$/m);
  const cpuMs = child.cpuMilliseconds();
  await child.stop();
  return { ms: Number(ms), cpuMs };
}

/** Simulators take a while to end the sessions of a client that has gone. */
async function untilIdle(simulators: readonly Simulators[]): Promise<void> {
  const cpuMs = () => simulators.reduce((sum, { child }) => sum + child.cpuMilliseconds(), 0);
  for (let before = -Infinity; cpuMs() - before > POLL_MS; await sleep(10 * POLL_MS)) before = cpuMs();
}
