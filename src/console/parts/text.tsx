/** Small things that several views show. */
import { useEffect, useState } from "preact/hooks";
import type { Device } from "../api/devices.js";
import { href } from "../route.js";

export const counted = (count: number, noun: string): string =>
  `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

const UNITS = [
  ["d", 86400],
  ["h", 3600],
  ["min", 60],
] as const;

export function Ago({ time }: { time: string | undefined }) {
  const [, render] = useState({});
  useEffect(() => {
    const timer = setInterval(() => render({}), 30_000);
    return () => clearInterval(timer);
  }, []);
  if (!time) return null;
  const seconds = (Date.now() - Date.parse(time)) / 1000;
  const [unit, size] = UNITS.find(([, size]) => seconds >= size) ?? [];
  return (
    <time dateTime={time} title={new Date(time).toLocaleString()}>
      {size ? `${Math.floor(seconds / size)} ${unit} ago` : "just now"}
    </time>
  );
}

export const DeviceLink = ({ name }: { name: string }) => <a href={href(["devices", name])}>{name}</a>;

export const Badge = ({ kind }: { kind: string }) => (
  <span class="badge" data-kind={kind}>
    {kind}
  </span>
);

export const Conditions = ({ device }: { device: Device }) => (
  <>
    {device.conditions.map((kind) => (
      <Badge key={kind} kind={kind} />
    ))}
  </>
);

export function selectorFor(name: string, value: string): string {
  return `${name}=${/^[\w.-]+$/.test(value) ? value : value.includes('"') ? `'${value}'` : `"${value}"`}`;
}

export const Labels = ({ device }: { device: Device }) => (
  <>
    {Array.from(device.labels, ([name, value]) => (
      <a key={name} class="label" href={href(["devices"], { selector: selectorFor(name, value) })}>
        {value ? `${name}=${value}` : name}
      </a>
    ))}
  </>
);
