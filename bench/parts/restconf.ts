/** The same edits and keyed reads over NETCONF and over RESTCONF, in turn, on one server. */
import { mediansInTurn } from "../measure.js";
import {
  bench,
  device,
  devices,
  entry,
  expectCount,
  expectEntry,
  keyed,
  list,
  mounted,
} from "../requests.js";
import { atMost, type Run } from "../results.js";
import { OPERATOR, type Reply } from "../session.js";
import { WebSession, type Encoding } from "../web-session.js";

const ENCODINGS = ["json", "xml"] as const;
const LIST =
  "/restconf/data/bbf-obbaa-network-manager:network-manager/managed-devices/device=d/root/ncbench:bench/interface";

function bodyOf(xml: string, encoding: Encoding): string {
  if (encoding === "xml") return xml.replace("<interface>", '<interface xmlns="urn:trunkline:ncbench">');
  const leaves = Array.from(xml.matchAll(/<([\w-]+)>([^<]+)/g), ([, name, text]) => [
    name,
    /^(\d+|false)$/.test(text) ? JSON.parse(text) : text,
  ]);
  return JSON.stringify({ "ncbench:interface": [Object.fromEntries(leaves)] });
}

export async function restconf({ rig, quick, report }: Run): Promise<void> {
  const [entries, rounds] = quick ? [1000, 600] : [10_000, 3000];
  const { session, child } = await rig.serve(rig.listAdapter(), ["--web-port", "0"]);
  const [, port] = await child.printed(/^ready .*web-port=(\d+)/m);
  await session.edit(devices(device("d", { root: list(entries) })));
  const web = await WebSession.open(Number(port), OPERATOR);

  // Each way has entries of its own, so that every edit changes one.
  const edited = (way: number, round: number) => {
    const index = (round * 3 + way) % (entries - (entries % 3));
    return { index, version: 1 + Math.floor((round * 3) / (entries - (entries % 3))) };
  };
  const edits = await mediansInTurn(rounds, [
    (round) => {
      const { index, version } = edited(0, round);
      return session.edit(mounted("d", bench(entry(index, version))));
    },
    ...ENCODINGS.map((encoding, way) => async (round: number) => {
      const { index, version } = edited(way + 1, round);
      const body = bodyOf(entry(index, version), encoding);
      return (await web.request("PATCH", `${LIST}=if${index}`, encoding, body)).ms;
    }),
  ]);
  for (const way of [0, 1, 2]) {
    const { index, version } = edited(way, rounds - 1);
    expectEntry(await session.getConfig(mounted("d", keyed(index))), index, version);
  }

  const timeOf = (reply: Reply, index: number) => (
    expectCount(reply, `subscriber line ${index} `, 1),
    reply.ms
  );
  const reads = await mediansInTurn(rounds, [
    async (index) => timeOf(await session.getConfig(mounted("d", keyed(index))), index),
    ...ENCODINGS.map(
      (encoding) => async (index: number) =>
        timeOf(await web.request("GET", `${LIST}=if${index}?content=config`, encoding), index),
    ),
  ]);

  for (const [what, [netconf, ...others]] of Object.entries({ "An edit": edits, "A keyed read": reads }))
    for (const [way, encoding] of ENCODINGS.entries())
      report({
        what: `${what} over RESTCONF, in ${encoding.toUpperCase()}`,
        measured: others[way],
        unit: "ms",
        reference: { name: "NETCONF", value: netconf },
        target: atMost(1.2),
      });
}
