import { CONDITIONS, type Device } from "../api/devices.js";
import { selectorFor } from "../parts/text.js";
import { hrefWith, setQuery } from "../route.js";

const MAX_BARS = 12;

/** A bar for each value of a label, so that trouble at one site stands out. The most troubled come first. */
export function FleetChart({ devices, by }: { devices: readonly Device[]; by: string | undefined }) {
  const names = [...new Set(devices.flatMap(({ labels }) => [...labels.keys()]))].sort();
  const label = names.find((name) => name === (by ?? "site")) ?? names[0];
  if (label === undefined) return null;
  const groups = new Map<string, Device[]>();
  for (const device of devices) {
    const value = device.labels.get(label);
    if (value !== undefined)
      groups
        .set(value, groups.get(value) ?? [])
        .get(value)
        ?.push(device);
  }
  const bars = Array.from(groups, ([value, members]) => ({
    value,
    size: members.length,
    parts: CONDITIONS.map((kind) => ({
      kind,
      count: members.filter(({ conditions }) => conditions[0] === kind).length,
    })).filter(({ count }) => count > 0),
    troubled: members.filter(({ conditions }) => conditions[0] !== "ok").length,
  }))
    .sort((a, b) => b.troubled - a.troubled || b.size - a.size)
    .slice(0, MAX_BARS);
  const largest = Math.max(...bars.map(({ size }) => size));
  return (
    <figure class="chart">
      <figcaption>
        <label>
          By{" "}
          <select value={label} onChange={({ currentTarget }) => setQuery({ by: currentTarget.value })}>
            {names.map((name) => (
              <option>{name}</option>
            ))}
          </select>
        </label>
        {groups.size > MAX_BARS && ` the first ${MAX_BARS} of ${groups.size}`}
      </figcaption>
      {bars.map(({ value, size, parts, troubled }) => (
        <a href={hrefWith({ selector: selectorFor(label, value) })}>
          <span>{value || "(empty)"}</span>
          <span class="bar">
            {parts.map(({ kind, count }) => (
              <i
                data-kind={kind}
                title={`${count} ${kind}`}
                style={{ width: `${(100 * count) / largest}%` }}
              />
            ))}
          </span>
          <span class="muted">
            {size - troubled} of {size} ok
          </span>
        </a>
      ))}
    </figure>
  );
}
