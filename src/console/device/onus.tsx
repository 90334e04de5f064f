import { DEVICES, read } from "../api/restconf.js";
import { shortPath } from "../api/paths.js";
import { useLoad } from "../load.js";
import { Load } from "../parts/states.js";
import { Table } from "../parts/table.js";
import { DeviceLink } from "../parts/text.js";

const CONFIG = "bbf-obbaa-onu-management:onu-config-info";
const STATE = "bbf-obbaa-onu-management:onu-state-info";

interface Entry {
  readonly name: string;
  readonly "device-management"?: {
    readonly [CONFIG]?: {
      readonly "expected-serial-number"?: string;
      readonly "expected-attachment-points"?: { "expected-attachment-point"?: { "olt-name": string }[] };
    };
    readonly "device-state"?: {
      readonly [STATE]?: {
        readonly "onu-state": string;
        readonly "detected-serial-number"?: string;
        readonly "attachment-point"?: {
          "olt-name": string;
          "channel-termination-name": string;
          "onu-id"?: number;
        };
      };
    };
  };
}

/** Those that are at the OLT, and those that are expected there. */
async function onusOf(olt: string) {
  const fields = `device(name;device-management(${CONFIG};device-state/${STATE}))`;
  const { device = [] } = await read<{ device: Entry[] }>(`${DEVICES}?fields=${fields}`);
  return device.flatMap(({ name, "device-management": management }) => {
    const [config, state] = [management?.[CONFIG], management?.["device-state"]?.[STATE]];
    const points = [
      state?.["attachment-point"],
      ...(config?.["expected-attachment-points"]?.["expected-attachment-point"] ?? []),
    ];
    return points.some((point) => point?.["olt-name"] === olt)
      ? [{ name, config, state, at: state?.["attachment-point"] }]
      : [];
  });
}

export function Onus({ olt }: { olt: string }) {
  return (
    <Load of={useLoad(() => onusOf(olt), [olt], true)}>
      {(rows) => (
        <Table
          rows={rows}
          empty="No managed ONU is at this OLT, or expected here."
          columns={{
            ONU: ({ name }) => <DeviceLink name={name} />,
            State: ({ state }) => shortPath(state?.["onu-state"] ?? ""),
            "Serial number": ({ state, config }) =>
              state?.["detected-serial-number"] ?? config?.["expected-serial-number"],
            "Found at": ({ at }) => at && `${at["olt-name"]}, ${at["channel-termination-name"]}`,
            "ONU-ID": ({ at }) => at?.["onu-id"],
          }}
        />
      )}
    </Load>
  );
}
