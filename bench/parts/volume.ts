/** A fleet that is larger than the server's memory should be: its restore, a search of it, and its backup. */
import { createReadStream, statSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { milliseconds, range } from "../measure.js";
import { device, devices, expectCount, keyed, list, occurrences, permittedUser } from "../requests.js";
import { atMost, figure, type Run } from "../results.js";
import type { Server } from "../rig.js";
import { OPERATOR } from "../session.js";

const TRUNKLINE = 'xmlns="urn:trunkline:yang:trunkline"';
const ENTRIES = 1000;

export async function volume({ rig, quick, report }: Run): Promise<void> {
  const count = quick ? 100 : 5000;
  const adapter = rig.listAdapter();
  const [given, saved] = ["given.xml", "saved.xml"].map((name) => join(rig.folder(), name));
  await writeFile(given, backupOf(count));
  const sizeOf = (file: string) => `${figure(statSync(file).size / 1e6)} MB`;

  const growth = async (what: () => string, { child }: Server, work: () => Promise<unknown>) => {
    const before = child.residentKilobytes();
    child.resetPeak();
    const seconds = (await milliseconds(work)) / 1000;
    report({ what: what(), measured: seconds, unit: "s" });
    const reference = { name: "the limit", value: 200 };
    const measured = (child.peakKilobytes() - before) / 1024;
    report({
      what: "Growth of the server's memory in it",
      measured,
      unit: "MB",
      reference,
      target: atMost(1),
    });
  };

  const empty = await rig.serve(adapter);
  await growth(
    () => `Restoring ${sizeOf(given)}`,
    empty,
    () => rig.command(empty.port, "restore", given).output(),
  );
  await empty.child.stop();

  const server = await rig.serveFrom(empty.dataDir, adapter);
  await growth(
    () => `A backup of ${sizeOf(saved)}`,
    server,
    () => rig.command(server.port, "backup", saved).output(),
  );
  await expectEntries(saved, count * ENTRIES);

  const session = await rig.session(server.port);
  const xpath = "/network-manager/managed-devices/device/root/bench/interface[index=7]";
  const searches = {
    find: () =>
      session.rpc(`<find ${TRUNKLINE}><path>/bench/interface/index</path><value>7</value></find>`, "device"),
    "a subtree filter": () => session.getConfig(devices(`<device><root>${keyed(7)}</root></device>`)),
    "an XPath filter": () =>
      session.rpc(
        `<get-config><source><running/></source><filter type="xpath" select="${xpath}"/></get-config>`,
        "data",
      ),
  };
  for (const [name, search] of Object.entries(searches)) {
    const reply = await search();
    expectCount(reply, "if7", count);
    report({ what: `Searching ${figure(count)} devices by ${name}`, measured: reply.ms / 1000, unit: "s" });
  }
  report({
    what: "The server's peak memory in those searches",
    measured: server.child.peakKilobytes() / 1024,
    unit: "MB",
    reference: { name: "the limit", value: 1000 },
    target: atMost(1),
  });
}

function* backupOf(count: number): Generator<string> {
  const [start, end] = devices("\0").split("\0");
  const root = list(ENTRIES);
  yield `<backup ${TRUNKLINE}><version>1</version><config>${permittedUser(OPERATOR)}${start}`;
  for (const index of range(count)) yield device(`d${index}`, { root });
  yield `${end}</config></backup>`;
}

async function expectEntries(file: string, expected: number): Promise<void> {
  const tag = "<interface>";
  let [found, rest] = [0, ""];
  for await (const chunk of createReadStream(file, { encoding: "latin1", highWaterMark: 1 << 20 })) {
    found += occurrences(rest + chunk, tag);
    rest = (rest + chunk).slice(1 - tag.length);
  }
  if (found !== expected) throw new Error(`the backup has ${found} entries, not ${expected}`);
}
