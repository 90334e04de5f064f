/** Failover among the servers that share a PostgreSQL database: only the holder of the lease serves. */
import { homedir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { prepareDatabase } from "../storage/postgres/database.js";
import { PostgresLease } from "../storage/postgres/lease.js";
import { PostgresStorage } from "../storage/postgres/storage.js";
import { importSqlite } from "../storage/sqlite/import.js";
import type { Term } from "../storage/storage.js";
import { reasonOf, type Logger } from "../support/log.js";

/** Long enough for a heartbeat to fail, if the database is what made a start fail. */
const VERDICT_MS = 1_000;

export interface FailoverOptions {
  readonly database: string;
  readonly keyFile?: string | undefined;
  /** A data directory to copy into the database, if that is empty. */
  readonly importSqlite?: string | undefined;
  readonly log: Logger;
  /** Settles when the process is to end. */
  readonly stopped: Promise<unknown>;
  readonly onStandby: () => void;
  /** Serves until the lease is lost or the process is told to stop. */
  readonly serve: (term: Term) => Promise<void>;
}

export async function takeTurns(options: FailoverOptions): Promise<void> {
  const { database: url, keyFile = sharedKeyFile(), log } = options;
  let stopping = false;
  const stopped = options.stopped.then(() => void (stopping = true));
  const isStopping = (): boolean => stopping;
  // Check the key now, so that a wrong one is not first noticed during a takeover.
  const prepared = await Promise.race([prepareDatabase(url, keyFile), stopped]);

  const lead = async (lease: PostgresLease, epoch: string): Promise<void> => {
    // A newer release of trunkline may have held the lease meanwhile.
    const cipher = await prepareDatabase(url, keyFile);
    const storage = new PostgresStorage({ url, cipher, lease, epoch });
    try {
      const rows = options.importSqlite && (await importSqlite(storage, options.importSqlite, keyFile));
      if (rows) log.info(`imported ${rows} rows from SQLite`);
      await options.serve({ storage, lease });
    } finally {
      await storage.close();
    }
  };

  while (prepared && !isStopping()) {
    const lease = new PostgresLease(url, log).on("standby", options.onStandby);
    void stopped.then(() => lease.isElected || lease.end("this server is stopping"));
    try {
      const epoch = await lease.elected;
      if (epoch) await lead(lease, epoch);
      if (lease.hasEnded && !isStopping()) log.warn(`stepping down: ${await lease.ended}`);
    } catch (error) {
      if (!(await wasInterrupted(lease))) throw error;
      log.error(`cannot take over: ${reasonOf(error)}`);
    } finally {
      await lease.resign();
    }
  }
}

/** Any other failure to start would only happen again. */
async function wasInterrupted(lease: PostgresLease): Promise<boolean> {
  if (!lease.wasInterrupted) await sleep(VERDICT_MS);
  return lease.wasInterrupted;
}

/** Not in the data directory, since every server has its own, and all need the same key. */
function sharedKeyFile(): string {
  return join(process.env.XDG_CONFIG_HOME || join(homedir(), ".config"), "trunkline", "database.key");
}
