/** Work that could grow faster than the change: rules that read a whole list, and the order of a list. */
import { setTimeout as sleep } from "node:timers/promises";
import { mediansInTurn, range } from "../measure.js";
import { device, devices, expectCount, mounted } from "../requests.js";
import { atMost, figure, type Run } from "../results.js";
import { untilAligned } from "../rig.js";
import { ADMIN } from "../session.js";

const MOVES_PER_TURN = 20;
/** Long enough for a drift check that an edit asked for to begin. */
const PAUSE_MS = 300;

const MODULE = `module growth { yang-version 1.1; namespace "urn:growth"; prefix g;
  container top {
    list target { key name; leaf name { type string; } }
    list user { key name; leaf name { type string; must ". = /top/target/name"; } }
    list counted { key name; must "count(../counted) <= 1000000"; leaf name { type string; } }
    list guarded { key name; leaf name { type string; } leaf kind { when "count(../../guarded) <= 1000000"; type uint8; } }
    list alike { key name; must "count(../alike[kind = current()/kind]) <= 1000000"; leaf name { type string; } leaf kind { type uint8; } }
    list pair { key name; must "member = /top/target/name"; leaf name { type string; } leaf-list member { type string; } }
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
const filled = (list: string, size: number, content: (index: number) => string) =>
  range(size)
    .map((index) => `<${list}><name>e${index}</name>${content(index)}</${list}>`)
    .join("");
const kind = (index: number) => `<kind>${index % 4}</kind>`;
const before = (name: string) => ` y:insert="before" y:key="[g:name='${name}']"`;

const INSERTS = "entries, each before the same one";
const LOADS: Record<string, (size: number) => string> = {
  "entries with a must on a list's keys": (size) => entries("target", size) + entries("user", size),
  "entries with a must that counts them": (size) => entries("counted", size),
  "entries with a when that counts them": (size) => filled("guarded", size, kind),
  "entries with a must that counts their kind": (size) => filled("alike", size, kind),
  "entries with a must on several values": (size) =>
    entries("target", size) + filled("pair", size, (index) => `<member>x</member><member>e${index}</member>`),
  [INSERTS]: (size) => entry("rule", "end") + entries("rule", size, before("end")),
};

/** Each round moves another entry from the end to near the start. */
const move = (size: number, round: number) => top(entry("rule", `e${size - 1 - round}`, before(`e${round}`)));

export async function growth(run: Run): Promise<void> {
  await offline(run);
  await connected(run);
}

async function offline({ rig, quick, report }: Run): Promise<void> {
  const [small, rounds, moves] = quick ? [200, 3, 30] : [1000, 7, 300];
  const { session, child } = await rig.serve(rig.listAdapter({ growth: MODULE }));
  let made = 0;
  const load = async (content: string) => {
    const name = `d${made++}`;
    await session.edit(devices(device(name)));
    return { name, ms: await session.edit(mounted(name, top(content))) };
  };

  const loads = Object.keys(LOADS).map((what) => ({ what, least: small, rounds }));
  for (const { what, least, rounds } of [...loads, { what: INSERTS, least: small * 10, rounds: 3 }]) {
    const [measured, value] = await mediansInTurn(
      rounds,
      [least * 10, least].map((size) => async () => (await load(LOADS[what](size))).ms),
    );
    const reference = { name: figure(least), value };
    report({
      what: `Loading ${figure(least * 10)} ${what}`,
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
    movers.push((round: number) => session.edit(mounted(name, move(size, round))));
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
  await child.stop();
}

/** Of each size there are two devices, of which one also holds an entry that is not ours. */
async function connected({ rig, quick, report }: Run): Promise<void> {
  const [sizes, turns] = quick ? [[1000, 10_000], 2] : [[1000, 10_000, 100_000], 6];
  const adapter = rig.listAdapter({ growth: MODULE });
  const ports = await rig.simulators(adapter, sizes.length * 2);
  const { session, child } = await rig.serve(adapter);
  for (const [at, size] of sizes.entries()) {
    await (await rig.session(ports[at * 2], ADMIN)).edit(top(entry("rule", "theirs")));
    for (const [index, name] of ["mixed", "ours"].entries()) {
      const root = top(`${entries("rule", size)}<active>e0</active>`);
      await session.edit(devices(device(name + size, { root, port: ports[at * 2 + index] })));
    }
  }
  await untilAligned(session, ports.length);

  const ways = {
    "on a connected device": ["ours"],
    "beside a foreign entry": ["mixed"],
    "on two connected devices at once": ["ours", "mixed"],
  };
  let moves = 0;
  for (const [how, names] of Object.entries(ways)) {
    const spent = sizes.map(() => 0);
    // The first turn warms up.
    for (const turn of range(turns + 1)) {
      for (const [at, size] of sizes.entries()) {
        const start = child.cpuMilliseconds();
        for (const count of range(MOVES_PER_TURN)) {
          // The last move waits for any drift check that the others asked for.
          if (count === MOVES_PER_TURN - 1) await sleep(PAUSE_MS);
          const content = move(size, moves + count);
          await session.edit(names.map((name) => mounted(name + size, content)).join(""));
        }
        if (turn > 0) spent[at] += (child.cpuMilliseconds() - start) / turns / MOVES_PER_TURN;
      }
      moves += MOVES_PER_TURN;
    }
    for (const at of range(sizes.length).slice(1))
      report({
        what: `Moving one of ${figure(sizes[at])} entries ${how}`,
        measured: spent[at],
        unit: "ms",
        reference: { name: `of ${figure(sizes[0])}`, value: spent[0] },
        target: atMost(1.5),
      });
  }
  const [size] = sizes.slice(-1);
  const onDevice = await (await rig.session(ports[ports.length - 1], ADMIN)).getConfig(top("<rule/>"));
  expectCount(onDevice, entry("rule", `e${size - 1}`) + entry("rule", "e0"), 1);
}
