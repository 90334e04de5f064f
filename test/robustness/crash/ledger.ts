/**
 * What the clients sent and were told. The server's history proposes an order of the transactions, and the ledger checks
 * that the model, run in that order, gives every answer that a client got.
 */
import { assert } from "chai";
import { isDeepStrictEqual } from "node:util";
import { RpcFailure } from "../../../src/data/rpc-error.js";
import { LinkError } from "../../../src/netconf/client/client.js";
import { history } from "./doors.js";
import { assigned, DEVICES, edited, EMPTY, unsupportedIn } from "./model.js";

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

    /** The states that running may have had between a request and its answer. */
    const metBy = ({ start, end }) => {
      const last = order.findIndex((each) => each?.start > end);
      return states.slice(
        order.findLastIndex((each) => each?.end < start) + 1,
        last < 0 ? undefined : last + 1,
      );
    };

    for (const [at, transaction] of order.entries()) {
      const [before, { number, devices }] = [states[at], commits[at]];
      assert.exists(transaction ?? order[at - 1], `nobody made commit ${number}`);
      const after = transaction ? this.resultOf(transaction, devices, metBy(transaction)) : states[at - 1];
      this.commits.set(number, { before, after });
      states.push(after);
      // RFC 6241 §8.4.1: a restart takes back a commit that was not confirmed.
      const isTakenBack = at + 1 < order.length && !order[at + 1];
      if (isTakenBack || transaction?.confirmation === "unsent")
        assert(
          isTakenBack && transaction.confirmation && transaction.outcome === "unanswered",
          `${isTakenBack ? "taken back" : "never confirmed, but kept"}: ${described(transaction)}`,
        );
    }

    for (const transaction of unchecked) {
      if (transaction.outcome === "unanswered" || order.includes(transaction)) continue;
      const { start, end, reason } = transaction;
      const isRival = (each) => each !== transaction && each.locks && each.start < end && each.end > start;
      const met = metBy(transaction);
      assert(
        (LOCKED.test(reason) && unchecked.some(isRival)) ||
          met.some((state) => this.explains(state, transaction)),
        `not committed, for no reason: ${described(transaction)} on ${described(met[0])}`,
      );
    }
    this.guess = this.state = states.at(-1);
  }

  /** The state after a commit that changed these devices. `met` ends with the state before it. */
  resultOf(transaction, devices, met) {
    const [before, about] = [met.at(-1), described(transaction)];
    assert.notEqual(transaction.outcome, "refused", `refused, but committed: ${about}`);
    assert.exists(before, `committed before what was answered earlier: ${about}`);
    const results = met.map((state) => transaction.effect(state, this.commits));
    assert.exists(results.at(-1), `invalid, but committed: ${about} on ${described(before)}`);
    // A rollback does not lock a device that it leaves as it is, so an edit of that device may overtake it.
    for (const name of DEVICES.filter((each) => !devices.includes(each)))
      assert(
        met.some((state, at) => isDeepStrictEqual(results[at]?.[name], state[name])),
        `committed, but not on ${name}: ${about}`,
      );
    return assigned(before, devices, (name) => results.at(-1)[name]);
  }

  /** Whether a transaction that met this state was right to make no commit. */
  explains(state, { outcome, reason, effect }) {
    if (UNMODELLED.test(reason)) return true;
    const result = effect(state, this.commits);
    if (outcome === "acknowledged") return isDeepStrictEqual(result, state);
    return !result || (/MTU/.test(reason) && Object.values(result).flatMap(unsupportedIn).length > 0);
  }
}
