import { Postgres } from "../../../bench/postgres.js";

export { PASSWORD, sql } from "../../../bench/postgres.js";

/** Call in a `describe`. */
export function postgres() {
  const cluster = new Postgres();
  before(() => cluster.create());
  after(() => cluster.remove());
  return cluster;
}
