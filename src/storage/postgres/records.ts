/** The statements that read and change rows, with few round trips however many rows there are. */
import type { Client } from "pg";
import { batches } from "../../support/arrays.js";
import { paced, type Work } from "../../support/work.js";
import type { Cipher } from "../cipher.js";
import type { Row, Write } from "../storage.js";

type Put = Extract<Write, { kind: "put" }>;

/** PostgreSQL takes no message beyond 1 GB, and holds a whole one in memory. */
const STATEMENT_CHARACTERS = 16 * 1024 * 1024;
/** Building a statement of these takes about a millisecond, during which other sessions wait. */
const STATEMENT_ROWS = 500;
const BYTEA_OID = 17;

const SELECT = "SELECT owner, sequence, value FROM trunkline_records";
const CONDITIONS = ["collection = $1", "owner = $2", "sequence = $3"];
const DELETE = `
  DELETE FROM trunkline_records AS kept
  USING unnest($1::text[], $2::bytea[], $3::bigint[]) AS gone (collection, owner, through)
  WHERE kept.collection = gone.collection AND kept.owner = gone.owner AND kept.sequence <= gone.through`;
const PUT = `
  INSERT INTO trunkline_records SELECT * FROM unnest($1::text[], $2::bytea[], $3::bigint[], $4::bytea[])
  ON CONFLICT (collection, owner, sequence) DO UPDATE SET value = excluded.value`;

export async function readRecords(
  client: Client,
  cipher: Cipher,
  table: string,
  owner: string | undefined,
  sequence: number | undefined,
): Promise<Row[]> {
  const values = owner === undefined ? [table] : [table, Buffer.from(owner), ...[sequence ?? []].flat()];
  const { rows } = await client.query<{ owner: Buffer; sequence: string; value: Buffer }>(
    `${SELECT} WHERE ${CONDITIONS.slice(0, values.length).join(" AND ")} ORDER BY owner, sequence`,
    values,
  );
  return rows.map((row) =>
    cipher.open(table, { owner: row.owner.toString(), sequence: Number(row.sequence) }, row.value),
  );
}

/** Call it within a transaction. */
export async function writeRecords(client: Client, cipher: Cipher, writes: readonly Write[]): Promise<void> {
  const deletions = writes.filter(({ kind }) => kind === "delete");
  for (const some of batches(deletions, STATEMENT_ROWS)) await client.query(DELETE, placesOf(some));
  for (const puts of chunksOf(await paced(survivingPuts(writes))))
    await client.query(PUT, [...placesOf(puts), byteaArray(await paced(sealed(cipher, puts)))]);
}

function* sealed(cipher: Cipher, puts: readonly Put[]): Work<Buffer[]> {
  const values: Buffer[] = [];
  for (const put of puts) {
    values.push(cipher.seal(put.table, put));
    yield;
  }
  return values;
}

function sequenceOf(write: Write): number {
  return write.kind === "put" ? write.sequence : (write.through ?? Number.MAX_SAFE_INTEGER);
}

function placesOf(writes: readonly Write[]): unknown[] {
  return [
    writes.map(({ table }) => table),
    byteaArray(writes.map(({ owner }) => Buffer.from(owner))),
    writes.map(sequenceOf),
  ];
}

/** The puts that no later write replaces or deletes. With only these, all deletions can run first. */
function* survivingPuts(writes: readonly Write[]): Work<Put[]> {
  const deletedThrough = new Map<string, number>();
  const puts = new Map<string, Put>();
  for (const write of writes.toReversed()) {
    yield;
    const group = `${write.table} ${write.owner}`;
    const sequence = sequenceOf(write);
    if (sequence <= (deletedThrough.get(group) ?? -Infinity)) continue;
    const place = `${sequence} ${group}`;
    if (write.kind === "delete") deletedThrough.set(group, sequence);
    else if (!puts.has(place)) puts.set(place, write);
  }
  return [...puts.values()].reverse();
}

function* chunksOf(puts: readonly Put[]): Generator<Put[]> {
  let chunk: Put[] = [];
  let size = 0;
  for (const put of puts) {
    chunk.push(put);
    size += put.value.length;
    if (size < STATEMENT_CHARACTERS && chunk.length < STATEMENT_ROWS) continue;
    yield chunk;
    [chunk, size] = [[], 0];
  }
  if (chunk.length > 0) yield chunk;
}

/** In PostgreSQL's binary form. pg would write an array as hexadecimal text, at twice the size. */
function byteaArray(items: readonly Buffer[]): Buffer {
  const [dimensions, hasNulls, firstIndex] = [1, 0, 1];
  const header = [dimensions, hasNulls, BYTEA_OID, items.length, firstIndex];
  const array = Buffer.allocUnsafe(items.reduce((sum, { length }) => sum + 4 + length, 4 * header.length));
  let at = 0;
  for (const field of header) at = array.writeInt32BE(field, at);
  for (const item of items) {
    at = array.writeInt32BE(item.length, at);
    at += item.copy(array, at);
  }
  return array;
}
