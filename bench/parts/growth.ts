/** Work that could grow faster than the change: rules that read a whole list, and the order of a list. */
import { mediansInTurn, range } from "../measure.js";
import { device, devices, expectCount, mounted } from "../requests.js";
import { atMost, figure, type Run } from "../results.js";

const MODULE = `module growth { yang-version 1.1; namespace "urn:growth"; prefix g;
  container top {
    list target { key name; leaf name { type string; } }
    list user { key name; leaf name { type string; must ". = /top/target/name"; } }
    list counted { key name; must "count(../counted) <= 1000000"; leaf name { type string; } }
    list rule { key name; ordered-by user; leaf name { type string; } }
    leaf-list active { type string; must "/top/rule[name = current()]"; }
  } }`;

const top = (content: string) =>
  `<top xmlns="urn:growth" xmlns:g="urn:growth" xmlns:y="urn:ietf:params:xml:ns:yang:1">${content}</top>`;
const entry = (list: string, name: string, attributes = "") =>
  `<${list}${attributes}><name>${name}</name></${list}>`;
const entries = (list: string, size: number, attributes = "") =>
  range(size)
    .map((index) => entry(list, `e${index}`, attributes))
    .join("");
const before = (name: string) => ` y:insert="before" y:key="[g:name='${name}']"`;

const LOADS: Record<string, (size: number) => string> = {
  "entries with a must on a list's keys": (size) => entries("target", size) + entries("user", size),
  "entries with a must that counts them": (size) => entries("counted", size),
  "entries, each before the same one": (size) => entry("rule", "end") + entries("rule", size, before("end")),
};

export async function growth({ rig, quick, report }: Run): Promise<void> {
  const [small, rounds, moves] = quick ? [200, 3, 30] : [1000, 7, 300];
  const { session } = await rig.serve(rig.listAdapter({ growth: MODULE }));
  let made = 0;
  const load = async (content: string) => {
    const name = `d${made++}`;
    await session.edit(devices(device(name)));
    return { name, ms: await session.edit(mounted(name, top(content))) };
  };

  for (const [what, content] of Object.entries(LOADS)) {
    const [measured, value] = await mediansInTurn(
      rounds,
      [small * 10, small].map((size) => async () => (await load(content(size))).ms),
    );
    const reference = { name: figure(small), value };
    report({
      what: `Loading ${figure(small * 10)} ${what}`,
      measured,
      unit: "ms",
      reference,
      target: atMost(12),
    });
  }

  const sizes = [small, small * 10, small * 100];
  const movers = [];
  for (const size of sizes) {
    const { name } = await load(`${entries("rule", size)}<active>e0</active>`);
    movers.push(async (round: number) => {
      const moved = entry("rule", `e${size - 1 - round}`, before(`e${round}`));
      return session.edit(mounted(name, top(moved)));
    });
  }
  const [value, ...larger] = await mediansInTurn(moves, movers);
  const last = await session.getConfig(mounted(`d${made - 1}`, top("<rule/>")));
  expectCount(last, entry("rule", `e${small * 100 - 1}`) + entry("rule", "e0"), 1);
  larger.forEach((measured, index) =>
    report({
      what: `Moving one of ${figure(sizes[index + 1])} entries`,
      measured,
      unit: "ms",
      reference: { name: `of ${figure(small)}`, value },
      target: atMost(1.5),
    }),
  );
}
