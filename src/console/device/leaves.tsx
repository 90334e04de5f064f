/** The leaves of a device's tree, with an input made from the type while the user is editing. */
import type { ComponentChildren } from "preact";
import { useId, useState } from "preact/hooks";
import { rpc } from "../api/restconf.js";
import { jsonOf, namedValues, textOf, typeText, type SchemaNode } from "../api/schema.js";
import { entryOf, type NodeProps, type Place } from "./place.js";
import { useTree } from "./tree-context.js";

const MASK = "••••••••";

export function Problem({ place }: { place: Place }) {
  const message = useTree().errors.get(place.path);
  return message ? <p class="problem">{message}</p> : null;
}

function SetBy({ place }: { place: Place }) {
  const origin = useTree().origins.get(place.path);
  return origin ? (
    <a class="origin" href={origin.href} title={origin.title}>
      {origin.text}
    </a>
  ) : null;
}

interface InputProps {
  readonly node: SchemaNode;
  readonly label: string;
  readonly placeholder?: string;
  /** Undefined for a leaf that is not set. */
  readonly text: string | undefined;
  readonly isInvalid?: boolean;
  readonly onInput: (text: string | undefined) => void;
}

export function ValueInput({ node, label, placeholder, text, isInvalid, onInput }: InputProps) {
  const { device } = useTree();
  const id = useId();
  const [targets, setTargets] = useState<readonly string[]>([]);
  const types = node.type ?? [];
  const named = types.flatMap((type) => namedValues(type) ?? []);
  const common = {
    "aria-label": label,
    "aria-invalid": isInvalid,
    value: text ?? "",
    onInput: ({ currentTarget }: { currentTarget: { value: string } }) =>
      onInput(currentTarget.value || undefined),
    // An input would turn line breaks into spaces, which in a masked key nobody would see.
    onPaste(event: ClipboardEvent) {
      const pasted = event.clipboardData?.getData("text").replaceAll("\r\n", "\n") ?? "";
      if (!(event.target instanceof HTMLInputElement) || !pasted.trim().includes("\n")) return;
      event.preventDefault();
      onInput(pasted);
    },
  };
  if (types.every(({ base }) => base === "empty"))
    return (
      <input
        type="checkbox"
        aria-label={label}
        checked={text !== undefined}
        onChange={() => onInput(text === undefined ? "" : undefined)}
      />
    );
  if (types.every(namedValues))
    return (
      <select {...common}>
        <option value="">{placeholder ? `(${placeholder})` : ""}</option>
        {named.map((name) => (
          <option value={name}>{name}</option>
        ))}
      </select>
    );
  // An input would drop the line breaks.
  if (text?.includes("\n"))
    return <textarea {...common} class={node.secret ? "masked" : undefined} rows={4} />;

  async function findTargets(): Promise<void> {
    type Found = { device?: { match?: { value?: string }[] }[] };
    const found = await Promise.all(
      (node.leafref ?? []).map(({ target }) => rpc<Found>("find", { device: [device], path: target })),
    );
    setTargets(found.flatMap((each) => each.device?.[0]?.match?.flatMap(({ value }) => value ?? []) ?? []));
  }
  if (node.secret) return <input {...common} type="password" autocomplete="new-password" />;
  return (
    <>
      <input
        {...common}
        autocomplete="off"
        spellcheck={false}
        placeholder={placeholder}
        list={id}
        // Suggestions are only a help.
        onFocus={() => void findTargets().catch(() => undefined)}
      />
      <datalist id={id}>
        {[...new Set([...named, ...targets])].map((name) => (
          <option value={name} />
        ))}
      </datalist>
    </>
  );
}

function Row({ node, place, children }: Omit<NodeProps, "value"> & { children: ComponentChildren }) {
  const { draft } = useTree();
  const [isExplained, setExplained] = useState(false);
  const facts = [
    typeText(node) || node.kind,
    node.default && `default ${node.default.join(", ")}`,
    node.mandatory && node.config && "mandatory",
    !node.config && "state",
    node.choice && `case ${node.choice.map((each) => each.case).join(", ")}`,
  ];
  return (
    <div class="leaf" role="group" aria-label={place.path} data-pending={draft?.get(place.target)?.operation}>
      <span>
        {node.description ? (
          <button
            class="explain"
            aria-expanded={isExplained}
            title={node.description}
            onClick={() => setExplained(!isExplained)}
          >
            {node.name}
          </button>
        ) : (
          node.name
        )}
      </span>
      <span class="value">
        {children} <span class="muted">{node.units}</span>
      </span>
      <span class="muted">{facts.filter(Boolean).join(" · ")}</span>
      <span>
        <SetBy place={place} />
      </span>
      {isExplained && <p class="about">{node.description}</p>}
      <Problem place={place} />
    </div>
  );
}

export function Leaf({ node, place, value }: NodeProps) {
  const { draft, errors, edit } = useTree();
  // A number is kept as it was typed, with its sign and its zeros.
  const [typed, setTyped] = useState<string>();
  const pending = draft?.get(place.target);
  const stored = value === undefined ? undefined : textOf(value);
  if (!draft || !node.config || node.kind !== "leaf")
    return (
      <Row node={node} place={place}>
        <code class={stored === undefined ? "muted" : undefined}>
          {node.secret ? MASK : node.type?.[0]?.base === "empty" ? "(set)" : (stored ?? node.default?.[0])}
        </code>
      </Row>
    );
  function onInput(text: string | undefined): void {
    setTyped(text);
    if (text === stored) edit(place);
    else if (text === undefined) edit(place, "remove");
    else edit(place, "replace", jsonOf(node, text));
  }
  return (
    <Row node={node} place={place}>
      <ValueInput
        node={node}
        label={node.name}
        placeholder={node.default?.[0]}
        text={
          !pending ? stored : pending.content === undefined ? undefined : (typed ?? textOf(pending.content))
        }
        isInvalid={errors.has(place.path)}
        onInput={onInput}
      />
    </Row>
  );
}

export function LeafList({ node, place, value }: NodeProps) {
  const { draft, edit } = useTree();
  const [text, setText] = useState<string>();
  const isEditing = draft !== undefined && node.config;
  const added = [...(draft?.values() ?? [])].filter(
    (each) =>
      each.operation === "merge" && each.place.target === entryOf(place, [textOf(each.content)]).target,
  );
  const texts = new Set(
    [...((value ?? []) as unknown[]), ...added.map(({ content }) => content)].map(textOf),
  );
  function add(event: Event): void {
    event.preventDefault();
    if (text === undefined) return;
    const content = jsonOf(node, text);
    edit(entryOf(place, [textOf(content)]), "merge", content);
    setText(undefined);
  }
  return (
    <Row node={node} place={place}>
      {Array.from(texts, (each) => {
        const entry = entryOf(place, [each]);
        const pending = draft?.get(entry.target)?.operation;
        return (
          <div data-pending={pending}>
            <code>{node.secret ? MASK : each}</code> <SetBy place={entry} />{" "}
            {isEditing && (
              <button class="small" onClick={() => edit(entry, pending ? undefined : "remove")}>
                {pending === "remove" ? "Keep" : "Delete"}
              </button>
            )}
            <Problem place={entry} />
          </div>
        );
      })}
      {isEditing && (
        <form class="row" onSubmit={add}>
          <ValueInput node={node} label={node.name} text={text} onInput={setText} />
          <button class="small">Add</button>
        </form>
      )}
    </Row>
  );
}
