/** Every change is shown as a diff, and then committed. */
import type { ComponentChildren } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { DRY_RUN, type Change, type Outcome } from "../api/changes.js";
import { shortPath } from "../api/paths.js";
import { useLoad } from "../load.js";
import { Diffs, groupsOf, namesText } from "./diff.js";
import { Field, Form, type Fields } from "./form.js";
import { Load } from "./states.js";

export interface Proposal {
  readonly title: string;
  readonly change: Change;
  /** It makes no commit, and so takes no comment. */
  readonly verb?: string;
  /** It is offered even without a diff, which lacks what the user may write but not read. */
  readonly isEdit?: boolean;
  /** Called when the dialog is closed after the change was made. */
  readonly onDone?: () => void;
  readonly onRefused?: (error: Error) => void;
}

/** Gives the dialog, which the view must show, and the function that opens it. */
export function useReview(): [ComponentChildren, (proposal: Proposal) => void] {
  const [proposal, propose] = useState<Proposal>();
  return [proposal && <Review proposal={proposal} onClose={() => propose(undefined)} />, propose];
}

const effectOf = (outcome: Outcome) => JSON.stringify([groupsOf(outcome), outcome["deleted-device"]]);

function Review({ proposal, onClose }: { proposal: Proposal; onClose: () => void }) {
  const { title, change, verb, isEdit, onDone, onRefused } = proposal;
  const dialog = useRef<HTMLDialogElement>(null);
  const [outcome, setOutcome] = useState<Outcome>();
  const attempt: Change = (options) =>
    change(options).catch((error: unknown) => {
      onRefused?.(error as Error);
      throw error;
    });
  const preview = useLoad(() => attempt(DRY_RUN), [proposal]);
  useEffect(() => dialog.current?.showModal(), []);

  async function commit(shown: Outcome, field: Fields): Promise<void> {
    if (effectOf(await attempt(DRY_RUN)) !== effectOf(shown)) {
      preview.reload();
      throw new Error(
        "Something changed while you were looking, so nothing was written. Check the new diff.",
      );
    }
    setOutcome(await attempt({ comment: field("comment") }));
  }

  return (
    <dialog ref={dialog} aria-label={title} onClose={() => (onClose(), outcome && onDone?.())}>
      <header class="row">
        <h2>{title}</h2>
        <button class="end" onClick={() => dialog.current?.close()}>
          Close
        </button>
      </header>
      {outcome ? (
        <Done outcome={outcome} />
      ) : (
        <Load of={preview}>
          {(shown) => (
            <>
              <Warnings outcome={shown} />
              <Diffs of={shown} />
              {(isEdit || effectOf(shown) !== effectOf({})) && (
                <Form submit={verb ?? "Commit"} onSubmit={(field) => commit(shown, field)}>
                  {!verb && (
                    <Field label="Comment">
                      <input name="comment" maxLength={4096} autocomplete="off" />
                    </Field>
                  )}
                </Form>
              )}
            </>
          )}
        </Load>
      )}
    </dialog>
  );
}

function Warnings({ outcome }: { outcome: Outcome }) {
  const { "deleted-device": deleted, "changed-login": logins } = outcome;
  return (
    <>
      {deleted && (
        <p class="notice error">This deletes {namesText(deleted)}, with the stored configuration.</p>
      )}
      {logins && <p class="notice">These return to an earlier login: {namesText(logins.map(shortPath))}</p>}
    </>
  );
}

function Done({ outcome: { commit, waiting = [] } }: { outcome: Outcome }) {
  return (
    <p class="notice ok" role="status">
      {commit ? `Committed as number ${commit}.` : "Done."}
      {waiting.length > 0 &&
        ` Not yet delivered to ${namesText(waiting.flatMap(({ device }) => device ?? []))}.`}
    </p>
  );
}
