import { useState } from "preact/hooks";
import { byPatch, byRpc, type Edit } from "../api/changes.js";
import { readTagged, SET } from "../api/restconf.js";
import { useLoad, useRights } from "../load.js";
import { Field, Form, type Fields } from "../parts/form.js";
import { useReview } from "../parts/review.js";
import { Load } from "../parts/states.js";
import { href } from "../route.js";

export interface Template {
  readonly name: string;
  readonly selector: string;
  readonly description?: string;
  readonly priority?: number;
  readonly audit?: boolean;
  readonly config?: object;
}

const TEMPLATES = "trunkline:templates";
const entryOf = (name: string) => `/template=${encodeURIComponent(name)}`;

function templateIn(field: Fields): Template {
  const config = field("config");
  return {
    name: field("name") ?? "",
    selector: field("selector") ?? "",
    description: field("description"),
    priority: Number(field("priority")) || undefined,
    audit: field("audit") ? true : undefined,
    config: config === undefined ? undefined : (JSON.parse(config) as object),
  };
}

/** What the user may not read, or did not touch, stays as it is. */
function editsBetween(before: Template, after: Template): Edit[] {
  return (["selector", "description", "priority", "audit", "config"] as const)
    .filter((leaf) => JSON.stringify(before[leaf]) !== JSON.stringify(after[leaf]))
    .map((leaf) =>
      after[leaf] === undefined
        ? { operation: "remove", target: `/${leaf}` }
        : { operation: "replace", target: `/${leaf}`, value: { [`trunkline:${leaf}`]: after[leaf] } },
    );
}

export function TemplateForm({ name }: { name: string | undefined }) {
  const [version, setVersion] = useState(0);
  const stored = useLoad(
    async () => (name === undefined ? null : readTagged<[Template]>(TEMPLATES + entryOf(name))),
    [name, version],
  );
  const mayEdit = useRights()("edit-template");
  const [dialog, propose] = useReview();
  const before = stored.value?.value[0];

  function submit(field: Fields): void {
    const after = templateIn(field);
    const [target, title] = [entryOf(after.name), `Template ${after.name}`];
    if (!before) {
      const create: Edit = { operation: "create", target, value: { "trunkline:template": [after] } };
      const onDone = () => (location.hash = href(["templates", after.name]));
      return propose({ title, change: byPatch(TEMPLATES, null, [create]), onDone });
    }
    const edits = editsBetween(before, after);
    if (edits.length === 0) throw new Error("You have changed nothing.");
    const change = byPatch(TEMPLATES + target, stored.value.etag, edits);
    propose({ title, change, isEdit: true, onDone: () => setVersion(version + 1) });
  }

  const remove = () =>
    propose({
      title: "Delete the template",
      change: byRpc("edit-template", { name, delete: SET }),
      onDone: () => (location.hash = href(["templates"])),
    });

  return (
    <Load of={stored}>
      {() => (
        <>
          <fieldset disabled={!mayEdit}>
            <Form submit="Review" onSubmit={submit}>
              <Field label="Name">
                <input name="name" defaultValue={name} readOnly={Boolean(before)} required />
              </Field>
              <Field
                label="Selector"
                hint="Such as site=north, role!=core. An empty one selects every device."
              >
                <input name="selector" defaultValue={before?.selector} />
              </Field>
              <Field label="Description">
                <input name="description" defaultValue={before?.description} />
              </Field>
              <Field label="Priority">
                <input
                  name="priority"
                  type="number"
                  placeholder="0"
                  defaultValue={before?.priority?.toString()}
                />
              </Field>
              <label>
                <input name="audit" type="checkbox" defaultChecked={before?.audit} /> Audit only: change no
                device
              </label>
              <Field
                label="Configuration"
                hint="JSON, as for the device. A value may hold {{name}} and {{label.KEY}}."
              >
                <textarea
                  name="config"
                  placeholder={
                    before && !before.config
                      ? "Empty, or hidden from you. What you type replaces all of it."
                      : undefined
                  }
                  rows={12}
                  spellcheck={false}
                  defaultValue={before?.config && JSON.stringify(before.config, null, 2)}
                />
              </Field>
            </Form>
          </fieldset>
          {before && mayEdit && (
            <div class="row">
              <button onClick={() => setVersion(version + 1)}>Load the stored version</button>
              <button onClick={remove}>Delete the template</button>
            </div>
          )}
          {dialog}
        </>
      )}
    </Load>
  );
}
