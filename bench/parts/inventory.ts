/** A large inventory of offline devices: adding one more, and restarting. */
import { batches, medianOf, range } from "../measure.js";
import { device, devices, expectCount, list, mounted } from "../requests.js";
import { atMost, figure, type Run } from "../results.js";
import type { Server } from "../rig.js";
import type { Session } from "../session.js";

const BATCH = 5000;
const CONFIGURED_DEVICES = 50;

export async function inventory({ rig, quick, report }: Run): Promise<void> {
  const [small, large, samples, entries] = quick ? [100, 2000, 50, 100] : [1000, 100_000, 300, 1000];
  const adapter = rig.listAdapter();
  let server: Server & { session: Session } = await rig.serve(adapter);
  let count = 0;

  const add = (howMany: number) =>
    server.session.edit(
      devices(
        range(howMany)
          .map(() => device(`d${count++}`))
          .join(""),
      ),
    );
  const growTo = async (size: number) => {
    for (const batch of batches(range(size - count), BATCH)) await add(batch.length);
  };
  /** Gives the kilobytes that the new process read before it was ready. */
  const restart = async () => {
    await server.child.stop();
    const started = await rig.serveFrom(server.dataDir, adapter);
    const kilobytes = started.child.bytesRead() / 1024;
    server = { ...started, session: await rig.session(started.port) };
    return kilobytes;
  };

  // The first devices come singly too, so that neither size is measured on code that has not warmed up.
  while (count < small) await add(1);
  const atSmall = await medianOf(samples, () => add(1));
  await growTo(large);
  report({
    what: `Adding a device to ${figure(large)}`,
    measured: await medianOf(samples, () => add(1)),
    unit: "ms",
    reference: { name: `to ${figure(small)}`, value: atSmall },
    target: atMost(1.5),
  });

  const unconfigured = await restart();
  expectCount(await server.session.getConfig(devices("<device><name/></device>")), "<device>", count);
  report({ what: `Ready after a restart, ${figure(large)} devices`, measured: server.readyMs, unit: "ms" });

  // A start that read the configurations would read more now, and leave nothing for their first use.
  const configured = range(CONFIGURED_DEVICES).map((index) => `d${index}`);
  for (const name of configured) await server.session.edit(mounted(name, list(entries)));
  const atStart = await restart();
  for (const name of configured) {
    expectCount(await server.session.getConfig(mounted(name, "")), "<interface>", entries);
  }
  report({
    what: `More read at a restart, with ${CONFIGURED_DEVICES} devices filled`,
    measured: Math.max(0, atStart - unconfigured),
    unit: "KB",
    reference: { name: "read afterwards", value: server.child.bytesRead() / 1024 - atStart },
    target: atMost(0.1),
  });
}
