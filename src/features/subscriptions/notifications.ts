/** The notifications of RFC 8639 §2.7 and RFC 8641 §3.7, in both encodings. */
import type { OwnNotification } from "../../core/events/receiver.js";
import { xmlAsJson } from "../../data/any-content.js";
import { encodeJson, encodeOperationJson } from "../../data/json-encoder.js";
import { JsonNumber, JsonObject, type JsonValue } from "../../data/json.js";
import { writeOperation } from "../../data/operation.js";
import { Branch, type Forest } from "../../data/tree.js";
import { writeChildren, writeForest } from "../../data/xml-encoder.js";
import { YANG_PUSH } from "../../protocol/namespaces.js";
import { element } from "../../xml/element.js";
import type { Schema } from "../../yang/schema.js";
import type { Edit } from "./edits.js";
import { YP } from "./errors.js";

export function stateNotification(parameters: Branch): OwnNotification {
  const operation = { path: [], parameters };
  return {
    time: new Date().toISOString(),
    xml: (out) => writeOperation(out, operation),
    json: () => encodeOperationJson(operation),
  };
}

/** Without `contents`, it says that the data could not be read. */
export function pushUpdate(id: number, contents: Forest | undefined, schema: Schema): OwnNotification {
  const membersOf = (part: Forest[number]) =>
    (part instanceof Branch ? encodeJson(part) : (xmlAsJson(element("", "", [part]), schema) as JsonObject))
      .members;
  return {
    time: new Date().toISOString(),
    *xml(out) {
      out.open("push-update", YANG_PUSH).leaf("id", String(id)).open("datastore-contents");
      yield* writeForest(out, contents ?? []);
      out.close();
      if (!contents) out.leaf("incomplete-update");
      out.close();
    },
    json: () =>
      update("push-update", id, !contents, {
        "datastore-contents": new JsonObject((contents ?? []).flatMap(membersOf)),
      }),
  };
}

export function pushChangeUpdate(
  id: number,
  patchId: number,
  edits: readonly Edit[],
  isIncomplete: boolean,
): OwnNotification {
  const leavesOf = ({ operation, target, point, where }: Edit, index: number) => ({
    "edit-id": `edit${index + 1}`,
    ...{ operation, target, point, where },
  });
  return {
    time: new Date().toISOString(),
    *xml(out) {
      out.open("push-change-update", YANG_PUSH).leaf("id", String(id));
      out.open("datastore-changes").open("yang-patch").leaf("patch-id", String(patchId));
      for (const [index, edit] of edits.entries()) {
        out.open("edit");
        for (const [name, text] of Object.entries(leavesOf(edit, index))) if (text) out.leaf(name, text);
        if (edit.value) {
          yield* writeChildren(out.open("value"), edit.value);
          out.close();
        }
        out.close();
        yield;
      }
      out.close().close();
      if (isIncomplete) out.leaf("incomplete-update");
      out.close();
    },
    json() {
      const edit = edits.map((each, index) =>
        object({ ...leavesOf(each, index), value: each.value && qualifiedJson(each.value) }),
      );
      const patch = object({ "patch-id": String(patchId), edit: edit.length > 0 ? edit : undefined });
      return update("push-change-update", id, isIncomplete, {
        "datastore-changes": object({ "yang-patch": patch }),
      });
    },
  };
}

function update(name: string, id: number, isIncomplete: boolean, content: Record<string, JsonValue>) {
  const flag = isIncomplete ? [null] : undefined;
  return object({
    [`${YP}:${name}`]: object({ id: new JsonNumber(String(id)), ...content, "incomplete-update": flag }),
  });
}

function object(members: Record<string, JsonValue | undefined>): JsonObject {
  return new JsonObject(
    Object.entries(members).filter((member): member is [string, JsonValue] => member[1] !== undefined),
  );
}

/** RFC 7951 §5.5: the top of anydata is in another module than the node that holds it. */
function qualifiedJson(parent: Branch): JsonObject {
  const module = parent.schema.kind === "root" ? "" : parent.schema.module.name;
  return new JsonObject(
    encodeJson(parent).members.map(([name, value]) => [
      name.includes(":") ? name : name.replace(/^@?/, `$&${module}:`),
      value,
    ]),
  );
}
