/** The worst wait of a small read while another session works on a whole fleet. */
import { join } from "node:path";
import { batches, range } from "../measure.js";
import { device, devices, expectCount, expectEntry, keyed, list, mounted } from "../requests.js";
import { atMost, figure, type Run } from "../results.js";
import { program } from "../rig.js";
import type { Child } from "../processes.js";

const HEAVY_CLIENT = program("parts/stalls-client.ts");
const READ = "read";
const ENTRIES = 10;

export async function fleetStalls({ rig, quick, report }: Run): Promise<void> {
  const [count, idleMs] = quick ? [500, 1000] : [10_000, 10_000];
  const { port, session } = await rig.serve(rig.listAdapter());
  for (const names of batches([READ, ...range(count).map((index) => `d${index}`)], 500))
    await session.edit(devices(names.map((name) => device(name, { root: list(ENTRIES) })).join("")));

  const worstWhile = async (isBusy: () => boolean) => {
    let worst = 0;
    while (isBusy()) {
      const reply = await session.getConfig(mounted(READ, keyed(0)));
      expectEntry(reply, 0);
      worst = Math.max(worst, reply.ms);
    }
    return worst;
  };
  const worstFor = (ms: number, end = performance.now() + ms) => worstWhile(() => performance.now() < end);
  await worstFor(idleMs / 5);
  const reference = { name: "the idle worst", value: await worstFor(idleMs) };

  const during = async (what: string, client: Child) => {
    let isBusy = true;
    void client.exited.then(() => (isBusy = false));
    const measured = await worstWhile(() => isBusy);
    report({
      what: `Worst keyed read during ${what} of ${figure(count)} devices`,
      measured,
      unit: "ms",
      reference,
      target: atMost(5),
    });
    return client.output();
  };
  await during("a backup", rig.command(port, "backup", join(rig.folder(), "fleet.xml")));
  const found = await during("a search", rig.command(port, "find", "/bench/interface/index", "7"));
  expectCount({ xml: found, ms: 0 }, "if7", count + 1);
  const deleting = rig.start([...HEAVY_CLIENT, String(port), "delete", "d", String(count)]);
  await deleting.printed(/^ready/m);
  deleting.endInput();
  await during("the deletion", deleting);
  expectCount(await session.getConfig(devices("<device><name/></device>")), "<device>", 1);
}
