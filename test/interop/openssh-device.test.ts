import { assert } from "chai";
import { execFileSync, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { appendFileSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { userInfo } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { readPrivateKey } from "../../src/transport/ssh/private-key.js";
import { answerSsh, dialSsh } from "../../src/transport/ssh/client.js";
import { resources } from "../support/resources.js";
import { rejection } from "../support/wire.js";
import { needs } from "./support/shared.js";

describe("the SSH client, against OpenSSH's server", () => {
  needs("/usr/sbin/sshd", "ssh-keygen", "openssl", "puttygen");
  const use = resources();
  let cwd, login;
  const sh = (script) => execFileSync("sh", ["-ec", script], { cwd, encoding: "utf8", stdio: "pipe" });
  const read = (file) => readFileSync(join(cwd, file), "utf8");

  beforeEach(() => {
    cwd = use.folder({ pass: "pass wörd" });
    sh("for key in host user; do ssh-keygen -q -t ed25519 -N '' -f $key; done; cp user.pub authorized");
    login = { username: userInfo().username, privateKey: read("user") };
    // As root, sshd needs the empty folder that is otherwise made at boot.
    if (process.getuid() === 0) mkdirSync("/run/sshd", { recursive: true });
  });

  async function listen(onSocket) {
    const server = use.keep(createServer(onSocket), (it) => it.close());
    await once(server.listen(0, "127.0.0.1"), "listening");
    return server;
  }

  /** Gives what serves one socket. Its NETCONF is `cat`, and `log` is what it reports. */
  function sshd(settings = "Subsystem netconf /bin/cat") {
    writeFileSync(
      join(cwd, "config"),
      `HostKey ${cwd}/host\nAuthorizedKeysFile ${cwd}/authorized\nStrictModes no\nUsePAM no\nLogLevel DEBUG1
       PasswordAuthentication no\nKbdInteractiveAuthentication no\nDisableForwarding yes\n${settings}\n`,
    );
    const serve = (socket) => {
      const child = spawn("/usr/sbin/sshd", ["-i", "-f", join(cwd, "config"), "-E", join(cwd, "log")]);
      // After a login, sshd may outlive a SIGTERM. It ends when its input does.
      use.keep(
        child,
        (it) => (socket.destroy(), it.stdin.destroy(), it.stdout.destroy(), it.kill("SIGKILL")),
      );
      child.stdout.pipe(socket.on("error", () => undefined)).pipe(child.stdin.on("error", () => undefined));
    };
    return serve;
  }
  const dial = async (serve, options = {}) =>
    dialSsh({
      ...login,
      host: "127.0.0.1",
      port: (await listen(serve)).address().port,
      acceptHostKey: () => sleep(5, true),
      ...options,
    });
  async function answer(serve) {
    const home = await listen(() => undefined);
    serve(connect(home.address().port, "127.0.0.1"));
    const [socket] = await once(home, "connection");
    return answerSsh(socket, () => login);
  }
  async function assertEchoes(connection, size = 4) {
    const [sent, parts] = [randomBytes(size), []];
    void connection.write(sent);
    for (let length = 0; length < size; length += parts.at(-1).length) {
      parts.push(await connection.read());
      assert.exists(parts.at(-1), connection.fault);
    }
    assert.isTrue(sent.equals(Buffer.concat(parts)));
  }

  for (const logIn of [dial, answer]) {
    it(`carries two channels through many re-keys (${logIn.name})`, async () => {
      const first = await logIn(sshd("Subsystem netconf /bin/cat\nRekeyLimit 32K"));
      await Promise.all([first, await first.another()].map((each) => assertEchoes(each, 1_000_000)));
      assert.isAbove(read("log").match(/SSH2_MSG_NEWKEYS received/g).length, 3);
    });
  }

  it("falls back to a command where one channel is allowed", async () => {
    const fallbacks = [{ subsystem: "xmlagent" }, { command: "cat" }];
    const connection = await dial(sshd("MaxSessions 1"), { fallbacks });
    assert.include((await rejection(connection.another())).message, "second channel");
    await assertEchoes(connection);
  });

  it("waits for a key exchange of 6 s, dialling or called", async () => {
    const serve = sshd();
    const slow = (socket) => void sleep(6000).then(() => serve(socket));
    await Promise.all([dial, answer].map(async (logIn) => assertEchoes(await logIn(slow))));
  });

  /** Each makes `key`, and prints its public line as the tool itself works it out. */
  const keygen = (flags) => `ssh-keygen -q ${flags} -N "$(cat pass)" -f key; cat key.pub`;
  const openssl = (flags, more = "") =>
    `openssl genpkey ${flags} -out plain; chmod 600 plain; openssl ${more || "pkey"} -in plain -out key; ssh-keygen -y -f plain`;
  const putty = (flags, passphrase) =>
    `puttygen -q ${flags} -C 'my  key' --new-passphrase ${passphrase} -o key; puttygen key -L`;
  const P384 = "-algorithm EC -pkeyopt ec_paramgen_curve:P-384";
  const MAKERS = [
    ...["rsa -b 2048", "ecdsa -b 521", "ed25519", "dsa"].map((type) => keygen(`-a 2 -t ${type}`)),
    ...["PEM", "PKCS8"].flatMap((form) =>
      ["rsa -b 2048", "ecdsa"].map((type) => keygen(`-m ${form} -t ${type}`)),
    ),
    keygen("-m PEM -t dsa"),
    openssl("-algorithm RSA"),
    openssl("-algorithm RSA", "rsa -traditional -des3 -passout file:pass"),
    openssl(P384, "pkcs8 -topk8 -scrypt -passout file:pass"),
    openssl(P384, "pkcs8 -topk8 -v1 PBE-SHA1-3DES -passout file:pass"),
    openssl(P384, "ec -param_enc explicit -conv_form compressed"),
    // This ssh-keygen does not read Ed25519 in PKCS#8, so the line is put together by RFC 8709 §4.
    `openssl genpkey -algorithm ed25519 -aes256 -pass file:pass -out key; printf 'ssh-ed25519 AAAAC3NzaC1lZDI1NTE5'
     (printf '\\0\\0\\0\\40'; openssl pkey -in key -passin file:pass -pubout -outform der | tail -c 32) | base64`,
    ...["rsa -b 2048", "dsa -b 1024", "ecdsa -b 256", "ecdsa -b 521", "ed25519"].flatMap((type) => [
      putty(`-t ${type} --ppk-param version=2`, "pass"),
      putty(`-t ${type} --ppk-param version=2`, "/dev/null"),
      putty(`-t ${type}`, "/dev/null"),
    ]),
  ];

  it("logs in with the keys of ssh-keygen, openssl and puttygen", async () => {
    const serve = sshd("Subsystem netconf /bin/cat\nPubkeyAcceptedAlgorithms +ssh-dss");
    for (const maker of MAKERS) {
      appendFileSync(join(cwd, "authorized"), sh(`rm -f key key.pub; ${maker}`));
      const privateKey = read("key").replaceAll("\n", "\r\n    ");
      const connection = await dial(serve, { privateKey, passphrase: read("pass") }).catch(({ message }) =>
        assert.fail(`${maker}: ${message}`),
      );
      connection.abort();
    }
  });

  it("says why it cannot use the others", async () => {
    for (const [maker, passphrase, fault] of [
      [putty("-t ed25519", "pass"), read("pass"), /Argon2.*puttygen/],
      [putty("-t ed448", "/dev/null"), "", /ssh-ed448, is not supported/],
      [putty("-t ed25519 --ppk-param version=2", "pass"), "wrong", /passphrase is wrong/],
      [putty("-t ecdsa --ppk-param version=2", "pass"), "", /no passphrase/],
      [keygen("-m PKCS8 -t dsa"), read("pass"), /DSA in PKCS#8/],
      ["ssh-keygen -e -f user.pub >key", "", /public key/],
      ["openssl req -x509 -newkey ed25519 -nodes -keyout plain -subj /CN=a -out key", "", /certificate/],
    ]) {
      sh(`rm -f key key.pub; ${maker}`);
      assert.match((await rejection(readPrivateKey(read("key"), passphrase))).message, fault);
    }
  });
});
