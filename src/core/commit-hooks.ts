/** What features add to the commit pipeline (aggregator/commit.ts). Each kind runs in the order of registration. */
import type { Change } from "../data/diff.js";
import type { Branch } from "../data/tree.js";
import type { Staged } from "../storage/staged.js";
import type { Work } from "../support/work.js";
import type { Principal } from "./principal.js";
import type { TreeChange } from "./undo.js";

/** What a transaction changes. */
export interface Commit {
  readonly principal: Principal;
  readonly comment?: string | undefined;
  readonly datastore: "running" | "startup";
  readonly changes: readonly TreeChange[];
  /** The change of the server's own tree, if any. For the aggregator, that is the management data. */
  readonly own: Change | undefined;
  /** True if it brings back what was stored before, as a rollback or a restore does. */
  readonly restores: boolean;
}

/** Rewrites the result of an edit of the server's own tree before it is stored, for example to hash a password. */
export type Normaliser = (edited: Branch, before: Branch) => Work<Branch>;

/** Throws RpcFailure to refuse a commit that is valid YANG. It also sees dry-runs, and must change nothing. */
export type Validator = (commit: Commit) => Promise<void> | void;

/** Throws RpcFailure to refuse an edit of the candidate, given how many nodes that has more than running. */
export type CandidateValidator = (before: number, after: number) => void;

/** Gives rows to be written in the same storage transaction as the commit, or not at all. */
export type Participant = (commit: Commit) => Promise<Staged | undefined> | Staged | undefined;

/** Called once a commit is on disk and visible. */
export type Listener = (commit: Commit) => void;

export class CommitHooks {
  readonly normalisers: Normaliser[] = [];
  readonly validators: Validator[] = [];
  readonly candidateValidators: CandidateValidator[] = [];
  readonly participants: Participant[] = [];
  readonly listeners: Listener[] = [];
}
