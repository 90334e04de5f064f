import { assert } from "chai";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { matchesHash } from "../../src/support/crypt.js";
import { finish } from "../../src/support/work.js";
import { run, serve } from "../support/command.js";
import { NC, texts } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { authorizedKey, password, user, users } from "../support/users.js";
import { base, hello, rejection } from "../support/wire.js";
import { needs, python } from "./support/shared.js";

const NCCLIENT = `
import sys
from ncclient import manager
with manager.connect(host="127.0.0.1", port=int(sys.argv[1]), username="ann", key_filename=sys.argv[2],
                     hostkey_verify=False, allow_agent=False, look_for_keys=False) as session:
    print(session.get_config("running").data_xml)
`;

const openssl = async (...args) => (await run("openssl", ["passwd", ...args])).stdout.trim();

describe("users, with other programs", () => {
  needs("openssl", "ssh", "ssh-keygen", "ncclient");
  const use = resources();

  async function start(dataDir = use.folder(), args = [], env = {}) {
    return use.keep(await serve(dataDir, args, env), (server) => server.stop());
  }

  for (const scheme of ["-5", "-6"]) {
    it(`checks passwords of any length against openssl passwd ${scheme}`, async () => {
      for (const text of ["pässwörd €", ...[1, 31, 32, 33, 64, 65, 128, 255].map((n) => "p".repeat(n))]) {
        const hash = await openssl(scheme, "-salt", "rounds=1001$a./Z", text);
        assert.isTrue(finish(matchesHash(text, hash)), hash);
        assert.isFalse(finish(matchesHash(`${text}p`, hash)), hash);
      }
    });
  }

  it("exchanges hashes with openssl", async () => {
    const { port } = await start();
    const admin = await use.session(port);
    await admin.edit(
      users(user("ann", password("$0$one")) + user("bob", password(await openssl("-5", "two")))),
    );
    const [ours] = texts(await admin.getConfig(), "password");
    assert.equal(ours, await openssl("-6", "-salt", ours.split("$")[2], "one"));
    const bob = await use.session(port, { username: "bob", password: "two" });
    assert.exists(await bob.getConfig());
  });

  for (const type of ["ed25519", "ecdsa", "rsa"]) {
    it(`admits OpenSSH and ncclient by an ${type} key`, async () => {
      const { port } = await start();
      const file = join(use.folder(), "key");
      await run("ssh-keygen", ["-q", "-t", type, "-N", "", "-f", file]);
      const [algorithm, data] = readFileSync(`${file}.pub`, "utf8").split(" ");
      const ssh = (...more) => {
        const options = [
          "BatchMode=yes",
          "IdentitiesOnly=yes",
          "StrictHostKeyChecking=no",
          "UserKnownHostsFile=/dev/null",
          ...more,
        ];
        const args = ["-F", "none", "-i", file, "-p", `${port}`, ...options.map((each) => `-o${each}`)];
        return run("ssh", [...args, "-s", "ann@127.0.0.1", "netconf"], { input: hello([base("1.0")]) });
      };
      assert.include((await ssh()).stderr, "Permission denied");

      await (await use.session(port)).edit(users(user("ann", authorizedKey(algorithm, data))));
      assert.include((await ssh()).stdout, "<session-id>");
      assert.include((await ssh("PubkeyAcceptedAlgorithms=ssh-rsa")).stderr, "Permission denied");
      const { stdout, stderr } = await run(python, ["-c", NCCLIENT, `${port}`, file]);
      assert.include(stdout, NC, stderr);
    });
  }

  it("recovers a lost password with --reset-admin-password", async () => {
    const dataDir = use.folder();
    const first = await start(dataDir);
    await (await use.session(first.port)).edit(users(user("admin", password("$0$lost"))));
    await first.stop();
    const { port } = await start(dataDir, ["--reset-admin-password"], { TRUNKLINE_ADMIN_PASSWORD: "new" });
    assert.deepEqual(texts(await (await use.session(port, { password: "new" })).getConfig(), "user/name"), [
      "admin",
    ]);
    assert.include((await rejection(use.session(port, { password: "lost" }))).message, "login was refused");
  });
});
