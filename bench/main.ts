/** `npm run bench`. docs/performance.md gives the method. */
import { writeFileSync } from "node:fs";
import { availableParallelism, constants, cpus, loadavg, release, tmpdir, totalmem, type } from "node:os";
import { Argument, Command, InvalidArgumentError } from "commander";
import { reasonOf } from "../src/support/log.js";
import { within } from "../src/support/time.js";
import { chart } from "./chart.js";
import { compile } from "./parts/compile.js";
import { endpoints } from "./parts/endpoints.js";
import { fleet } from "./parts/fleet.js";
import { fleetStalls } from "./parts/fleet-stalls.js";
import { growth } from "./parts/growth.js";
import { inventory } from "./parts/inventory.js";
import { labels } from "./parts/labels.js";
import { lists } from "./parts/lists.js";
import { locality } from "./parts/locality.js";
import { notifications } from "./parts/notifications.js";
import { onus } from "./parts/onus.js";
import { push } from "./parts/push.js";
import { restconf } from "./parts/restconf.js";
import { restart } from "./parts/restart.js";
import { stalls } from "./parts/stalls.js";
import { templates } from "./parts/templates.js";
import { volume } from "./parts/volume.js";
import { Postgres } from "./postgres.js";
import { figure, judge, table, type EditTime, type JudgedRow, type Run } from "./results.js";
import { Rig } from "./rig.js";

const PARTS: Record<string, (run: Run) => Promise<void>> = {
  lists,
  growth,
  onus,
  push,
  locality,
  restconf,
  compile,
  restart,
  inventory,
  templates,
  labels,
  fleet,
  endpoints,
  stalls,
  "fleet-stalls": fleetStalls,
  volume,
  notifications,
};
const PART_PATIENCE_MS = 900_000;

const command = new Command("npm run bench --")
  .description("measure trunkline against its targets")
  .addArgument(new Argument("[parts...]", "what to measure; all by default").choices(Object.keys(PARTS)))
  .option("--quick", "use small sizes, to try the benchmark itself")
  .option("--postgres", "keep the servers' data in a PostgreSQL that the benchmark starts")
  .option("--json <file>", "also write the results as JSON")
  .option("--chart <file>", "write an SVG of edit time against size; needs the part lists")
  .option("--netopeer2 <port:pid>", "also measure a Netopeer2 that you have started", parseServer)
  .option("--adapter <path>", "the adapter of the part restart; needs --edits")
  .option("--edits <file>", "edits for a device of that adapter, one on each line")
  .parse();
const options = command.opts<{
  quick?: true;
  postgres?: true;
  json?: string;
  chart?: string;
  netopeer2?: Run["netopeer2"];
}>();
const { adapter, edits } = command.opts<{ adapter?: string; edits?: string }>();
if (!adapter !== !edits) command.error("error: --adapter and --edits need each other");
const quick = options.quick ?? false;
const chosen = command.args.length > 0 ? [...new Set(command.args)] : Object.keys(PARTS);
if (options.chart && !chosen.includes("lists")) command.error("error: --chart needs the part lists");

const rows: JudgedRow[] = [];
const editTimes: EditTime[] = [];
const failures: Record<string, string> = {};
const interruption = new Promise<void>((resolve) => {
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    process.on(signal, () => {
      process.exitCode = 128 + constants.signals[signal];
      resolve();
    });
  }
});

const machine =
  `${availableParallelism()} × ${cpus()[0]?.model}, ${figure(totalmem() / 2 ** 30)} GiB, ` +
  `${type()} ${release()}, Node ${process.versions.node}, data in ${tmpdir()}${options.postgres ? " on PostgreSQL" : ""}`;
const loadAverage = { before: loadavg()[0], after: NaN };
const postgres = options.postgres && (await new Postgres().create());
for (const part of chosen) if (!process.exitCode) await runPart(part);
await postgres?.remove();
loadAverage.after = loadavg()[0];

printResults();
if (options.json) {
  const results = { machine, loadAverage, quick, rows, editTimes, failures };
  writeFileSync(options.json, `${JSON.stringify(results, undefined, 2)}\n`);
}
if (options.chart && editTimes.length > 0) writeFileSync(options.chart, chart(editTimes, quick));
if (Object.keys(failures).length > 0) process.exitCode ??= 1;

function parseServer(text: string): Run["netopeer2"] {
  const [, port, pid] = /^(\d+):(\d+)$/.exec(text) ?? [];
  if (!pid) throw new InvalidArgumentError("give its port on 127.0.0.1 and its process id, as in 8830:1234");
  return { port: Number(port), pid: Number(pid) };
}

async function runPart(part: string): Promise<void> {
  const start = performance.now();
  const rig = new Rig(postgres);
  process.stderr.write(`${part}… `);
  const measuring = PARTS[part]({
    rig,
    quick,
    netopeer2: options.netopeer2,
    vendor: adapter && edits ? { adapter, edits } : undefined,
    report: (row) => rows.push(judge(part, row, quick)),
    plot: (point) => editTimes.push(point),
  });
  const outcome = Promise.race([
    measuring.then(
      () => ({ failure: undefined }),
      (error) => ({ failure: reasonOf(error) }),
    ),
    interruption.then(() => ({ failure: "interrupted" })),
  ]);
  const { failure } = (await within(PART_PATIENCE_MS, outcome)) ?? { failure: "it took too long" };
  await rig.close();
  if (failure !== undefined) failures[part] = failure;
  console.error(failure === undefined ? `${figure((performance.now() - start) / 1000)} s` : "failed");
}

function printResults(): void {
  console.log(`\n${machine}`);
  console.log(`Load average: ${figure(loadAverage.before)} before, ${figure(loadAverage.after)} after`);
  if (quick) console.log("A QUICK RUN: the sizes are small, so it does not show whether the targets hold.");
  console.log(`\n${table(rows, Object.keys(failures))}\n`);
  if (rows.some(({ reference }) => reference?.quoted)) {
    console.log("† Not measured in this run: an earlier or published figure, for the full size.");
  }
  for (const [part, reason] of Object.entries(failures)) console.log(`${part} failed: ${reason}`);
}
