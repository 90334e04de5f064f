/** The ways to change something. Each can be tried first, and tells its outcome. */
import { contentOf, Refusal, rpc, send, SET } from "./restconf.js";

export interface Difference {
  readonly operation: "create" | "delete" | "change" | "move";
  readonly path: string;
  readonly before?: string;
  readonly after?: string;
}

export interface Differences {
  readonly difference?: readonly Difference[];
  readonly omitted?: number;
}

export interface ChangedTrees {
  readonly management?: Differences;
  readonly device?: readonly (Differences & { readonly name: string })[];
  readonly "network-function"?: readonly (Differences & { readonly name: string })[];
}

export interface Outcome extends ChangedTrees {
  readonly commit?: string;
  readonly waiting?: readonly { readonly device?: string }[];
  readonly "deleted-device"?: readonly string[];
  readonly "changed-login"?: readonly string[];
}

export type WriteOptions = { readonly "dry-run": typeof SET } | { readonly comment: string | undefined };
export const DRY_RUN: WriteOptions = { "dry-run": SET };

export type Change = (options: WriteOptions) => Promise<Outcome>;

export const byRpc =
  (name: string, input: object): Change =>
  (options) =>
    rpc(name, { ...input, ...options });

/** RFC 8072 §2.5. */
export interface Edit {
  readonly operation: "create" | "merge" | "replace" | "remove";
  readonly target: string;
  readonly value?: object;
}

/** Somebody else has changed what the form was made from. */
export class Stale extends Error {}

/** A YANG Patch that is refused unless the resource still has this entity-tag. */
export const byPatch =
  (path: string, etag: string | null, edits: readonly Edit[]): Change =>
  async (options) => {
    const edit = edits.map((each, index) => ({ "edit-id": String(index + 1), ...each }));
    const comment = "comment" in options ? options.comment : undefined;
    const response = await send(`/data/${path}${"dry-run" in options ? "?dry-run" : ""}`, {
      method: "PATCH",
      headers: { "content-type": "application/yang-patch+json", ...(etag && { "if-match": etag }) },
      body: JSON.stringify({ "ietf-yang-patch:yang-patch": { "patch-id": "console", comment, edit } }),
    }).catch(async (error: unknown) => {
      // A broken constraint is a 412 too.
      if (!(error instanceof Refusal && error.status === 412 && etag)) throw error;
      const { headers } = await send(`/data/${path}?content=config&depth=1`);
      if (headers.get("etag") === etag) throw error;
      throw new Stale("Somebody changed this after you opened it, so nothing was written.");
    });
    if ("dry-run" in options) return contentOf(response);
    const waiting = response.headers.get("trunkline-waiting")?.split(", ") ?? [];
    return {
      commit: response.headers.get("trunkline-commit") ?? undefined,
      waiting: waiting.map((name) => ({ device: decodeURIComponent(name) })),
    };
  };
