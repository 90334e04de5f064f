/** Edit time against size, on logarithmic axes. */
import { range } from "./measure.js";
import { figure, type EditTime } from "./results.js";

const [WIDTH, HEIGHT] = [760, 420];
const [LEFT, RIGHT, TOP, BOTTOM] = [90, 570, 50, 360];
const LINES = [
  { server: "Netopeer2", colour: "#666666" },
  { server: "netconfd", colour: "#d55e00" },
  { server: "trunkline", colour: "#0072b2" },
];

export function chart(points: readonly EditTime[], quick: boolean): string {
  const x = axis(
    points.map(({ entries }) => entries),
    LEFT,
    RIGHT,
  );
  const y = axis(
    points.map(({ ms }) => ms),
    BOTTOM,
    TOP,
  );
  const grid = [
    ...x.ticks.flatMap((tick) => [
      rule(`M${x.at(tick)} ${TOP}V${BOTTOM}`),
      text(x.at(tick), BOTTOM + 20, figure(tick), "middle"),
    ]),
    ...y.ticks.flatMap((tick) => [
      rule(`M${LEFT} ${y.at(tick)}H${RIGHT}`),
      text(LEFT - 8, y.at(tick) + 4, `${figure(tick)} ms`, "end"),
    ]),
  ];
  const lines = LINES.flatMap(({ server, colour }) => {
    const own = points.filter((point) => point.server === server);
    const last = own.at(-1);
    if (!last) return [];
    const [dashes, note] = last.quoted ? ["6 4", " †"] : ["none", ""];
    const path = own.map(({ entries, ms }) => `${x.at(entries)} ${y.at(ms)}`).join("L");
    return [
      `<path d="M${path}" fill="none" stroke="${colour}" stroke-width="2" stroke-dasharray="${dashes}"/>`,
      ...own.map(
        ({ entries, ms }) => `<circle cx="${x.at(entries)}" cy="${y.at(ms)}" r="4" fill="${colour}"/>`,
      ),
      text(
        x.at(last.entries) + 10,
        y.at(last.ms) + 4,
        `${server}${note}, ${figure(last.ms)} ms`,
        "start",
        colour,
      ),
    ];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${HEIGHT}" viewBox="0 0 ${WIDTH} ${HEIGHT}" font-family="sans-serif" font-size="13">`,
    `<rect width="${WIDTH}" height="${HEIGHT}" fill="white"/>`,
    text(LEFT, 28, `The median time of one edit${quick ? " (a quick run)" : ""}`, "start"),
    ...grid,
    ...lines,
    text((LEFT + RIGHT) / 2, BOTTOM + 44, "Entries in the list", "middle"),
    ...(points.some(({ quoted }) => quoted)
      ? [text(WIDTH - 10, BOTTOM + 44, "† not measured in this run", "end", "#666666")]
      : []),
    "</svg>\n",
  ].join("\n");
}

/** Spans whole powers of ten. */
function axis(values: readonly number[], from: number, to: number) {
  const low = Math.floor(Math.log10(Math.min(...values)));
  const decades = Math.max(1, Math.ceil(Math.log10(Math.max(...values))) - low);
  return {
    ticks: range(decades + 1).map((step) => 10 ** (low + step)),
    at: (value: number) => Math.round(from + ((to - from) * (Math.log10(value) - low)) / decades),
  };
}

const rule = (path: string) => `<path d="${path}" stroke="#dddddd"/>`;

const text = (x: number, y: number, content: string, anchor: string, colour = "#222222") =>
  `<text x="${x}" y="${y}" text-anchor="${anchor}" fill="${colour}">${content}</text>`;
