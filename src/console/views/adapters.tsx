import { adapterName, type AdapterId } from "../api/devices.js";
import { MANAGER, read, rpc } from "../api/restconf.js";
import { typeText, type SchemaNode } from "../api/schema.js";
import { useLoad } from "../load.js";
import { QueryInput } from "../parts/form.js";
import { Load } from "../parts/states.js";
import { Table } from "../parts/table.js";
import { counted } from "../parts/text.js";
import { href } from "../route.js";

interface Adapter extends AdapterId {
  readonly description?: string;
  readonly revision?: string;
  readonly "devices-related"?: { readonly "device-count"?: number };
}

export async function readAdapters(): Promise<Adapter[]> {
  const fields =
    "device-adapter(vendor;type;model;interface-version;description;revision;devices-related/device-count)";
  const adapters = await read<{ "device-adapter": Adapter[] }>(`${MANAGER}/device-adapters?fields=${fields}`);
  return adapters["device-adapter"] ?? [];
}

export function AdaptersView() {
  const adapters = useLoad(readAdapters, [], true);
  return (
    <>
      <h1>Adapters</h1>
      <Load of={adapters}>
        {(rows) => (
          <Table
            rows={rows}
            empty="No adapter is deployed."
            columns={{
              Name: (id) => <a href={href(["adapters", adapterName(id)])}>{adapterName(id)}</a>,
              Devices: (adapter) => adapter["devices-related"]?.["device-count"],
              Revision: ({ revision }) => revision,
              Description: ({ description }) => description,
            }}
          />
        )}
      </Load>
    </>
  );
}

export function SchemaView({ adapter, search }: { adapter: string; search: string | undefined }) {
  const found = useLoad(
    () => rpc<{ node?: SchemaNode[]; omitted?: number }>("search-schema", { adapter, words: search }),
    [adapter, search],
  );
  return (
    <>
      <header class="row">
        <h1>{adapter}</h1>
        <QueryInput name="search" label="Search paths and descriptions" isLazy />
      </header>
      <Load of={found}>
        {({ node = [], omitted }) => (
          <>
            <Table
              rows={node}
              empty="No node matches."
              columns={{
                Path: ({ path, module }) => <code title={module}>{path}</code>,
                Type: (each) =>
                  [typeText(each) || each.kind, each.units, !each.config && "state"]
                    .filter(Boolean)
                    .join(", "),
                Default: (each) => each.default?.join(", "),
                Description: ({ description }) => description,
              }}
            />
            {omitted && <p class="muted">And {counted(omitted, "more node")}. Add a word to the search.</p>}
          </>
        )}
      </Load>
    </>
  );
}
