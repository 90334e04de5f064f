import { byRpc } from "../api/changes.js";
import { adapterName } from "../api/devices.js";
import { base64Of } from "../api/login.js";
import { read, SET } from "../api/restconf.js";
import { useLoad } from "../load.js";
import { Field, Form, type Fields } from "../parts/form.js";
import { useReview } from "../parts/review.js";
import { href } from "../route.js";
import { readAdapters } from "./adapters.js";

function labelsIn(text = ""): { name: string; value: string }[] {
  const pairs = text.split(",").filter((pair) => pair.trim());
  return pairs.map((pair) => {
    const [name = "", ...value] = pair.split("=");
    return { name: name.trim(), value: value.join("=").trim() };
  });
}

export function AddView() {
  const [dialog, propose] = useReview();
  const adapters = useLoad(readAdapters, []).value ?? [];
  const credentials = useLoad(
    () => read<{ credential: { name: string }[] }>("trunkline:credentials?fields=credential(name)"),
    [],
  ).value?.credential;

  function addOne(field: Fields): void {
    const name = field("name")?.trim() ?? "";
    const leaves = ["address", "port", "adapter", "credential", "user-name", "password"];
    const input = {
      ...Object.fromEntries(leaves.map((leaf) => [leaf, field(leaf)])),
      device: [name],
      create: SET,
      labels: { label: labelsIn(field("labels")) },
    };
    const onDone = () => (location.hash = href(["devices", name]));
    propose({ title: `Add ${name}`, change: byRpc("edit-devices", input), onDone });
  }

  async function addMany(_: Fields, data: FormData): Promise<void> {
    const sheet = data.get("file") as File;
    const file = base64Of(new Uint8Array(await sheet.arrayBuffer()));
    const onDone = () => (location.hash = href(["devices"]));
    propose({ title: `Import ${sheet.name}`, change: byRpc("import-devices", { file }), onDone });
  }

  return (
    <>
      <h1>Add devices</h1>
      <div class="columns">
        <section class="card">
          <h2>One device</h2>
          <Form submit="Review" onSubmit={addOne}>
            <Field label="Name">
              <input name="name" required />
            </Field>
            <Field label="Address">
              <input name="address" required />
            </Field>
            <Field label="Port">
              <input name="port" type="number" min={1} max={65535} placeholder="830" />
            </Field>
            <Field label="Adapter">
              <select name="adapter">
                <option value="">Learn it from the device</option>
                {adapters.map((adapter) => (
                  <option>{adapterName(adapter)}</option>
                ))}
              </select>
            </Field>
            <Field label="Credential">
              <select name="credential">
                <option value="">A login of its own</option>
                {credentials?.map(({ name }) => (
                  <option value={name}>{name}</option>
                ))}
              </select>
            </Field>
            <Field label="User">
              <input name="user-name" autocomplete="off" />
            </Field>
            <Field label="Password">
              <input name="password" type="password" autocomplete="new-password" />
            </Field>
            <Field label="Labels">
              <input name="labels" placeholder="site=north, role=edge" />
            </Field>
          </Form>
        </section>
        <section class="card">
          <h2>From a spreadsheet</h2>
          <Form submit="Review the import" onSubmit={addMany}>
            <Field
              label="CSV file"
              hint="Columns: name, address, port, adapter, credential, description. Any other is a label."
            >
              <input name="file" type="file" accept=".csv,.tsv,.txt" required />
            </Field>
          </Form>
        </section>
      </div>
      {dialog}
    </>
  );
}
