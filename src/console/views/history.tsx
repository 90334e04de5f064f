import { byRpc, type ChangedTrees } from "../api/changes.js";
import { rpc, SET } from "../api/restconf.js";
import { useLoad, useRights } from "../load.js";
import { Diffs, namesText } from "../parts/diff.js";
import { QueryInput } from "../parts/form.js";
import { useReview } from "../parts/review.js";
import { Load, Nothing } from "../parts/states.js";
import { Table } from "../parts/table.js";
import { Ago } from "../parts/text.js";
import { href, type Query } from "../route.js";

export interface Commit extends ChangedTrees {
  readonly number: string;
  readonly time: string;
  readonly user?: string;
  readonly comment?: string;
  readonly truncated?: unknown;
}

const LIMIT = 500;

const history = async (input: object) => (await rpc<{ commit?: Commit[] }>("history", input)).commit ?? [];

export function History({ device, query: { user, path } }: { device?: string; query: Query }) {
  const commits = useLoad(() => history({ device, user, path, limit: LIMIT }), [device, user, path], true);
  return (
    <>
      <header class="row">
        {device === undefined && <h1>History</h1>}
        <QueryInput name="user" label="User" isLazy />
        <QueryInput name="path" label="Path, such as /interfaces" isLazy />
      </header>
      <Load of={commits}>
        {(rows) => (
          <>
            <Table
              rows={rows}
              empty={user || path ? "No commit matches." : "Nothing has been committed."}
              columns={{
                Commit: ({ number }) => <a href={href(["history", number], { device })}>Commit {number}</a>,
                When: ({ time }) => <Ago time={time} />,
                User: (commit) => commit.user ?? "the server",
                Comment: ({ comment }) => comment,
                Changed: (commit) =>
                  namesText(commit.device?.map(({ name }) => name) ?? []) || "management data",
              }}
            />
            {rows.length === LIMIT && <p class="muted">These are the latest {LIMIT}.</p>}
          </>
        )}
      </Load>
    </>
  );
}

export function CommitView({ number, device }: { number: string; device: string | undefined }) {
  const found = useLoad(() => history({ number, device, diff: SET }), [number, device]);
  const may = useRights();
  const [dialog, propose] = useReview();
  const button = (name: string, title: string, input: object) =>
    may(name) && <button onClick={() => propose({ title, change: byRpc(name, input) })}>{title}</button>;
  return (
    <>
      <header class="row">
        <h1>
          Commit {number}
          {device !== undefined && ` on ${device}`}
        </h1>
        <span class="end" />
        {button("revert", "Revert this commit", { number })}
        {button("rollback", `Roll ${device ?? "everything"} back to here`, { number, device })}
      </header>
      <Load of={found}>
        {([commit]) =>
          commit ? (
            <>
              <p>
                <span class="muted">
                  By {commit.user ?? "the server"}, {new Date(commit.time).toLocaleString()}.
                </span>{" "}
                {commit.comment}
              </p>
              {commit.truncated !== undefined && <p class="notice">Not all differences were kept.</p>}
              <Diffs of={commit} />
            </>
          ) : (
            <Nothing>The history has no such commit.</Nothing>
          )
        }
      </Load>
      {dialog}
    </>
  );
}
