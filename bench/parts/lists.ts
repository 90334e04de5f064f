/** One long list, measured by ncbench.py: through the mount, and on the peers. */
import { once } from "node:events";
import { closeSync, fsyncSync, openSync, writeSync } from "node:fs";
import { createServer, type AddressInfo } from "node:net";
import { join } from "node:path";
import { medianOf, milliseconds } from "../measure.js";
import { Measurement, type Figures } from "../ncbench.js";
import { device, devices, expectCount } from "../requests.js";
import { atLeast, atMost, faster, figure, type Row, type Run } from "../results.js";
import { program, shared, type Rig } from "../rig.js";
import { HOST, OPERATOR } from "../session.js";

/** Netopeer2 2.4.5 under ncbench.py, on the same kind of machine. Debian does not ship it. NaN was not taken. */
// prettier-ignore
const NETOPEER2: readonly Figures[] = [
  { entries: 1_000, edit: 14, editsPerSecond: 56, bulkLoad: 80, keyedRead: 0.86, keyedReadP99: NaN, fullRead: 17, peakMegabytes: 31 },
  { entries: 10_000, edit: 197, editsPerSecond: 4.8, bulkLoad: 1200, keyedRead: 0.9, keyedReadP99: NaN, fullRead: 116, peakMegabytes: 154 },
  { entries: 100_000, edit: 2500, editsPerSecond: 0.4, bulkLoad: 12_000, keyedRead: 0.92, keyedReadP99: NaN, fullRead: 3760, peakMegabytes: 1400 },
];

const MEASURES = {
  edit: ["One edit", "ms"],
  editsPerSecond: ["8 sessions", "/s"],
  bulkLoad: ["Bulk load", "ms"],
  keyedRead: ["Keyed read", "ms"],
  keyedReadP99: ["Keyed read, 99th percentile", "ms"],
  fullRead: ["Full read", "ms"],
  peakMegabytes: ["Peak memory", "MB"],
} as const;
type Measure = keyof typeof MEASURES;

const SCALING = ["bulkLoad", "keyedRead", "fullRead"] as const;
const FLOOR_ROUNDS = 2000;
const PAGE = Buffer.alloc(4096, 1);

export async function lists(run: Run): Promise<void> {
  const sizes = run.quick ? [100, 300, 1000] : NETOPEER2.map(({ entries }) => entries);
  const floor = await measureFloor(run);
  const ours = [];
  for (const entries of sizes) ours.push(await onTrunkline(run, entries));
  reportScaling(run, ours);
  reportBesideNetopeer2(run, ours, NETOPEER2, true);
  await reportBareServer(run, ours[1]);

  const [small] = ours;
  const edit = rowOf(small, "edit");
  run.report({ ...edit, reference: { name: "the floor (an aim)", value: floor }, target: atMost(2) });
  const netconfd = await onNetconfd(run, small.entries);
  run.report({ ...edit, reference: { name: "netconfd", value: netconfd }, target: faster(50) });
  // A second point for the chart. At ten times the size, netconfd would take longer than ncbench.py waits.
  await onNetconfd(run, small.entries * 2);

  const measured = await onNetopeer2(run, sizes);
  if (measured) reportBesideNetopeer2(run, ours, measured, false);
  for (const { entries, edit } of measured ?? NETOPEER2)
    run.plot({ server: "Netopeer2", entries, ms: edit, quoted: !measured });
}

function rowOf(figures: Figures, key: Measure): Row {
  const [title, unit] = MEASURES[key];
  return { what: `${title}, ${figure(figures.entries)} entries`, measured: figures[key], unit };
}

function reportScaling({ report }: Run, [small, medium, large]: readonly Figures[]): void {
  const against = (smaller: Figures, key: Measure, factor: number) => {
    const reference = { name: `at ${figure(smaller.entries)}`, value: smaller[key] };
    report({ ...rowOf(large, key), reference, target: atMost(factor) });
  };
  against(small, "edit", 1.5);
  for (const key of SCALING) against(medium, key, 12);
}

function reportBesideNetopeer2(
  { report }: Run,
  ours: readonly Figures[],
  theirs: readonly Figures[],
  quoted: boolean,
): void {
  const [MEDIUM, LARGE] = [1, 2];
  const against = (size: number, key: Measure, target: Row["target"]) =>
    report({
      ...rowOf(ours[size], key),
      reference: { name: "Netopeer2", value: theirs[size][key], quoted },
      target,
    });
  against(MEDIUM, "editsPerSecond", atLeast(500));
  for (const key of SCALING) for (const size of [MEDIUM, LARGE]) against(size, key, faster(2));
  if (!quoted) against(MEDIUM, "keyedReadP99", atMost(1));
  against(MEDIUM, "peakMegabytes", atMost(1));
  against(LARGE, "peakMegabytes", atMost(1 / 3));
}

/** What the client, SSH and Node leave for any server. */
async function reportBareServer(run: Run, ours: Figures): Promise<void> {
  const child = run.rig.start(program("bare-server.ts"));
  const [, port] = await child.printed(/^ready port=(\d+)$/m);
  const { figures } = await Measurement.of(run, { port: Number(port), pid: child.pid }, ours.entries);
  await child.stop();
  for (const key of ["edit", "editsPerSecond", "keyedReadP99", ...SCALING] as const)
    run.report({ ...rowOf(ours, key), reference: { name: "a bare server", value: figures[key] } });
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
  const measurement = await Measurement.of(run, { port, pid: child.pid, mount: "box" }, entries);
  await child.stop();
  const { figures } = measurement.expectValidation();
  run.plot({ server: "trunkline", entries, ms: figures.edit });
  return figures;
}

/** The sizes rise, so the one process's peak memory is that of each in turn. */
async function onNetopeer2(run: Run, sizes: readonly number[]): Promise<Figures[] | undefined> {
  if (!run.netopeer2) return undefined;
  const all = [];
  for (const entries of sizes) {
    const isLargest = entries === sizes.at(-1);
    const measurement = await Measurement.of(run, { ...run.netopeer2, patience: isLargest ? 2 : 1 }, entries);
    measurement.expectValidation();
    all.push(isLargest ? measurement.ofOneSession : measurement.figures);
  }
  return all;
}

/** Gives the time of one edit. */
async function onNetconfd(run: Run, entries: number): Promise<number> {
  const { child, port } = await startNetconfd(run.rig);
  const { edit } = await Measurement.of(run, { port, pid: child.pid }, entries);
  await child.stop();
  run.plot({ server: "netconfd", entries, ms: edit });
  return edit;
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
