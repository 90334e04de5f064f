/** The same edit three ways: to an offline device, to a connected one, and straight to a simulator. */
import { median, range } from "../measure.js";
import { bench, device, devices, entry, expectEntry, keyed, list, mounted } from "../requests.js";
import { atMost, type Run } from "../results.js";
import { untilAligned } from "../rig.js";
import { ADMIN } from "../session.js";

export async function push({ rig, quick, report }: Run): Promise<void> {
  const entries = quick ? 200 : 1000;
  const adapter = rig.listAdapter();
  // The direct edits go to a twin, since on the managed device they would be drift.
  const [port, twinPort] = await rig.simulators(adapter, 2);
  const { session } = await rig.serve(adapter);
  const twin = await rig.session(twinPort, ADMIN);
  const root = list(entries);
  await twin.edit(root);
  await session.edit(devices(device("offline", { root }) + device("connected", { root, port })));
  await untilAligned(session, 1);

  // In turns, so that a change in the machine's load falls on all three alike.
  const samples: number[][] = [];
  for (const index of range(entries)) {
    const edit = bench(entry(index, 1));
    samples.push([
      await session.edit(mounted("offline", edit)),
      await session.edit(mounted("connected", edit)),
      await twin.edit(edit),
    ]);
  }
  const last = entries - 1;
  for (const simulator of [await rig.session(port, ADMIN), twin]) {
    expectEntry(await simulator.getConfig(keyed(last)), last, 1);
  }
  expectEntry(await session.getConfig(mounted("offline", keyed(last))), last, 1);

  const [offline, pushed, direct] = range(3).map((way) => median(samples.map((round) => round[way])));
  report({ what: "An edit of an offline device", measured: offline, unit: "ms" });
  report({ what: "The same, straight to a simulator", measured: direct, unit: "ms" });
  report({ what: "The same, pushed to a simulator", measured: pushed, unit: "ms" });
  report({
    what: "What the push adds",
    measured: pushed - offline,
    unit: "ms",
    reference: { name: "straight + ½ offline", value: direct + offline / 2 },
    target: atMost(1),
  });
}
