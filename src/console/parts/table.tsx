import type { ComponentChildren } from "preact";
import { hrefWith, useRoute } from "../route.js";
import { Nothing } from "./states.js";

const PAGE = 100;

interface Props<T> {
  readonly rows: readonly T[];
  /** By heading. */
  readonly columns: Readonly<Record<string, (row: T) => ComponentChildren>>;
  readonly empty: ComponentChildren;
}

/** It shows one page, whose number is in the address. */
export function Table<T>({ rows, columns, empty }: Props<T>) {
  const pages = Math.ceil(rows.length / PAGE);
  const page = Math.min(pages, Math.max(1, Math.floor(Number(useRoute().query["page"])) || 1));
  if (pages === 0) return <Nothing>{empty}</Nothing>;
  return (
    <>
      <div class="scroll">
        <table>
          <thead>
            <tr>
              {Object.keys(columns).map((heading) => (
                <th scope="col">{heading}</th>
              ))}
            </tr>
          </thead>
          <tbody>
            {rows.slice((page - 1) * PAGE, page * PAGE).map((row) => (
              <tr>
                {Object.values(columns).map((cell) => (
                  <td>{cell(row)}</td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      {pages > 1 && (
        <nav class="row" aria-label="Pages">
          <span class="muted">
            Page {page} of {pages}
          </span>
          {page > 1 && <a href={hrefWith({ page: String(page - 1) })}>Previous</a>}
          {page < pages && <a href={hrefWith({ page: String(page + 1) })}>Next</a>}
        </nav>
      )}
    </>
  );
}
