/** What the nodes of one device's tree share. */
import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { Edit } from "../api/changes.js";
import type { SchemaNode } from "../api/schema.js";
import type { Place } from "./place.js";

/** An edit that has not been committed. `content` is the node's new value. */
export interface Pending {
  readonly operation: Edit["operation"];
  readonly place: Place;
  readonly content?: unknown;
}

export interface Origin {
  readonly text: string;
  readonly title?: string;
  readonly href: string;
}

export interface Tree {
  readonly device: string;
  readonly childrenAt: (path: string) => Promise<readonly SchemaNode[]>;
  /** These two are by a place's path. */
  readonly origins: ReadonlyMap<string, Origin>;
  readonly errors: ReadonlyMap<string, string>;
  /** By target, in the order in which they were made. Undefined unless the user is editing. */
  readonly draft: ReadonlyMap<string, Pending> | undefined;
  /** It replaces the edits at and below the place. Without an operation, it only drops them. */
  readonly edit: (place: Place, operation?: Edit["operation"], content?: unknown) => void;
}

export const TreeContext = createContext<Tree | undefined>(undefined);

export function useTree(): Tree {
  const tree = useContext(TreeContext);
  if (!tree) throw new Error("a node is outside a tree");
  return tree;
}
