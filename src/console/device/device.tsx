import { byRpc } from "../api/changes.js";
import { readDevice, type Device } from "../api/devices.js";
import { action } from "../api/restconf.js";
import { useLoad, useRights } from "../load.js";
import { Form } from "../parts/form.js";
import { useReview } from "../parts/review.js";
import { Load, Nothing } from "../parts/states.js";
import { Ago, Conditions, Labels } from "../parts/text.js";
import { href, type Query } from "../route.js";
import { Alarms } from "../views/alarms.js";
import { History } from "../views/history.js";
import { Configuration } from "./configuration.js";
import { Drift } from "./drift.js";
import { Onus } from "./onus.js";

export function DeviceView({
  name,
  tab = "configuration",
  query,
}: {
  name: string;
  tab?: string;
  query: Query;
}) {
  const entry = useLoad(() => readDevice(name), [name], true);
  const may = useRights(name);
  const [dialog, propose] = useReview();
  const device = entry.value;
  const isInMaintenance = device?.conditions.includes("maintenance");
  const title = isInMaintenance ? "End maintenance" : "Start maintenance";
  const change = byRpc("edit-devices", {
    device: [name],
    "admin-state": isInMaintenance ? "in-service" : "maintenance",
  });
  const tabs = Object.entries({
    Configuration: (
      <Configuration device={name} mayEdit={may("configure")} isWithState={query["state"] === "on"} />
    ),
    Drift: may("check-drift") && <Drift device={name} may={may} isAll={query["all"] === "on"} />,
    History: may("history") && <History device={name} query={query} />,
    Alarms: <Alarms device={name} search={query["search"]} />,
    ONUs: device?.type === "OLT" && <Onus olt={name} />,
  }).filter(([, view]) => view);

  return (
    <>
      <header class="row">
        <h1>{name}</h1>
        {device && <Conditions device={device} />}
        {device && <Labels device={device} />}
        {device && may("set-admin-state") && may("edit-devices") && (
          <button class="end" onClick={() => propose({ title, change })}>
            {title}
          </button>
        )}
      </header>
      <Load of={entry}>
        {(device) => (
          <>
            <Facts device={device} />
            {device.offeredKey && may("accept-host-key") && (
              <HostKey key={device.offeredKey} device={device} />
            )}
            <nav class="tabs" aria-label="Device">
              {tabs.map(([label]) => (
                <a
                  href={href(["devices", name, label.toLowerCase()])}
                  aria-current={label.toLowerCase() === tab && "page"}
                >
                  {label}
                </a>
              ))}
            </nav>
            {tabs.find(([label]) => label.toLowerCase() === tab)?.[1] ?? (
              <Nothing>There is nothing to show here.</Nothing>
            )}
          </>
        )}
      </Load>
      {dialog}
    </>
  );
}

function Facts({ device }: { device: Device }) {
  const { adapter, description, reason } = device;
  const facts = {
    Address: device.address,
    Adapter: adapter && <a href={href(["adapters", adapter])}>{adapter}</a>,
    [device.isConnected ? "Connected" : "Went down"]: device.since && <Ago time={device.since} />,
    Alignment: device.alignment,
    Description: description,
  };
  return (
    <>
      <dl class="facts">
        {Object.entries(facts).map(
          ([term, fact]) =>
            fact && (
              <div>
                <dt>{term}</dt>
                <dd>{fact}</dd>
              </div>
            ),
        )}
      </dl>
      {reason && <p class="notice">{reason}</p>}
    </>
  );
}

const HostKey = ({ device: { name, knownKeys, offeredKey } }: { device: Device }) => (
  <section class="card">
    <h2>Its host key has changed</h2>
    <Form
      submit="Trust the new key"
      onSubmit={() => action(name, "accept-host-key", { fingerprint: offeredKey })}
    >
      <span>
        Trusted: <code>{knownKeys.join(", ") || "none"}</code>
      </span>
      <span>
        Offered: <code>{offeredKey}</code>
      </span>
      <label>
        <input type="checkbox" required /> I have compared this fingerprint with the one on the device
      </label>
    </Form>
  </section>
);
