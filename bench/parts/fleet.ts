/** Many connected devices: memory, idle CPU, and a restart. */
import { setTimeout as sleep } from "node:timers/promises";
import { batches, milliseconds } from "../measure.js";
import { bench, device, devices, entry, expectEntry, keyed, list } from "../requests.js";
import { atMost, figure, type Run } from "../results.js";
import { untilAligned } from "../rig.js";
import { ADMIN } from "../session.js";

const BATCH = 500;
const SPOT_CHECKS = 10;
const SETTLING_MS = 3000;

export async function fleet({ rig, quick, report }: Run): Promise<void> {
  // The full window spans a round of SSH keep-alives.
  const [count, idleMs] = quick ? [50, 2000] : [5000, 15_000];
  const adapter = rig.listAdapter();
  const ports = await rig.simulators(adapter, count);
  const { child, session, dataDir } = await rig.serve(adapter);
  const [first, ...others] = ports.map((port) => device(`d${port}`, { port, root: list(1) }));

  // The first device bears what is paid once, such as the schema.
  await session.edit(devices(first));
  await untilAligned(session, 1);
  const kilobytesBefore = child.residentKilobytes();
  for (const batch of batches(others, BATCH)) await session.edit(devices(batch.join("")));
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
    measured: (child.residentKilobytes() - kilobytesBefore) / others.length,
    unit: "KB",
    reference: { name: "the limit", value: 200 },
    target: atMost(1),
  });

  // Some devices are changed while the server is down, so that "Aligned" has to be earned.
  await child.stop();
  const changed = [];
  for (const [port] of batches(ports, count / SPOT_CHECKS)) changed.push(await rig.session(port, ADMIN));
  for (const simulator of changed) await simulator.edit(bench(entry(0, 1)));
  const ms = await milliseconds(async () => {
    const { port } = await rig.serveFrom(dataDir, adapter);
    await untilAligned(await rig.session(port), count);
  });
  for (const simulator of changed) expectEntry(await simulator.getConfig(keyed(0)), 0);
  report({ what: `All ${figure(count)} aligned after a restart`, measured: ms / 1000, unit: "s" });
}
