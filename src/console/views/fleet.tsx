import { useMemo } from "preact/hooks";
import { CONDITIONS, type Device } from "../api/devices.js";
import { readFleet } from "../api/fleet.js";
import { useLoad, useRights } from "../load.js";
import { matches, QueryInput } from "../parts/form.js";
import { Load } from "../parts/states.js";
import { Table } from "../parts/table.js";
import { Ago, Badge, Conditions, DeviceLink, Labels } from "../parts/text.js";
import { href, hrefWith, type Query } from "../route.js";
import { FleetChart } from "./fleet-chart.js";

export function FleetView({ query }: { query: Query }) {
  const { selector = "" } = query;
  const fleet = useLoad(() => readFleet(selector), [selector], true);
  const may = useRights();
  return (
    <>
      <header class="row">
        <h1>Devices</h1>
        <QueryInput name="search" label="Search" />
        <QueryInput name="selector" label="Labels, such as site=north" isLazy />
        {may("create-device") && may("edit-devices") && (
          <a class="button end" href={href(["add"])}>
            Add devices
          </a>
        )}
      </header>
      <Load of={fleet}>{(devices) => <Fleet devices={devices} query={query} />}</Load>
    </>
  );
}

const urgency = ({ conditions }: Device) => CONDITIONS.indexOf(conditions[0]);

function Fleet({ devices, query }: { devices: readonly Device[]; query: Query }) {
  const { search, condition, selector, by } = query;
  const found = useMemo(
    () =>
      devices
        .filter(({ name, address, adapter, description, reason, labels }) =>
          matches(search, [name, address, adapter, description, reason, ...labels.values()]),
        )
        .sort((a, b) => urgency(a) - urgency(b)),
    [devices, search],
  );
  const having = (kind: string | undefined) =>
    found.filter(({ conditions }) => !kind || conditions.some((each) => each === kind));
  return (
    <>
      <nav class="tiles" aria-label="Conditions">
        {[undefined, ...CONDITIONS].map((kind) => (
          <a href={hrefWith({ condition: kind })} aria-current={kind === condition}>
            <strong>{having(kind).length.toLocaleString("en")}</strong>
            <Badge kind={kind ?? "all"} />
          </a>
        ))}
      </nav>
      <FleetChart devices={found} by={by} />
      <Table
        rows={having(condition)}
        empty={search || condition || selector ? "No device matches." : "There are no devices yet."}
        columns={{
          Name: ({ name }) => <DeviceLink name={name} />,
          Condition: (device) => <Conditions device={device} />,
          "Up or down since": ({ since }) => <Ago time={since} />,
          Why: ({ reason, alignment }) => reason ?? (alignment === "Aligned" ? "" : alignment),
          Labels: (device) => <Labels device={device} />,
          Address: ({ address }) => <code>{address}</code>,
          Adapter: ({ adapter }) => <span class="muted">{adapter}</span>,
        }}
      />
    </>
  );
}
