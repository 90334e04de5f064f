/** The memory that open sessions on devices' own endpoints take, each over an SSH connection of its own. */
import { batches, range } from "../measure.js";
import { device, devices, expectEntry, keyed, list } from "../requests.js";
import { atMost, figure, type Run } from "../results.js";
import { OPERATOR } from "../session.js";

const BATCH = 500;
const LOGINS_AT_ONCE = 10;

export async function endpoints({ rig, quick, report }: Run): Promise<void> {
  const count = quick ? 50 : 1000;
  const adapter = rig.listAdapter();
  const { session, ...setUp } = await rig.serve(adapter);
  const [first, ...others] = range(count + 1).map((index) => `d${index}`);
  for (const batch of batches([first, ...others], BATCH))
    await session.edit(devices(batch.map((name) => device(name, { root: list(1) })).join("")));
  // The sessions would otherwise fit into the heap that these edits have grown.
  await setUp.child.stop();
  const { child, port } = await rig.serveFrom(setUp.dataDir, adapter);
  const open = async (name: string) => {
    const own = await rig.session(port, { ...OPERATOR, username: `${OPERATOR.username}/${name}` });
    await own.rpc("<lock><target><candidate/></target></lock>");
    expectEntry(await own.getConfig(keyed(0)), 0);
  };

  // The first endpoint bears what the devices of an adapter share, such as the library.
  await open(first);
  const kilobytesBefore = child.residentKilobytes();
  for (const batch of batches(others, LOGINS_AT_ONCE)) await Promise.all(batch.map(open));
  report({
    what: `Memory for each of ${figure(count)} open device endpoints`,
    measured: (child.residentKilobytes() - kilobytesBefore) / count,
    unit: "KB",
    reference: { name: "the limit", value: 100 },
    target: atMost(1),
  });
}
