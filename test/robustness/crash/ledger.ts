/**
 * What the clients sent and were told. The server's history proposes an order of the transactions, and the ledger checks
 * that the model, run in that order, gives every answer that a client got.
 */
import { assert } from "chai";
import { isDeepStrictEqual } from "node:util";
import { RpcFailure } from "../../../src/data/rpc-error.js";
import { LinkError } from "../../../src/netconf/client/client.js";
import { history } from "./doors.js";
import { edited, EMPTY, unsupportedIn } from "./model.js";

export const LOCKED = /^(in-use|lock-denied):/;
/** Refusals that depend on what the model lacks: the connections, and a node that was changed and changed back. */
const UNMODELLED = /^resource-denied-transport:|require-delivery|cannot be reverted/;

const described = (transaction) => JSON.stringify(transaction);

export class Ledger {
  /** By id. */
  transactions = new Map();
  /** By number: the states `before` and `after` each commit. */
  commits = new Map([[1, { before: EMPTY, after: EMPTY }]]);
  /** The state after the commits that have been checked. */
  state = EMPTY;
  /** Near the present state, to choose edits that are likely to succeed. */
  guess = EMPTY;
  unchecked = [];
  clock = 0;

  /** Sends a transaction, and notes its `outcome`. */
  async run(door, send) {
    const transaction = { id: `t${this.transactions.size}`, door, start: this.clock++, end: Infinity };
    this.transactions.set(transaction.id, transaction);
    this.unchecked.push(transaction);
    try {
      await send(transaction);
      this.guess = edited(this.guess, transaction.steps ?? []) ?? this.guess;
      return Object.assign(transaction, { outcome: "acknowledged", end: this.clock++ });
    } catch (error) {
      if (error instanceof LinkError || error.code?.match(/^(ECONN|EPIPE)/))
        return Object.assign(transaction, { outcome: "unanswered" });
      if (!(error instanceof RpcFailure)) throw error;
      const reason = `${error.errors[0].tag}: ${error.message}`;
      return Object.assign(transaction, { outcome: "refused", reason, end: this.clock++ });
    }
  }

  /** Call it while no transaction is under way. */
  async check(session) {
    const unchecked = this.unchecked.splice(0);
    const latest = await history(session, 2 * unchecked.length + 1);
    const commits = latest.filter(({ number }) => !this.commits.has(number));
    const order = commits.map(({ id }) => this.transactions.get(id));
    const states = [this.state];

    for (const [at, transaction] of order.entries()) {
      const before = states[at];
      const after = transaction ? transaction.effect(before, this.commits) : states[at - 1];
      if (transaction) {
        assert.notEqual(transaction.outcome, "refused", `refused, but committed: ${described(transaction)}`);
        assert.exists(after, `invalid, but committed: ${described(transaction)} on ${described(before)}`);
        const overtaken = order.slice(at).find((later) => later?.end < transaction.start);
        assert.notExists(overtaken, `committed before what was answered earlier: ${described(transaction)}`);
        // RFC 6241 §8.4.1: a restart takes back a commit that was not confirmed.
        const isTakenBack = at + 1 < order.length && !order[at + 1];
        if (isTakenBack || transaction.confirmation === "unsent")
          assert(
            isTakenBack && transaction.confirmation && transaction.outcome === "unanswered",
            `${isTakenBack ? "taken back" : "never confirmed, but kept"}: ${described(transaction)}`,
          );
      } else assert.exists(order[at - 1], `nobody made commit ${commits[at].number}`);
      this.commits.set(commits[at].number, { before, after });
      states.push(after);
    }

    for (const transaction of unchecked) {
      if (transaction.outcome === "unanswered" || order.includes(transaction)) continue;
      const { start, end, reason } = transaction;
      const isRival = (each) => each !== transaction && each.locks && each.start < end && each.end > start;
      if (LOCKED.test(reason) && unchecked.some(isRival)) continue;
      // It may have met any state that running had between its request and its answer.
      const first = order.findLastIndex((each) => each?.end < start) + 1;
      const last = order.findIndex((each) => each?.start > end);
      const met = states.slice(first, last < 0 ? undefined : last + 1);
      assert(
        met.some((state) => this.explains(state, transaction)),
        `not committed, for no reason: ${described(transaction)} on ${described(met[0])}`,
      );
    }
    this.guess = this.state = states.at(-1);
  }

  /** Whether a transaction that met this state was right to make no commit. */
  explains(state, { outcome, reason, effect }) {
    if (UNMODELLED.test(reason)) return true;
    const result = effect(state, this.commits);
    if (outcome === "acknowledged") return isDeepStrictEqual(result, state);
    return !result || (/MTU/.test(reason) && Object.values(result).flatMap(unsupportedIn).length > 0);
  }
}
