import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import Database from "better-sqlite3";
import { assert } from "chai";
import { MemoryStorage } from "../../src/storage/memory.js";
import { wasClosedCleanly, markClosed } from "../../src/storage/sqlite/mark.js";
import { openSqliteStorage } from "../../src/storage/sqlite/storage.js";
import { put, refusal, row, storageContract } from "../support/storage-contract.js";

describe("storage", () => {
  let folder, file;
  beforeEach(() => {
    folder = fs.mkdtempSync(join(tmpdir(), "trunkline-storage-"));
    file = join(folder, "data.db");
  });
  afterEach(() => fs.rmSync(folder, { recursive: true }));

  storageContract("memory", async () => new MemoryStorage());
  storageContract("SQLite", () => openSqliteStorage(file));

  describe("SQLite file", () => {
    const contents = () =>
      fs.readdirSync(folder).map((name) => [name, fs.readFileSync(join(folder, name), "base64")]);

    async function stored() {
      const storage = await openSqliteStorage(file);
      return storage.read("t").finally(() => storage.close());
    }

    async function fill() {
      const storage = await openSqliteStorage(file);
      await storage.write(Array.from({ length: 200 }, (_, index) => put("a", index, "x".repeat(200))));
      await storage.close();
    }

    /** Runs a script with `storage` and `put` in another process, and waits for its first output. */
    async function inChild(script, limit = "") {
      const module = new URL("../../src/storage/sqlite/storage.ts", import.meta.url);
      const program = `
        const { openSqliteStorage } = await import(${JSON.stringify(module)});
        const storage = await openSqliteStorage(${JSON.stringify(file)});
        const put = (sequence, value) => ({ kind: "put", table: "t", owner: "a", sequence, value });
        process.stdin.resume();
        ${script}`;
      const command = [process.execPath, "--import=tsx", "--input-type=module", "--eval", program];
      const child = spawn("sh", ["-c", `${limit}\nexec "$@"`, "sh", ...command], {
        stdio: ["pipe", "pipe", "inherit"],
      });
      const exited = once(child, "exit");
      const [output] = await Promise.race([once(child.stdout, "data"), exited]);
      return { output: String(output), kill: () => child.kill("SIGKILL") && exited };
    }

    it("is for its owner only, with its log", async () => {
      await fill();
      assert.equal(fs.statSync(file).mode & 0o777, 0o600);
      fs.chmodSync(file, 0o644);
      const storage = await openSqliteStorage(file);
      await storage.write([put("a", 1)]);
      const modes = fs
        .readdirSync(folder)
        .map((name) => [name, fs.statSync(join(folder, name)).mode & 0o777]);
      await storage.close();
      assert.deepEqual(Object.fromEntries(modes), {
        "data.db": 0o600,
        "data.db-closed": 0o600,
        "data.db-count": 0o600,
        "data.db-wal": 0o600,
        "secret.key": 0o600,
      });
    });

    it("is held by one process, and has every acknowledged write after kill -9", async () => {
      const child = await inChild(`await storage.write([put(1, "kept")]); console.log("written");`);
      const message = await refusal(openSqliteStorage(file)).finally(child.kill);
      assert.include(message, `${file}: it is in use`);
      assert.deepEqual(await stored(), [row("a", 1, "kept")]);
    });

    it("is held from the moment it opens", async () => {
      for (const state of ["new", "existing"]) {
        const storage = await openSqliteStorage(file);
        assert.include(
          await refusal(openSqliteStorage(file)).finally(() => storage.close()),
          "in use",
          state,
        );
      }
    });

    it("fails only the batch that does not fit on the disk", async () => {
      const child = await inChild(
        `const batches = [[put(1, "a")], [put(2, "é€".repeat(5e4))], [put(3, "c"), put(4, "x".repeat(5e6))], [put(5, "e")]];
         const results = await Promise.allSettled(batches.map((batch) => storage.write(batch)));
         await storage.write([put(6, "f")]);
         console.log(results.map((result) => result.reason?.name ?? "ok").join());`,
        "ulimit -f 2048",
      );
      await child.kill();
      assert.equal(child.output, "ok,ok,StorageError,ok\n");
      assert.deepEqual(await stored(), [
        row("a", 1, "a"),
        row("a", 2, "é€".repeat(5e4)),
        row("a", 5, "e"),
        row("a", 6, "f"),
      ]);
    });

    const keyFile = () => join(folder, "secret.key");

    it("takes a key file as an editor on Windows saves it", async () => {
      await fill();
      const key = fs.readFileSync(keyFile(), "utf8").trim().toUpperCase();
      fs.writeFileSync(keyFile(), `\ufeff${key}\r\n`, "utf16le");
      assert.lengthOf(await stored(), 200);
    });

    it("refuses a value that was moved to another row", async () => {
      await fill();
      execute("UPDATE records SET owner = 'b' WHERE sequence = 7");
      assert.include(await refusal(stored()), 'damaged (row 7 of "b" in t)');
    });

    const wipePage = () => fs.writeFileSync(file, fs.readFileSync(file).fill(0, 16_384, 20_480));

    it("leaves the pages of a file that it closed unread, until one of them fails", async () => {
      await fill();
      // As if the disk had done it: the file's status is what the mark says.
      wipePage();
      markClosed(file, true);
      assert.match(await refusal(stored()), /^Cannot read .* damaged/);
      assert.match(await refusal(stored()), /^Cannot open .* damaged/);
    });

    it("marks the file as closed, until anybody writes to it", async () => {
      await fill();
      assert.isTrue(wasClosedCleanly(file));
      const { atime, mtime } = fs.statSync(file);
      fs.writeFileSync(file, fs.readFileSync(file));
      fs.utimesSync(file, atime, mtime);
      assert.isFalse(wasClosedCleanly(file));
    });

    const execute = (sql) => new Database(file).exec(sql).close();

    /** Leaves the files as they would be if the process had died right after the statement. */
    function executeAndCrash(sql) {
      const database = new Database(file).exec(sql);
      const copies = [file, `${file}-wal`].map((path) => ({ path, bytes: fs.readFileSync(path) }));
      database.close();
      for (const { path, bytes } of copies) fs.writeFileSync(path, bytes);
    }

    const refused = [
      ["a newer format", () => execute("PRAGMA user_version = 2"), "format 2"],
      ["a newer format in a leftover log", () => executeAndCrash("PRAGMA user_version = 2"), "format 2"],
      ["another program's database", () => execute("PRAGMA application_id = 0"), "not a trunkline database"],
      ["a text file", () => fs.writeFileSync(file, "text\n".repeat(500)), "not a trunkline database"],
      ["a file of one byte", () => fs.writeFileSync(file, "\n"), "not a trunkline database"],
      ["a truncated file", () => fs.truncateSync(file, 20_000), "damaged"],
      ["a wiped page", wipePage, "damaged"],
      [
        "a wiped page beside a leftover log",
        () => {
          executeAndCrash("UPDATE encryption SET key_id = key_id || ''; PRAGMA user_version = 1");
          wipePage();
        },
        "damaged",
      ],
      ["a log without its file", () => fs.renameSync(file, `${file}-wal`), "damaged"],
      ["a database without its key", () => fs.rmSync(keyFile()), "secret.key is missing"],
      ["a database with another key", () => fs.writeFileSync(keyFile(), "ab".repeat(32)), "another key"],
      ["a key file that holds no key", () => fs.writeFileSync(keyFile(), "abc"), "64 hexadecimal digits"],
    ] as const;

    for (const [name, spoil, reason] of refused) {
      it(`refuses ${name} and leaves it untouched`, async () => {
        await fill();
        spoil();
        const before = contents();
        const message = await refusal(openSqliteStorage(file));
        assert.include(message, file);
        assert.include(message, reason);
        assert.deepEqual(contents(), before);
      });
    }
  });
});
