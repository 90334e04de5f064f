/** How long one session's keyed read waits while another session does something heavy. */
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { medianOf } from "../measure.js";
import { device, devices, expectCount, expectEntry, keyed, list, mounted, OLT_ADAPTER } from "../requests.js";
import { atMost, figure, type Run } from "../results.js";
import { oltAdapter, program, TRUNKLINE } from "../rig.js";

const HEAVY_CLIENT = program("parts/stalls-client.ts");
const DEVICE = "box";
const ARCHIVE = "olt.zip";

export async function stalls({ rig, quick, report }: Run): Promise<void> {
  const entries = quick ? 5000 : 100_000;
  const { port, dataDir, session } = await rig.serve(rig.listAdapter());
  const staging = join(dataDir, "staging");
  mkdirSync(staging, { recursive: true });
  await rig.start([...TRUNKLINE, "adapter", "pack", oltAdapter(), "-o", join(staging, ARCHIVE)]).output();
  await session.edit(devices(device(DEVICE, { root: list(1) })));

  const read = async () => {
    const reply = await session.getConfig(mounted(DEVICE, keyed(0)));
    expectEntry(reply, 0);
    return reply.ms;
  };
  const usual = await medianOf(quick ? 500 : 3000, read);

  const during = async (what: string, ...job: string[]) => {
    const client = rig.start([...HEAVY_CLIENT, String(port), ...job]);
    await client.printed(/^ready/m);
    let busy = true;
    void client.exited.then(() => (busy = false));
    client.endInput();
    let worst = 0;
    while (busy) worst = Math.max(worst, await read());
    await client.output();
    report({
      what: `Worst keyed read during ${what}`,
      measured: worst,
      unit: "ms",
      reference: { name: "usual", value: usual },
      target: atMost(100),
    });
  };
  await during(`a bulk load of ${figure(entries)}`, "load", DEVICE, String(entries));
  await during(`a full read of ${figure(entries)}`, "read", DEVICE, String(entries));
  await during("a deploy of OLT 2.1", "deploy", ARCHIVE);

  await session.edit(devices(device("olt", { adapter: OLT_ADAPTER })));
  expectCount(await session.getConfig(mounted("olt", "")), "<root", 1);
}
