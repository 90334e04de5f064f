/** Moves a server from SQLite to PostgreSQL. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import type { PostgresStorage } from "../postgres/storage.js";
import { StorageError, type Write } from "../storage.js";
import { openDatabase, reasonOf } from "./file.js";

const DONE = { kind: "put", table: "settings", owner: "imported", sequence: 0, value: "" } as const;

/** Copies every row in one commit, and tells how many. A database that was filled this way is left alone. */
export async function importSqlite(
  target: PostgresStorage,
  dataDir: string,
  keyFile: string,
): Promise<number | undefined> {
  if ((await target.read(DONE.table, DONE.owner)).length > 0) return undefined;
  const [file, ownKeyFile] = [join(dataDir, "trunkline.db"), join(dataDir, "secret.key")];
  try {
    if (!existsSync(file)) throw new Error("there is no such file");
    if (!(await target.isEmpty())) throw new Error("the PostgreSQL database is not empty");
    const rows = allRows(file, existsSync(ownKeyFile) ? ownKeyFile : keyFile);
    await target.write([...rows, DONE]);
    return rows.length;
  } catch (error) {
    throw new StorageError(`Cannot import ${file}: ${reasonOf(error)}`);
  }
}

function allRows(file: string, keyFile: string): Write[] {
  const { database, cipher } = openDatabase({ file, keyFile });
  try {
    const records = database.prepare<
      [],
      { collection: string; owner: string; sequence: number; value: Buffer }
    >("SELECT * FROM records");
    return Array.from(records.iterate(), (record) => ({
      kind: "put",
      table: record.collection,
      ...cipher.open(record.collection, record, record.value),
    }));
  } finally {
    database.close();
  }
}
