/** The view's address is the URL's fragment: a path and a query. */
import { useEffect, useState } from "preact/hooks";

export type Query = Readonly<Record<string, string | undefined>>;

export interface Route {
  readonly path: readonly string[];
  readonly query: Query;
}

function decoded(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

function currentRoute(): Route {
  const [, path = "", query = ""] = /^#?\/?([^?]*)\??([^]*)/.exec(location.hash) ?? [];
  return { path: path.split("/").map(decoded), query: Object.fromEntries(new URLSearchParams(query)) };
}

export function href(path: readonly string[], query: Query = {}): string {
  const given = Object.entries(query).filter((entry): entry is [string, string] => Boolean(entry[1]));
  const search = new URLSearchParams(given).toString();
  return `#/${path.map(encodeURIComponent).join("/")}${search && "?"}${search}`;
}

/** The current view, with other parameters, from its first page. */
export function hrefWith(changes: Query): string {
  const { path, query } = currentRoute();
  return href(path, { ...query, page: undefined, ...changes });
}

/** It adds nothing to the browser's history. */
export function setQuery(changes: Query): void {
  history.replaceState(null, "", hrefWith(changes));
  dispatchEvent(new Event("hashchange"));
}

export function useRoute(): Route {
  const [route, setRoute] = useState(currentRoute);
  useEffect(() => {
    const update = () => setRoute(currentRoute());
    addEventListener("hashchange", update);
    update();
    return () => removeEventListener("hashchange", update);
  }, []);
  return route;
}
