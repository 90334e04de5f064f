import { assert } from "chai";
import { execFile } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import ssh2 from "ssh2";
import { Channel } from "../../src/protocol/channel.js";
import { fingerprint, generateHostKey } from "../../src/transport/ssh/host-key.js";
import { base, chunks, hello, hostKey, MARK, NC, sshListeners } from "../support/wire.js";
import { needs, python } from "./support/shared.js";

const run = promisify(execFile);

/** Answers every rpc with ok. */
async function agree(connection) {
  const channel = new Channel(connection);
  await channel.exchangeHello({ capabilities: [base("1.0"), base("1.1")], sessionId: 1 });
  for (let rpc; (rpc = await channel.receive());) {
    await channel.send((out) => out.open("rpc-reply", NC).attributesOf(rpc).leaf("ok").close());
  }
  connection.close();
}

describe("the SSH listener with real clients", () => {
  needs("ssh", "ssh-keygen", "ncclient");
  const listen = sshListeners();
  let dir;
  before(() => {
    dir = mkdtempSync(join(tmpdir(), "trunkline-"));
    writeFileSync(join(dir, "askpass"), "#!/bin/sh\necho secret\n", { mode: 0o700 });
    writeFileSync(join(dir, "host_key"), hostKey, { mode: 0o600 });
    writeFileSync(join(dir, "unknown_key"), generateHostKey(), { mode: 0o600 });
  });
  after(() => dir && rmSync(dir, { recursive: true }));

  it("has the fingerprint that ssh-keygen prints", async () => {
    const { stdout } = await run("ssh-keygen", ["-l", "-f", join(dir, "host_key")]);
    assert.equal(stdout.split(" ")[1], fingerprint(ssh2.utils.parseKey(hostKey).getPublicSSH()));
  });

  for (const [version, method, framed] of [
    ["1.0", "password", (xml) => `${xml}${MARK}\n`],
    ["1.1", "keyboard-interactive", chunks],
  ]) {
    it(`answers all that is piped into ssh -s, with base:${version} and ${method}`, async () => {
      const { port } = await listen(agree);
      const options = [
        "StrictHostKeyChecking=no",
        `UserKnownHostsFile=${join(dir, "known_hosts")}`,
        `IdentityFile=${join(dir, "unknown_key")}`,
        "IdentityAgent=none",
        `PreferredAuthentications=publickey,${method}`,
        "SetEnv=LANG=C",
        "RekeyLimit=256K",
      ].flatMap((option) => ["-o", option]);
      const env = { ...process.env, SSH_ASKPASS: join(dir, "askpass"), SSH_ASKPASS_REQUIRE: "force" };
      const args = ["-F", "none", ...options, "-p", `${port}`, "-s", "admin@127.0.0.1", "netconf"];
      const ssh = run("ssh", args, { env, maxBuffer: Infinity });

      const ids = Array.from({ length: 30_000 }, (_, n) => `${n}`);
      const requests = ids.map((id) => framed(`<rpc xmlns="${NC}" message-id="${id}"><get/></rpc>`));
      ssh.child.stdin.end(`${hello([base(version)])}\n${requests.join("")}`);
      const { stdout } = await ssh;
      assert.deepEqual(
        [...stdout.matchAll(/message-id="(\d+)"><ok/g)].map(([, id]) => id),
        ids,
      );
    });
  }

  it("lets ncclient in by password after its key was refused", async () => {
    const { port } = await listen(agree);
    const script = `
import sys
from ncclient import manager
with manager.connect(host="127.0.0.1", port=int(sys.argv[1]), username="admin", password="secret",
        key_filename=sys.argv[2], hostkey_verify=False, allow_agent=False, look_for_keys=False) as session:
    print(session.session_id, session.get().ok)`;
    const { stdout } = await run(python, ["-c", script, `${port}`, join(dir, "unknown_key")]);
    assert.equal(stdout, "1 True\n");
  });
});
