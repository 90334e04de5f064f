/** One long list, measured by ncbench.py: through the mount, and on netconfd. */
import { once } from "node:events";
import { closeSync, fsyncSync, openSync, writeSync } from "node:fs";
import { createServer, type AddressInfo } from "node:net";
import { join } from "node:path";
import { medianOf, milliseconds } from "../measure.js";
import { device, devices, expectCount } from "../requests.js";
import { atLeast, atMost, faster, figure, type Run } from "../results.js";
import { shared, type Rig } from "../rig.js";
import { HOST, OPERATOR } from "../session.js";

interface Figures {
  readonly entries: number;
  readonly edit: number;
  readonly editsPerSecond: number;
  readonly bulkLoad: number;
  readonly keyedRead: number;
  readonly fullRead: number;
  readonly peakMegabytes: number;
}

/** Netopeer2 2.4.5 under ncbench.py, on the same kind of machine. Debian does not ship it. */
// prettier-ignore
const NETOPEER2: readonly Figures[] = [
  { entries: 1_000, edit: 14, editsPerSecond: 56, bulkLoad: 80, keyedRead: 0.86, fullRead: 17, peakMegabytes: 31 },
  { entries: 10_000, edit: 197, editsPerSecond: 4.8, bulkLoad: 1200, keyedRead: 0.9, fullRead: 116, peakMegabytes: 154 },
  { entries: 100_000, edit: 2500, editsPerSecond: 0.4, bulkLoad: 12_000, keyedRead: 0.92, fullRead: 3760, peakMegabytes: 1400 },
];

const SCALING = { bulkLoad: "Bulk load", keyedRead: "Keyed read", fullRead: "Full read" } as const;
const FLOOR_ROUNDS = 2000;
const PAGE = Buffer.alloc(4096, 1);

export async function lists(run: Run): Promise<void> {
  const sizes = run.quick ? [100, 300, 1000] : NETOPEER2.map(({ entries }) => entries);
  const floor = await measureFloor(run);
  const ours = [];
  for (const entries of sizes) ours.push(await onTrunkline(run, entries));
  for (const { entries, edit } of NETOPEER2) run.plot({ server: "Netopeer2", entries, ms: edit });
  reportScaling(run, ours);

  const [small] = ours;
  const edit = { what: `One edit, ${figure(small.entries)} entries`, measured: small.edit, unit: "ms" };
  run.report({ ...edit, reference: { name: "the floor (an aim)", value: floor }, target: atMost(2) });
  const netconfd = await onNetconfd(run, small.entries);
  run.report({ ...edit, reference: { name: "netconfd", value: netconfd }, target: faster(50) });
  // A second point for the chart. At ten times the size, netconfd would take longer than ncbench.py waits.
  await onNetconfd(run, small.entries * 2);
}

function reportScaling({ report }: Run, [small, medium, large]: readonly Figures[]): void {
  const of = (title: string, figures: Figures, key: keyof Figures, unit = "ms") => ({
    what: `${title}, ${figure(figures.entries)} entries`,
    measured: figures[key],
    unit,
  });
  const at = (figures: Figures, key: keyof Figures) => ({
    name: `at ${figure(figures.entries)}`,
    value: figures[key],
  });
  const netopeer2 = (size: number, key: keyof Figures) => ({
    name: "Netopeer2",
    value: NETOPEER2[size][key],
    quoted: true,
  });

  report({
    ...of("8 sessions", medium, "editsPerSecond", "/s"),
    reference: netopeer2(1, "editsPerSecond"),
    target: atLeast(500),
  });
  for (const [key, title] of Object.entries(SCALING) as [keyof typeof SCALING, string][]) {
    report({ ...of(title, medium, key), reference: netopeer2(1, key), target: faster(2) });
    report({ ...of(title, large, key), reference: netopeer2(2, key), target: faster(2) });
    report({ ...of(title, large, key), reference: at(medium, key), target: atMost(12) });
  }
  report({
    ...of("Peak memory", large, "peakMegabytes", "MB"),
    reference: netopeer2(2, "peakMegabytes"),
    target: atMost(1 / 3),
  });
  report({ ...of("One edit", large, "edit"), reference: at(small, "edit"), target: atMost(1.5) });
}

/** What no durable edit can go below. */
async function measureFloor({ rig, report }: Run): Promise<number> {
  const { child, session } = await rig.serve(rig.listAdapter());
  const rpc = await medianOf(FLOOR_ROUNDS, async () => {
    const reply = await session.getConfig("");
    expectCount(reply, "<nacm", 0);
    return reply.ms;
  });
  await child.stop();

  const file = openSync(join(rig.folder(), "page"), "w");
  const fsync = await medianOf(FLOOR_ROUNDS / 10, () =>
    milliseconds(() => {
      writeSync(file, PAGE, 0, PAGE.length, 0);
      fsyncSync(file);
    }),
  ).finally(() => closeSync(file));
  report({ what: "Floor: an empty rpc", measured: rpc, unit: "ms" });
  report({ what: "Floor: one fsync", measured: fsync, unit: "ms" });
  return rpc + fsync;
}

async function onTrunkline(run: Run, entries: number): Promise<Figures> {
  const { child, port, session } = await run.rig.serve(run.rig.listAdapter());
  await session.edit(devices(device("box")));
  const result = await ncbench(run, port, entries, ["--mount", "box", "--pid", child.pid]);
  await child.stop();

  for (const workload of ["constraints", "bulk_load", "edit_one", "get_one", "get_all", "edit_parallel"]) {
    expectFinished(result, workload);
  }
  const { constraints, edit_parallel: parallel } = result;
  if (Object.values(constraints).includes("ACCEPTED")) {
    throw new Error(`bad data was accepted: ${JSON.stringify(constraints)}`);
  }
  if (parallel.refused || parallel.sessions_cut_off) {
    throw new Error(`parallel edits failed: ${JSON.stringify(parallel)}`);
  }
  run.plot({ server: "trunkline", entries, ms: Number(result.edit_one.median_ms) });
  return {
    entries,
    edit: Number(result.edit_one.median_ms),
    editsPerSecond: Number(parallel.ops_per_s),
    bulkLoad: Number(result.bulk_load.ms),
    keyedRead: Number(result.get_one.median_ms),
    fullRead: Number(result.get_all.median_ms),
    peakMegabytes: Number(result.memory.peak_mb),
  };
}

/** Gives the time of one edit. */
async function onNetconfd(run: Run, entries: number): Promise<number> {
  const { child, port } = await startNetconfd(run.rig);
  const result = await ncbench(run, port, entries, []);
  await child.stop();
  expectFinished(result, "edit_one");
  const ms = Number(result.edit_one.median_ms);
  run.plot({ server: "netconfd", entries, ms });
  return ms;
}

type Workloads = Record<string, Record<string, string | number>>;

async function ncbench(
  { rig, quick }: Run,
  port: number,
  entries: number,
  args: readonly (string | number)[],
): Promise<Workloads> {
  const TIMED_OUT = 3;
  const child = rig.script("ncbench.py", port, [
    "--json",
    "--size",
    entries,
    "--patience",
    quick ? 0.5 : 1,
    ...args,
  ]);
  return JSON.parse((await child.exited) === TIMED_OUT ? child.stdout : await child.output());
}

function expectFinished(result: Workloads, workload: string): void {
  if (result[workload].status !== "ok") {
    throw new Error(`${workload} did not finish: ${JSON.stringify(result)}`);
  }
}

async function startNetconfd(rig: Rig) {
  const port = await freePort();
  const child = rig.start([
    shared("peers/netconfd-device"),
    ...[
      "--port",
      String(port),
      "--dir",
      rig.folder(),
      "--yang-dir",
      shared("peers/yang"),
      "--module",
      "ncbench",
    ],
    ...["--user", OPERATOR.username, "--password", OPERATOR.password],
  ]);
  await child.printed(/^READY/m);
  return { child, port };
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, HOST);
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}
