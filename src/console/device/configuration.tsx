/** A device's data as a tree, and the edits that the user gathers in it. */
import { useEffect, useMemo, useState } from "preact/hooks";
import { byPatch, Stale, type Edit } from "../api/changes.js";
import { entryPath, readTagged, Refusal, rpc, type Tagged } from "../api/restconf.js";
import { schemaOf } from "../api/schema.js";
import { useLoad } from "../load.js";
import { useReview } from "../parts/review.js";
import { Failure, Load } from "../parts/states.js";
import { counted } from "../parts/text.js";
import { href, setQuery } from "../route.js";
import type { Commit } from "../views/history.js";
import { Children } from "./branches.js";
import { PendingEdits } from "./pending-edits.js";
import { ROOT, type Members } from "./place.js";
import { TreeContext, type Origin, type Pending, type Tree } from "./tree-context.js";

type Draft = ReadonlyMap<string, Pending>;

/** `base` is what the user saw when they began. The commit is refused if the device has changed since. */
interface Editing {
  readonly base: Tagged<Members>;
  readonly draft: Draft;
  readonly error?: Error;
}

/** By device, so that a look at another view, or a login that expires, loses nothing. */
export const unfinished = new Map<string, Editing>();

async function originsOf(device: string): Promise<Map<string, Origin>> {
  type Blame = { leaf?: { path: string; commit?: string; template?: string }[]; commit?: Commit[] };
  const { leaf = [], commit: commits = [] } = await rpc<Blame>("blame", { device });
  const byNumber = new Map(commits.map((commit) => [commit.number, commit]));
  const origins = new Map<string, Origin>();
  for (const { path, commit, template } of leaf) {
    const { number, user = "the server", time = "", comment = "" } = byNumber.get(commit ?? "") ?? {};
    if (template) origins.set(path, { text: `template ${template}`, href: href(["templates", template]) });
    else if (number)
      origins.set(path, {
        text: `${user}, commit ${number}`,
        title: `${new Date(time).toLocaleString()} ${comment}`,
        href: href(["history", number], { device }),
      });
  }
  return origins;
}

function editsOf(draft: Draft): Edit[] {
  return Array.from(draft.values(), ({ operation, place: { target, node }, content }) => ({
    operation,
    target,
    value:
      node && content !== undefined
        ? { [`${node.module}:${node.name}`]: node.kind.endsWith("list") ? [content] : content }
        : undefined,
  }));
}

function errorsIn(error: Error | undefined): Map<string, string> {
  const errors = error instanceof Refusal ? error.errors : [];
  const belowRoot = (path = "") => path.replace(/^.*?\]\/root(?=\/|$)/s, "");
  return new Map(
    errors.map((each) => [belowRoot(each["error-path"]), each["error-message"] ?? each["error-tag"]]),
  );
}

export function Configuration({
  device,
  mayEdit,
  isWithState,
}: {
  device: string;
  mayEdit: boolean;
  isWithState: boolean;
}) {
  const root = `${entryPath(device)}/root`;
  const readConfig = () => readTagged<Members>(`${root}?content=config`);
  const data = useLoad(
    isWithState ? () => readTagged<Members>(root) : readConfig,
    [isWithState],
    !isWithState,
  );
  const origins = useLoad(() => originsOf(device), [data.value?.etag]).value;
  const childrenAt = useMemo(() => schemaOf(device), []);
  const [editing, setEditing] = useState(unfinished.get(device));
  const [dialog, propose] = useReview();
  useEffect(() => {
    if (editing) unfinished.set(device, editing);
    else unfinished.delete(device);
  }, [editing]);
  const update = (changes: Partial<Editing>) => setEditing((now) => now && { ...now, ...changes });

  const tree: Tree = {
    device,
    childrenAt,
    origins: origins ?? new Map(),
    errors: errorsIn(editing?.error),
    draft: editing?.draft,
    edit: (place, operation, content) =>
      setEditing((now) => {
        const draft = new Map(
          [...(now?.draft ?? [])].filter(([target]) => !`${target}/`.startsWith(`${place.target}/`)),
        );
        if (operation) draft.set(place.target, { operation, place, content });
        return now && { ...now, draft };
      }),
  };
  const review = ({ base, draft }: Editing) => {
    update({ error: undefined });
    propose({
      title: `Change ${device}`,
      change: byPatch(root, base.etag, editsOf(draft)),
      isEdit: true,
      onRefused: (error) => update({ error }),
      onDone: () => (setEditing(undefined), data.reload()),
    });
  };
  const rebase = () =>
    void readConfig().then(
      (base) => update({ base, error: undefined }),
      (error: unknown) => update({ error: error as Error }),
    );

  return (
    <Load of={data}>
      {(current) => (
        <TreeContext.Provider value={tree}>
          {editing ? (
            <div class="row toolbar">
              <span role="status">{counted(editing.draft.size, "edit")}, not yet committed</span>
              <button class="end" onClick={() => setEditing(undefined)}>
                Discard
              </button>
              <button class="primary" disabled={editing.draft.size === 0} onClick={() => review(editing)}>
                Review
              </button>
            </div>
          ) : (
            <div class="row toolbar">
              <label>
                <input
                  type="checkbox"
                  checked={isWithState}
                  onChange={() => setQuery({ state: isWithState ? "" : "on" })}
                />{" "}
                With state, read from the device
              </label>
              {isWithState && <button onClick={data.reload}>Read again</button>}
              {mayEdit && (
                <button class="end" onClick={() => setEditing({ base: current, draft: new Map() })}>
                  Edit
                </button>
              )}
            </div>
          )}
          {editing && <PendingEdits />}
          <Failure error={editing?.error}>
            {editing?.error instanceof Stale && (
              <button onClick={rebase}>Load their version, and keep my edits</button>
            )}
          </Failure>
          <div class="tree">
            <Children place={ROOT} members={(editing?.base ?? current).value} />
          </div>
          {dialog}
        </TreeContext.Provider>
      )}
    </Load>
  );
}
