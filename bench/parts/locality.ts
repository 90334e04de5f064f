/** Work that must not grow with what is around it: an edit beside a foreign entry, and a rollback of one device. */
import { setTimeout as sleep } from "node:timers/promises";
import { range } from "../measure.js";
import { bench, device, devices, entry, expectCount, list, mounted } from "../requests.js";
import { atMost, figure, type Run } from "../results.js";
import { untilAligned } from "../rig.js";
import { ADMIN } from "../session.js";

const TRUNKLINE = 'xmlns="urn:trunkline:yang:trunkline"';
const WARM_UP_EDITS = 300;
const EDITS_PER_TURN = 20;
/** Long enough for a drift check that an edit asked for to begin. */
const PAUSE_MS = 300;

export async function locality(run: Run): Promise<void> {
  for (const entries of run.quick ? [1000] : [1000, 10_000, 100_000]) await editBesideAddition(run, entries);
  await rollbackOfOne(run);
}

async function editBesideAddition({ rig, quick, report }: Run, entries: number): Promise<void> {
  const adapter = rig.listAdapter();
  const ports = await rig.simulators(adapter, 2);
  const { session, child } = await rig.serve(adapter);
  const names = ["mixed", "ours"];
  await (await rig.session(ports[0], ADMIN)).edit(list(0) + bench(entry(entries)));
  for (const [at, name] of names.entries())
    await session.edit(devices(device(name, { root: list(entries), port: ports[at] })));
  await untilAligned(session, names.length);

  const edit = (name: string, count: number) => session.edit(mounted(name, bench(entry(0, count + 1))));
  for (const count of range(WARM_UP_EDITS)) for (const name of names) await edit(name, count);
  const turns = quick ? 5 : 15;
  const spent = [0, 0];
  for (const turn of range(turns))
    for (const [at, name] of names.entries()) {
      const start = child.cpuMilliseconds();
      for (const count of range(EDITS_PER_TURN)) await edit(name, count);
      await sleep(PAUSE_MS);
      // This edit waits for any drift check to end.
      await edit(name, EDITS_PER_TURN + turn);
      spent[at] += child.cpuMilliseconds() - start;
    }
  expectCount(await session.get(devices("<device><device-management/></device>")), "<drifted", 1);
  await child.stop();

  const [mixed, ours] = spent.map((ms) => ms / turns / (EDITS_PER_TURN + 1));
  report({
    what: `An edit beside a foreign entry, ${figure(entries)} entries`,
    measured: mixed,
    unit: "ms",
    reference: { name: "without it", value: ours },
    target: atMost(1.2),
  });
}

async function rollbackOfOne({ rig, quick, report }: Run): Promise<void> {
  const [count, commits] = quick ? [100, 20] : [1000, 200];
  const adapter = rig.listAdapter();
  const rollBackAmong = async (size: number) => {
    const { session, child, dataDir } = await rig.serve(adapter);
    const each = (content: (name: string) => string) =>
      devices(range(size).reduce((xml, index) => xml + content(`d${index}`), ""));
    await session.edit(each((name) => device(name, { root: list(1) })));
    for (const commit of range(commits))
      await session.edit(
        each((name) => `<device><name>${name}</name><root>${bench(entry(0, commit + 1))}</root></device>`),
      );
    await child.stop();

    const restarted = await rig.serveFrom(dataDir, adapter);
    const operator = await rig.session(restarted.port);
    const start = restarted.child.cpuMilliseconds();
    // Commit 1 made the operator, and commit 2 the devices.
    const input = "<number>2</number><device>d0</device><dry-run/>";
    const reply = await operator.rpc(`<rollback ${TRUNKLINE}>${input}</rollback>`, "\\w+");
    expectCount(reply, "<after>subscriber line 0 version 0</after>", 1);
    const ms = restarted.child.cpuMilliseconds() - start;
    const megabytes = restarted.child.residentKilobytes() / 1024;
    await restarted.child.stop();
    return { ms, megabytes };
  };
  const [among, alone] = [await rollBackAmong(count), await rollBackAmong(1)];
  const what = `Rollback of one of ${figure(count)} devices over ${commits} commits`;
  const name = "of the only device";
  report({ what, measured: among.ms, unit: "ms", reference: { name, value: alone.ms }, target: atMost(1.5) });
  report({
    what: "The server's memory after it",
    measured: among.megabytes,
    unit: "MB",
    reference: { name, value: alone.megabytes },
    target: atMost(1.5),
  });
}
