/** Templates in a large inventory of offline devices. */
import { batches, medianOf, mediansInTurn, range } from "../measure.js";
import { bench, device, devices, entry, expectCount, list, mounted } from "../requests.js";
import { atMost, figure, type Run } from "../results.js";

const TL = 'xmlns="urn:trunkline:yang:trunkline"';

const labelled = (name: string, group: string, root?: string) =>
  device(name, { root }).replace(
    "</name>",
    `</name><labels ${TL}><label><name>group</name><value>${group}</value></label></labels>`,
  );

const template = (name: string, group: string, content: string) =>
  `<templates ${TL}><template><name>${name}</name><selector>group=${group}</selector><config>${content}</config></template></templates>`;

/** The profiles, and so many entries from `first` on. */
const entries = (first: number, count: number, version = 0) =>
  list(0).replace(
    "</bench>",
    `${range(count)
      .map((index) => entry(first + index, version))
      .join("")}$&`,
  );

export async function templates({ rig, quick, report }: Run): Promise<void> {
  const [few, many, fleet, samples] = quick ? [10, 100, 500, 5] : [100, 1000, 10_000, 15];
  const { session } = await rig.serve(rig.listAdapter());
  let count = 0;
  const add = async (howMany: number, group: string) => {
    for (const batch of batches(range(howMany), 5000))
      await session.edit(devices(batch.map(() => labelled(`d${count++}`, group)).join("")));
  };
  let version = 0;
  const change = (group: string) => session.edit(template(group, group, entries(0, 20, ++version)));

  await add(few, "few");
  await add(many - few, "other");
  await medianOf(samples, () => change("few"));
  const inSmallFleet = await medianOf(samples, () => change("few"));
  await add(many, "many");
  await add(fleet - count, "other");
  const [ofFew, ofMany] = await mediansInTurn(samples, [() => change("few"), () => change("many")]);
  expectCount(await session.getConfig(mounted("d0", "")), `version ${version - 1}<`, 20);
  report({
    what: `Changing a template of ${few} devices, among ${figure(fleet)}`,
    measured: ofFew,
    unit: "ms",
    reference: { name: `among ${figure(many)}`, value: inSmallFleet },
    target: atMost(1.5),
  });
  report({
    what: `Changing a template of ${figure(many)} devices`,
    measured: ofMany,
    unit: "ms",
    reference: { name: `of ${few}`, value: ofFew },
    target: atMost(12),
  });

  await session.edit(template("one", "with", entries(0, 100)) + template("two", "with", entries(100, 100)));
  await session.edit(
    devices(labelled("with", "with", entries(200, 800)) + labelled("without", "other", list(1000))),
  );
  const edit = (name: string) => (round: number) =>
    session.edit(mounted(name, bench(entry(round % 1000, 1 + Math.floor(round / 1000)))));
  const [layered, plain] = await mediansInTurn(quick ? 200 : 2000, [edit("with"), edit("without")]);
  report({
    what: "One edit of a device with templates",
    measured: layered,
    unit: "ms",
    reference: { name: "without", value: plain },
    target: atMost(1.3),
  });
}
