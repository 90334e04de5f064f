import type { Differences } from "../api/changes.js";
import { rpc, SET } from "../api/restconf.js";
import { useLoad, useRights } from "../load.js";
import { Diffs } from "../parts/diff.js";
import { Load, Nothing } from "../parts/states.js";
import { Table } from "../parts/table.js";
import { counted } from "../parts/text.js";
import { href } from "../route.js";
import { TemplateForm, type Template } from "./template-form.js";

interface Audited extends Template {
  readonly selected: number;
  readonly device?: readonly (Differences & { readonly name: string; readonly error?: string })[];
}

const audit = async (input: object) =>
  (await rpc<{ template?: Audited[] }>("audit-templates", input)).template ?? [];

export function TemplatesView() {
  const templates = useLoad(() => audit({ "count-only": SET }), [], true);
  const may = useRights();
  return (
    <>
      <header class="row">
        <h1>Templates</h1>
        {may("edit-template") && (
          <a class="button end" href={href(["new-template"])}>
            New template
          </a>
        )}
      </header>
      <Load of={templates}>
        {(rows) => (
          <Table
            rows={rows}
            empty="There are no templates. A template keeps configuration in force on the devices that it selects."
            columns={{
              Name: ({ name }) => <a href={href(["templates", name])}>{name}</a>,
              Selector: ({ selector }) => <code>{selector}</code>,
              Selects: ({ selector, selected }) => (
                <a href={href(["devices"], { selector })}>{counted(selected, "device")}</a>
              ),
              Mode: (template) => (template.audit ? "audit only" : "in force"),
              Priority: ({ priority }) => priority,
              Description: ({ description }) => description,
            }}
          />
        )}
      </Load>
    </>
  );
}

/** Without a name, it is a new one. */
export function TemplateView({ name }: { name?: string }) {
  return (
    <>
      <h1>{name === undefined ? "New template" : `Template ${name}`}</h1>
      <div class="columns">
        <section class="card">
          <TemplateForm name={name} />
        </section>
        {name !== undefined && <Audit name={name} />}
      </div>
    </>
  );
}

function Audit({ name }: { name: string }) {
  const audited = useLoad(async () => (await audit({ template: [name] }))[0]?.device ?? [], [name], true);
  return (
    <section class="card">
      <h2>Devices that differ</h2>
      <Load of={audited}>
        {(device) => (
          <>
            {device.map(({ name, error }) => error && <p class="notice error">{`${name}: ${error}`}</p>)}
            {device.length > 0 ? (
              <Diffs of={{ device }} sides={["Device", "Template"]} />
            ) : (
              <Nothing>None.</Nothing>
            )}
          </>
        )}
      </Load>
    </section>
  );
}
