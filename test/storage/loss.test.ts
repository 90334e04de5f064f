import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { assert } from "chai";
import { storedCount } from "../../src/storage/sqlite/count.js";
import { openDatabase, reasonOf } from "../../src/storage/sqlite/file.js";
import { openSqliteStorage } from "../../src/storage/sqlite/storage.js";
import { put } from "../support/storage-contract.js";

describe("loss in the SQLite files", () => {
  const [DB, LOG, COUNT, KEY] = ["data.db", "data.db-wal", "data.db-count", "secret.key"];
  let root;
  /** The files after so many writes. The first write creates the database. */
  const running = {};
  const stopped = {};

  const filesIn = (folder) =>
    Object.fromEntries(fs.readdirSync(folder).map((name) => [name, fs.readFileSync(join(folder, name))]));

  function folderWith(files) {
    const folder = fs.mkdtempSync(join(root, "data-"));
    for (const name in files)
      if (files[name] !== undefined) fs.writeFileSync(join(folder, name), files[name]);
    return folder;
  }

  function writesIn(folder) {
    const { database } = openDatabase({ file: join(folder, DB), keyFile: join(folder, KEY) });
    const rows = database.prepare("SELECT count(*) FROM records").pluck().get();
    const { count } = storedCount(database);
    database.close();
    assert.equal(rows, count - 1);
    return count;
  }

  before(async () => {
    root = fs.mkdtempSync(join(tmpdir(), "trunkline-loss-"));
    const folder = folderWith({});
    for (const counts of [[2], [3, 4, 5, 6], [7, 8, 9]]) {
      const storage = await openSqliteStorage(join(folder, DB));
      for (const count of counts) {
        await storage.write([put("a", count, "x".repeat(9000))]);
        running[count] = filesIn(folder);
      }
      await storage.close();
      stopped[counts.at(-1)] = filesIn(folder);
    }
  });
  after(() => fs.rmSync(root, { recursive: true }));

  const flipped = (bytes, at) => bytes.map((byte, index) => (index === at ? byte ^ 1 : byte));
  const withLog = (change) => ({ ...running[9], [LOG]: change(running[9][LOG]) });
  const endOf = (count) => running[count][LOG].length;

  // What the start says, and how many writes are left once its advice is followed.
  const losses = [
    ["an empty file", () => ({ ...stopped[9], [DB]: "" }), /is empty, but it held 9 writes/, 1],
    ["a deleted file", () => ({ ...stopped[9], [DB]: undefined }), /is missing, but it held 9 writes/, 1],
    ["an empty file beside its log", () => ({ ...running[9], [DB]: "" }), /is empty/, 1],
    ["an empty file of an older release", () => ({ [KEY]: stopped[9][KEY], [DB]: "" }), /is empty/, 1],
    [
      "an older file",
      () => ({ ...stopped[9], [DB]: stopped[6][DB] }),
      /6 writes .* 9 writes .* older copy/,
      6,
    ],
    ["an older file beside a log", () => ({ ...running[9], [DB]: stopped[2][DB] }), /a later copy/, 2],
    ["a newer file beside a log", () => ({ ...running[8], [DB]: stopped[9][DB] }), /back to 8 writes/, 9],
    ["a deleted log", () => withLog(() => undefined), /6 writes .* 9 writes .* was deleted/, 6],
    ["an empty log", () => withLog(() => ""), /6 writes .* 9 writes .* cut short/, 6],
    ["a log cut after a commit", () => withLog((log) => log.subarray(0, endOf(8))), /holds 8 writes/, 8],
    ["a bit in the log's header", () => withLog((log) => flipped(log, 17)), /holds 6 writes/, 6],
    ["a bit within the log", () => withLog((log) => flipped(log, endOf(7) + 99)), /holds 7 writes/, 7],
    ["a bit in the last commit", () => withLog((log) => flipped(log, endOf(9) - 1)), /holds 8 writes/, 8],
  ] as const;

  for (const [name, files, message, left] of losses)
    it(`refuses ${name}, changes nothing, and says how to go on`, () => {
      const folder = folderWith(files());
      const before = filesIn(folder);
      const error = assert.throws(() => writesIn(folder), message);
      assert.deepEqual(filesIn(folder), before);
      const advice = error.message.split("then delete ")[1];
      for (const file of advice.match(/data\.db[-\w]*/g)) fs.rmSync(join(folder, file));
      assert.equal(writesIn(folder), left);
    });

  it("refuses a file that is cut anywhere", () => {
    for (const files of [stopped[9], running[7]])
      for (const length of [1, 600, 4096, 20_480, files[DB].length - (LOG in files ? 4097 : 1)]) {
        const folder = folderWith({ ...files, [DB]: files[DB].subarray(0, length) });
        assert.include(reasonOf(assert.throws(() => writesIn(folder))), "damaged", `${length} bytes`);
      }
  });

  const sound = [
    ["a crash", () => running[9], 9],
    ["a torn last write", () => ({ ...running[8], [LOG]: running[9][LOG].subarray(0, -100) }), 8],
    ["a count that a power cut left behind", () => ({ ...running[9], [COUNT]: running[7][COUNT] }), 9],
    ["a count that a power cut left empty", () => ({ ...running[9], [COUNT]: "" }), 9],
    ["a crash after a checkpoint", () => ({ ...running[9], [DB]: stopped[9][DB] }), 9],
    [
      "a checkpoint that filled the disk",
      () => ({ ...running[9], [DB]: stopped[9][DB].subarray(0, -100) }),
      9,
    ],
    ["an older copy of the whole folder", () => stopped[6], 6],
    ["a key that was made beforehand", () => ({ [KEY]: stopped[9][KEY] }), 1],
    ["a crash during the first start", () => ({ [KEY]: stopped[9][KEY], [COUNT]: "0 \n", [DB]: "" }), 1],
  ] as const;

  for (const [name, files, count] of sound)
    it(`opens after ${name}`, () => assert.equal(writesIn(folderWith(files())), count));

  it("opens after a crash on a full disk, reads, and refuses writes", () => {
    const folder = folderWith(running[9]);
    const program = `
      const { openSqliteStorage } = await import("${new URL("../../dist/storage/sqlite/storage.js", import.meta.url).href}");
      const storage = await openSqliteStorage(${JSON.stringify(join(folder, DB))});
      console.log((await storage.read("t")).length);
      await storage.write([${JSON.stringify(put("a", 1))}]).catch((error) => console.log(error.message));`;
    const script = join(folderWith({ "run.mjs": program }), "run.mjs");
    const { stdout } = spawnSync("sh", ["-c", 'ulimit -f 0; exec "$@"', "sh", process.execPath, script]);
    assert.match(String(stdout), /^8\nCannot write .* the disk is full/);
    assert.equal(writesIn(folder), 9);
  });
});
