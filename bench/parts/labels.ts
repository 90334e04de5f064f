/** Labelled devices that are offline: importing them from a table, and selecting a few. */
import { mediansInTurn, range } from "../measure.js";
import { device, devices, expectCount, LIST_ADAPTER } from "../requests.js";
import { atMost, figure, type Run } from "../results.js";
import type { Session } from "../session.js";

const TRUNKLINE = 'xmlns="urn:trunkline:yang:trunkline"';
const PICKED = 100;

const labelsOf = (index: number) => ({
  site: `s${Math.floor(index / PICKED)}`,
  role: index % 2 ? "core" : "edge",
});

function asTable(count: number): string {
  const { vendor, type, version } = LIST_ADAPTER;
  const row = (index: number) =>
    [
      `d${index}`,
      `d${index}`,
      `${vendor}-${type}-standard-${version}`,
      ...Object.values(labelsOf(index)),
    ].join();
  return ["name,duid,adapter,site,role", ...range(count).map(row)].join("\n");
}

function asEdit(count: number): string {
  const entry = (index: number) => {
    const labels = Object.entries(labelsOf(index)).map(
      ([name, value]) => `<label><name>${name}</name><value>${value}</value></label>`,
    );
    return device(`d${index}`).replace(
      "</device>",
      `<labels ${TRUNKLINE}>${labels.join("")}</labels></device>`,
    );
  };
  return devices(range(count).map(entry).join(""));
}

export async function labels({ rig, quick, report }: Run): Promise<void> {
  const [small, large, rounds, samples] = quick ? [200, 2000, 1, 50] : [1000, 10_000, 3, 300];
  const adapter = rig.listAdapter();
  const importInto = async (session: Session, count: number) =>
    (
      await session.rpc(
        `<import-devices ${TRUNKLINE}><csv>${asTable(count)}</csv></import-devices>`,
        "commit",
      )
    ).ms;
  const onNewServer = async (create: (session: Session) => Promise<number>) => {
    const { session, child } = await rig.serve(adapter);
    const ms = await create(session);
    expectCount(await session.getConfig(devices("<device><name/></device>")), "<device>", large);
    await child.stop();
    return ms;
  };
  const [imported, edited] = await mediansInTurn(rounds, [
    () => onNewServer((session) => importInto(session, large)),
    () => onNewServer((session) => session.edit(asEdit(large))),
  ]);
  report({
    what: `Importing ${figure(large)} devices`,
    measured: imported,
    unit: "ms",
    reference: { name: "one edit", value: edited },
    target: atMost(1.5),
  });

  const selections = [];
  for (const count of [large, small]) {
    const { session } = await rig.serve(adapter);
    await importInto(session, count);
    selections.push(async (round: number) => {
      const selector = `<selector>site=s${round % (count / PICKED)},role!=spare</selector>`;
      const reply = await session.rpc(`<select-devices ${TRUNKLINE}>${selector}</select-devices>`, "device");
      expectCount(reply, "</device>", PICKED);
      return reply.ms;
    });
  }
  const [amongLarge, amongSmall] = await mediansInTurn(samples, selections);
  report({
    what: `Selecting ${PICKED} of ${figure(large)} devices`,
    measured: amongLarge,
    unit: "ms",
    reference: { name: `of ${figure(small)}`, value: amongSmall },
    target: atMost(1.5),
  });
}
