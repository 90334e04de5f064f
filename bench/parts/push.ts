/** The same edit three ways: to an offline device, to a connected one, and straight to a simulator. */
import { mediansInTurn } from "../measure.js";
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

  const change = (index: number) => bench(entry(index, 1));
  const [offline, pushed, direct] = await mediansInTurn(entries, [
    (index) => session.edit(mounted("offline", change(index))),
    (index) => session.edit(mounted("connected", change(index))),
    (index) => twin.edit(change(index)),
  ]);
  const last = entries - 1;
  for (const simulator of [await rig.session(port, ADMIN), twin]) {
    expectEntry(await simulator.getConfig(keyed(last)), last, 1);
  }
  expectEntry(await session.getConfig(mounted("offline", keyed(last))), last, 1);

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
