/** The first edit after a restart, with the schema that was kept and without it. */
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { openAdapter } from "../../src/adapters/catalogue.js";
import { silentLogger } from "../../src/support/log.js";
import { median, range } from "../measure.js";
import { device, devices, mounted } from "../requests.js";
import { atMost, type Run } from "../results.js";
import { oltAdapter, type Rig } from "../rig.js";

const channelGroup = (name: string) =>
  `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"><interface><name>${name}</name>` +
  `<type xmlns:t="urn:bbf:yang:bbf-xpon-if-type">t:channel-group</type></interface></interfaces>`;

type Cost = Record<"ms" | "peak" | "added", number>;

export async function restart({ rig, quick, vendor, report }: Run): Promise<void> {
  const adapter = vendor?.adapter ?? oltAdapter();
  const edits = vendor ? readFileSync(vendor.edits, "utf8").trim().split("\n") : ["a", "b"].map(channelGroup);
  const { name, descriptor } = await openAdapter(adapter, silentLogger);

  const { child, session, dataDir } = await rig.serve(adapter);
  await session.edit(
    devices(device("d", { adapter: { ...descriptor, version: descriptor.interfaceVersion } })),
  );
  for (const edit of edits.slice(0, -1)) await session.edit(mounted("d", edit));
  await child.stop();

  const [kept, compiled]: Cost[][] = [[], []];
  for (const round of range(quick ? 2 : 6)) {
    const [hasCache, copy] = [round % 2 === 0, rig.folder()];
    cpSync(dataDir, copy, { recursive: true, filter: (path) => hasCache || path !== join(dataDir, "cache") });
    (hasCache ? kept : compiled).push(await firstEdit(rig, copy, adapter, edits[edits.length - 1]));
  }
  const row = (what: string, field: keyof Cost, unit: string) => ({
    what: `First edit after a restart, ${name}: ${what}`,
    measured: median(kept.map((cost) => cost[field])),
    unit,
    reference: { name: "without the cache", value: median(compiled.map((cost) => cost[field])) },
  });
  report({ ...row("processor time", "ms", "ms"), target: atMost(0.2) });
  report({ ...row("memory added", "added", "MB"), target: atMost(0.5) });
  // Beside OLT 2.1, an idle server is more than half of the peak.
  report({ ...row("peak memory", "peak", "MB"), target: vendor && atMost(0.5) });
}

async function firstEdit(rig: Rig, dataDir: string, adapter: string, edit: string): Promise<Cost> {
  const { child, port } = await rig.serveFrom(dataDir, adapter);
  const session = await rig.session(port);
  const [start, idle] = [child.cpuMilliseconds(), child.residentKilobytes() / 1024];
  await session.edit(mounted("d", edit));
  const [ms, peak] = [child.cpuMilliseconds() - start, child.peakKilobytes() / 1024];
  await child.stop();
  return { ms, peak, added: peak - idle };
}
