import { shortPath } from "../api/paths.js";
import { useTree } from "./tree-context.js";

/** It also has the edits that the tree cannot show, such as those below an entry that somebody has deleted. */
export function PendingEdits() {
  const { draft, edit } = useTree();
  return (
    <details class="edits">
      <summary>Your edits</summary>
      {Array.from(draft?.values() ?? [], ({ operation, place }) => (
        <div key={place.target}>
          <button class="small" onClick={() => edit(place)}>
            Undo
          </button>{" "}
          <code>
            {operation} {shortPath(place.path)}
          </code>
        </div>
      ))}
    </details>
  );
}
