import { read } from "../api/restconf.js";
import { deviceOn, shortPath } from "../api/paths.js";
import { useLoad } from "../load.js";
import { matches, QueryInput } from "../parts/form.js";
import { Load } from "../parts/states.js";
import { Table } from "../parts/table.js";
import { Ago, Badge, DeviceLink } from "../parts/text.js";

/** RFC 8632. */
type Alarm = Record<"resource" | "alarm-type-id" | "perceived-severity", string> &
  Partial<Record<"alarm-text" | "last-changed", string>>;

const SEVERITIES = ["critical", "major", "minor", "warning", "indeterminate"];

async function readAlarms() {
  const { alarm = [] } = await read<{ alarm: Alarm[] }>("ietf-alarms:alarms/alarm-list");
  const rank = (each: Alarm) => SEVERITIES.indexOf(each["perceived-severity"]);
  return alarm.sort((a, b) => rank(a) - rank(b)).map((each) => ({ ...each, ...deviceOn(each.resource) }));
}

export function Alarms({ device, search }: { device?: string; search: string | undefined }) {
  const alarms = useLoad(readAlarms, [], true);
  return (
    <>
      <header class="row">
        {device === undefined && <h1>Alarms</h1>}
        <QueryInput name="search" label="Search" />
      </header>
      <Load of={alarms}>
        {(all) => (
          <Table
            rows={all.filter(
              (each) => (device ?? each.device) === each.device && matches(search, Object.values(each)),
            )}
            empty={search ? "No alarm matches." : "No alarm is active."}
            columns={{
              Severity: (alarm) => <Badge kind={alarm["perceived-severity"]} />,
              Device: (alarm) => alarm.device && <DeviceLink name={alarm.device} />,
              Resource: ({ rest }) => <code>{rest}</code>,
              Type: (alarm) => shortPath(alarm["alarm-type-id"]),
              Text: (alarm) => alarm["alarm-text"],
              Changed: (alarm) => <Ago time={alarm["last-changed"]} />,
            }}
          />
        )}
      </Load>
    </>
  );
}
