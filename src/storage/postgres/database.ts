/** Connects to PostgreSQL and creates the tables. Refuses a database with a newer format or another key. */
import pg from "pg";
import { reasonOf } from "../../support/log.js";
import { Cipher } from "../cipher.js";
import { newerFormat, StorageError } from "../storage.js";

/** "TRNK". It sets our advisory locks apart from those of other programs. */
export const LOCK_CLASS = 0x54524e4b;
const FORMAT_VERSION = 1;
/** The first PostgreSQL version that has idle_session_timeout. */
const OLDEST_SERVER = 14;
const CONNECT_TIMEOUT_MS = 5_000;
/** A stray "/" or "#" in a password would make it part of the database's name, which errors quote. */
const URL_SHAPE = /^postgres(ql)?:\/\/([^/?#]*@)?[^/?#@]*(\/[^?#@]*(\?[^#]*)?|\?[^#@]*)?$/;

/** Owners are bytes, since text can hold no U+0000 and would sort by locale. */
const CREATE = `
  CREATE TABLE trunkline_records (
    collection text COLLATE "C" NOT NULL,
    owner bytea NOT NULL,
    sequence bigint NOT NULL,
    value bytea NOT NULL,
    PRIMARY KEY (collection, owner, sequence)
  );
  ALTER TABLE trunkline_records ALTER value SET STORAGE EXTERNAL;
  CREATE TABLE trunkline_format (version integer NOT NULL, key_id text NOT NULL);
  CREATE TABLE trunkline_leader (epoch uuid, commits bigint NOT NULL);
  INSERT INTO trunkline_leader VALUES (NULL, 0);
`;

/** Host, port and database: what may be shown of a URL. */
export function titleOf(url: string): string {
  try {
    if (!URL_SHAPE.test(url)) throw new URIError();
    const { host, port, database } = new pg.Client(url);
    return `${host}:${port}/${database ?? ""}`;
  } catch (error) {
    throw new StorageError(
      error instanceof URIError || error instanceof TypeError
        ? "--database must be like postgres://USER:PASSWORD@HOST:PORT/NAME, with any / ? # or % in the password percent-encoded"
        : `--database cannot be used: ${reasonOf(error)}`,
    );
  }
}

export async function connect(url: string, queryTimeoutMs?: number): Promise<pg.Client> {
  const client = new pg.Client({
    connectionString: url,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    query_timeout: queryTimeoutMs,
    fallback_application_name: "trunkline",
    keepAlive: true,
  });
  // The next query fails too, and that is where it is dealt with.
  client.on("error", () => undefined);
  await client.connect().catch((error: unknown) => {
    destroyConnection(client);
    throw error;
  });
  return client;
}

/**
 * Closes the socket without waiting, since the database may be frozen. An open transaction is rolled back. pg
 * has no public way to do this, so it uses `connection.stream`.
 */
export function destroyConnection(client: pg.Client): void {
  client.end().catch(() => undefined);
  client.connection.stream.destroy();
}

/** Makes the tables if there are none. Throws for a newer format or another key. */
export async function prepareDatabase(url: string, keyFile: string): Promise<Cipher> {
  const title = titleOf(url);
  let client: pg.Client | undefined;
  try {
    client = await connect(url, 2 * CONNECT_TIMEOUT_MS);
    // Several servers may start at once on an empty database.
    await client.query(
      `BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock(${LOCK_CLASS}, 0)`,
    );
    const { version, exists } = await rowOf<{ version: number; exists: boolean }>(
      client,
      `SELECT current_setting('server_version_num')::integer / 10000 AS version,
         EXISTS (SELECT FROM pg_tables WHERE tablename = 'trunkline_format' AND schemaname = current_schema())`,
    );
    if (version < OLDEST_SERVER)
      throw new Error(`it is PostgreSQL ${version}, and trunkline needs ${OLDEST_SERVER} or later`);
    const cipher = await (exists ? verify : create)(client, keyFile);
    await client.query("COMMIT");
    return cipher;
  } catch (error) {
    throw new StorageError(`Cannot open the database ${title}: ${faultOf(error)}`);
  } finally {
    if (client) destroyConnection(client);
  }
}

async function create(client: pg.Client, keyFile: string): Promise<Cipher> {
  await client.query(CREATE);
  const cipher = Cipher.forNewDatabase(keyFile);
  await client.query("INSERT INTO trunkline_format VALUES ($1, $2)", [FORMAT_VERSION, cipher.keyId]);
  return cipher;
}

async function verify(client: pg.Client, keyFile: string): Promise<Cipher> {
  const format = await rowOf<{ version: number; key_id: string }>(client, "SELECT * FROM trunkline_format");
  if (format.version > FORMAT_VERSION) throw newerFormat(format.version, FORMAT_VERSION);
  return Cipher.matching(format.key_id, keyFile);
}

export async function rowOf<T extends pg.QueryResultRow>(client: pg.Client, query: string): Promise<T> {
  const [row] = (await client.query<T>(query)).rows;
  if (!row) throw new Error("it is damaged (a table of trunkline is empty); restore it from a backup");
  return row;
}

/** Ends any write that a frozen server or a broken connection has left open, and that would block all others. */
export async function terminateWriters(client: pg.Client): Promise<void> {
  await client.query(`
    SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE relation = 'trunkline_leader'::regclass AND mode = 'RowExclusiveLock'
      AND datname = current_database() AND usename = session_user AND pid <> pg_backend_pid()`);
}

/** The database refused one statement, as against ending the connection or being out of reach. */
export function isRefusal(error: unknown): boolean {
  // SQLSTATE classes: connection exception, invalid transaction state, and operator intervention.
  return error instanceof pg.DatabaseError && !/^(08|25|57)/.test(error.code ?? "");
}

/** A host with several addresses fails with an error that has no message of its own. */
export function faultOf(error: unknown): string {
  return reasonOf(error instanceof AggregateError ? error.errors[0] : error);
}
