import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import { setQuery, useRoute } from "../route.js";
import { Failure } from "./states.js";

/** The text of a field, or undefined if it is empty. */
export type Fields = (name: string) => string | undefined;

interface FormProps {
  /** What it throws is shown. */
  readonly onSubmit: (field: Fields, data: FormData) => unknown;
  readonly submit: string;
  readonly children: ComponentChildren;
}

export function Form({ onSubmit, submit, children }: FormProps) {
  const [{ isBusy, error }, setState] = useState<{ isBusy?: boolean; error?: Error }>({});
  async function run(data: FormData): Promise<void> {
    setState({ isBusy: true });
    try {
      await onSubmit((name) => (data.get(name) as string | null) || undefined, data);
      setState({});
    } catch (error) {
      setState({ error: error as Error });
    }
  }
  return (
    <form
      class="form"
      onSubmit={(event) => (event.preventDefault(), void run(new FormData(event.currentTarget)))}
    >
      {children}
      <Failure error={error} />
      <button class="primary" disabled={isBusy}>
        {submit}
      </button>
    </form>
  );
}

export const Field = (props: { label: string; hint?: string; children: ComponentChildren }) => (
  <label class="field">
    <span>{props.label}</span>
    {props.children}
    {props.hint && <small>{props.hint}</small>}
  </label>
);

/** A parameter of the address. One that costs a request is `isLazy`, and waits for Enter. */
export function QueryInput({ name, label, isLazy }: { name: string; label: string; isLazy?: boolean }) {
  const value = useRoute().query[name] ?? "";
  const [typed, setTyped] = useState({ over: value, text: value });
  return (
    <input
      type="search"
      aria-label={label}
      placeholder={label}
      value={typed.over === value ? typed.text : value}
      onInput={({ currentTarget: { value: text } }) =>
        isLazy && text
          ? setTyped({ over: value, text })
          : (setTyped({ over: text, text }), setQuery({ [name]: text }))
      }
      onChange={({ currentTarget: { value: text } }) => (
        setTyped({ over: text, text }),
        setQuery({ [name]: text })
      )}
    />
  );
}

/** Whether each word of a search is in one of the texts. */
export function matches(search: string | undefined, texts: readonly (string | undefined)[]): boolean {
  if (!search) return true;
  const all = texts.join("\n").toLowerCase();
  return search
    .toLowerCase()
    .split(" ")
    .every((word) => all.includes(word));
}
