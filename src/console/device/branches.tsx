/** The containers and lists of a device's tree. Only what is open is rendered. */
import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import { jsonOf, type SchemaNode } from "../api/schema.js";
import { useLoad } from "../load.js";
import { matches } from "../parts/form.js";
import { Load, Nothing } from "../parts/states.js";
import { Leaf, LeafList, Problem, ValueInput } from "./leaves.js";
import { childOf, entryOf, keysOf, memberName, type Members, type NodeProps, type Place } from "./place.js";
import { useTree } from "./tree-context.js";

const ENTRIES_AT_ONCE = 50;

const isBranch = ({ kind }: SchemaNode) => kind === "container" || kind === "list";

function useChildren({ node }: Place) {
  const { childrenAt } = useTree();
  return useLoad(() => childrenAt(node?.path ?? "/"), [node?.path]);
}

export function Children({ place, members }: { place: Place; members: Members }) {
  const { draft } = useTree();
  const valueOf = (node: SchemaNode) => members[memberName(place, node)];
  // Whether a default in a choice is in use depends on the case.
  const isShown = (node: SchemaNode) =>
    !node["is-key"] &&
    (valueOf(node) !== undefined || (node.config && Boolean(draft ?? (node.default && !node.choice))));
  return (
    <Load of={useChildren(place)}>
      {(children) => {
        const shown = children.filter(isShown).sort((a, b) => Number(isBranch(a)) - Number(isBranch(b)));
        if (shown.length === 0)
          return place.node ? null : <Nothing>Nothing is stored for this device.</Nothing>;
        return shown.map((node) => {
          const Kind =
            { container: Container, list: List, "leaf-list": LeafList }[node.kind as string] ?? Leaf;
          return <Kind key={node.path} node={node} place={childOf(place, node)} value={valueOf(node)} />;
        });
      }}
    </Load>
  );
}

interface BranchProps {
  readonly place: Place;
  readonly title: ComponentChildren;
  readonly startsOpen: boolean;
  readonly action?: ComponentChildren;
  readonly children: ComponentChildren;
}

function Branch({ place, title, startsOpen, action, children }: BranchProps) {
  const { errors, draft } = useTree();
  const [choice, setOpen] = useState<boolean>();
  const isBelow = (path: string) => path.startsWith(`${place.path}/`) || path.startsWith(`${place.path}[`);
  const pending = draft?.get(place.target)?.operation;
  const isEdited =
    pending !== undefined || [...(draft?.values() ?? [])].some((each) => isBelow(each.place.path));
  const isOpen = [...errors.keys()].some(isBelow) || (choice ?? (startsOpen || isEdited));
  return (
    <div class="branch" role="group" aria-label={place.path} data-pending={pending}>
      <div class="row">
        <button class="toggle" aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
          {title}
        </button>
        {action}
      </div>
      <Problem place={place} />
      {isOpen && pending !== "remove" && (
        <div class="inside" onInput={() => setOpen(true)}>
          {children}
        </div>
      )}
    </div>
  );
}

const About = ({ node }: { node: SchemaNode }) =>
  node.description ? <p class="about">{node.description}</p> : null;

/** Deletes a stored node, or takes back the edit of it. */
function Delete({ place }: { place: Place }) {
  const { draft, edit } = useTree();
  if (!draft || !place.node?.config) return null;
  const pending = draft.get(place.target);
  return (
    <button class="small" onClick={() => edit(place, pending ? undefined : "remove")}>
      {pending?.operation === "remove" ? "Keep" : "Delete"}
    </button>
  );
}

function Container({ node, place, value }: NodeProps) {
  const { draft, edit } = useTree();
  const exists = value !== undefined || draft?.has(place.target) === true;
  const isAbsent = node.presence === true && !exists;
  const create = (
    <button class="small" onClick={() => edit(place, "create", {})}>
      Create
    </button>
  );
  return (
    <Branch
      place={place}
      title={node.name}
      startsOpen={exists && node.config && place.target.split("/").length <= 3}
      action={isAbsent ? create : exists && <Delete place={place} />}
    >
      <About node={node} />
      {!isAbsent && <Children place={place} members={(value ?? {}) as Members} />}
    </Branch>
  );
}

function List({ node, place, value }: NodeProps) {
  const { draft, errors } = useTree();
  const [search, setSearch] = useState("");
  const [limit, setLimit] = useState(ENTRIES_AT_ONCE);
  const placeOf = (entry: Members) => entryOf(place, keysOf(place, entry));
  const stored = (value ?? []) as Members[];
  const added = [...(draft?.values() ?? [])]
    .filter(
      (each) => each.operation === "create" && each.place.target === placeOf(each.content as Members).target,
    )
    .map(({ content }) => content as Members);
  const found = [...added, ...stored].filter((entry) => matches(search, keysOf(place, entry)));
  const isFaulty = (entry: Members) =>
    [...errors.keys()].some((path) => path.startsWith(placeOf(entry).path));
  const shown = found.filter((entry, index) => index < limit || isFaulty(entry));
  return (
    <Branch
      place={place}
      title={[node.name, <span class="count">{stored.length + added.length}</span>]}
      startsOpen={stored.length > 0 && node.config}
    >
      <About node={node} />
      {stored.length > 10 && (
        <input
          type="search"
          placeholder="Find an entry"
          aria-label={`Find in ${node.name}`}
          onInput={({ currentTarget }) => setSearch(currentTarget.value)}
        />
      )}
      {draft && node.config && (
        <NewEntry
          list={place}
          exists={(target) => [...added, ...stored].some((entry) => placeOf(entry).target === target)}
        />
      )}
      {shown.map((entry, index) => (
        <Branch
          key={node.key ? placeOf(entry).target : index}
          place={placeOf(entry)}
          title={<code>{keysOf(place, entry).join(", ") || index + 1}</code>}
          startsOpen={stored.length === 1}
          action={<Delete place={placeOf(entry)} />}
        >
          <Children place={placeOf(entry)} members={entry} />
        </Branch>
      ))}
      {found.length > shown.length && (
        <button class="small" onClick={() => setLimit(limit * 2)}>
          Show more of {found.length}
        </button>
      )}
    </Branch>
  );
}

function NewEntry({ list, exists }: { list: Place; exists: (target: string) => boolean }) {
  const { edit } = useTree();
  const [texts, setTexts] = useState<Readonly<Record<string, string | undefined>>>({});
  const keys = useChildren(list).value?.filter((node) => node["is-key"]) ?? [];
  const entry = Object.fromEntries(keys.map((key) => [key.name, jsonOf(key, texts[key.name] ?? "")]));
  const place = entryOf(list, keysOf(list, entry));
  const isComplete = keys.length > 0 && keys.every(({ name }) => texts[name] !== undefined);
  return (
    <form
      class="row"
      onSubmit={(event) => (event.preventDefault(), edit(place, "create", entry), setTexts({}))}
    >
      {keys.map((key) => (
        <ValueInput
          node={key}
          label={`${key.name} of a new ${list.node?.name ?? ""}`}
          placeholder={key.name}
          text={texts[key.name]}
          onInput={(text) => setTexts({ ...texts, [key.name]: text })}
        />
      ))}
      <button class="small" disabled={!isComplete || exists(place.target)}>
        {isComplete && exists(place.target) ? "It exists" : `Add ${list.node?.name ?? ""}`}
      </button>
    </form>
  );
}
