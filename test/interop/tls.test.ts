import { assert } from "chai";
import { spawn } from "node:child_process";
import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { userNameFor } from "../../src/transport/tls/cert-to-name.js";
import { run, serve, trunkline } from "../support/command.js";
import { eventually, NC } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { application, freePort } from "../support/tls.js";
import { needs, python } from "./support/shared.js";

describe("cert-to-name, RFC 7407, with certificates by OpenSSL", () => {
  needs("openssl");
  const use = resources(after);
  const made = {};
  let cwd;

  async function openssl(line) {
    const { status, stdout, stderr } = await run("openssl", line.split(" "), { cwd });
    assert.equal(status, 0, stderr);
    return stdout.trim();
  }
  async function make(name, more) {
    await openssl(
      `req -config /dev/null -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ${name}.key -out ${name}.crt ${more}`,
    );
    made[name] = new X509Certificate(readFileSync(join(cwd, `${name}.crt`)));
  }
  const map = async (of, mapType, { id = 1, name = undefined, hash = "04:sha256" } = {}) => ({
    id,
    mapType,
    name,
    fingerprint: (await openssl(`x509 -noout -fingerprint -${hash.slice(3)} -in ${of}.crt`)).replace(
      /.*=/,
      hash.slice(0, 3),
    ),
  });
  const nameOf = (who, ...maps) => userNameFor(made[who], [made.twin, made.root, made.middle], maps);

  before(async () => {
    cwd = use.folder();
    const ca = "-addext basicConstraints=CA:TRUE";
    const root = `-subj /CN=root ${ca} -addext subjectKeyIdentifier=01:02 -addext authorityKeyIdentifier=none`;
    await make("root", root);
    await make("twin", root);
    await make("middle", `-subj /CN=middle ${ca} -CA root.crt -CAkey root.key`);
    const leaf = "-CA middle.crt -CAkey middle.key -addext subjectAltName=";
    await make(
      "alice",
      `-subj /CN=Alice ${leaf}URI:urn:x,DNS:Host.Example.COM,email:FooBar@Example.COM,IP:192.0.2.1`,
    );
    await make("bob", `-subj /CN=Bob ${leaf}IP:2001:db8::A`);
  });

  const cases = [
    ["alice", "common-name", "Alice"],
    ["alice", "san-rfc822-name", "FooBar@example.com"],
    ["alice", "san-dns-name", "host.example.com"],
    ["alice", "san-ip-address", "192.0.2.1"],
    ["alice", "san-any", "host.example.com"],
    ["bob", "san-ip-address", "20010db800000000000000000000000a"],
    ["bob", "san-dns-name", undefined],
  ];
  for (const [who, type, name] of cases)
    it(`${type} gives ${name}`, async () => assert.equal(nameOf(who, await map("root", type)), name));

  it("knows every hash, and every link of the chain", async () => {
    for (const hash of ["01:md5", "02:sha1", "03:sha224", "04:sha256", "05:sha384", "06:sha512"])
      for (const link of ["bob", "middle"])
        assert.equal(nameOf("bob", await map(link, "specified", { name: "b", hash })), "b");
  });

  it("goes by id, past entries that give no name", async () => {
    const maps = [
      await map("root", "common-name", { id: 10 }),
      await map("root", "san-dns-name", { id: 2 }),
      await map("bob", "specified", { id: 9, name: "robert" }),
    ];
    assert.deepEqual([nameOf("alice", ...maps), nameOf("bob", ...maps)], ["host.example.com", "robert"]);
  });

  it("does not count a CA that only has the issuer's name and key identifier", async () => {
    assert.isTrue(made.middle.checkIssued(made.twin));
    assert.isUndefined(nameOf("alice", await map("twin", "common-name")));
  });
});

describe("controllers of other makes", () => {
  needs("openssl", "ncclient");
  const use = resources();

  it("openssl s_client gets in by the entry that `certs client` prints", async () => {
    const cwd = use.folder();
    await trunkline(["certs", "init", "--certs", cwd]);
    const { stderr } = await trunkline(["certs", "client", "--certs", cwd, "alice"]);
    const server = use.keep(await serve(use.folder(), ["--tls-port", "0", "--certs", cwd]), (it) =>
      it.stop(),
    );
    await (await use.session(server.port)).edit(stderr.slice(stderr.indexOf("<netconf")));
    const input = `<hello xmlns="${NC}"><capabilities><capability>urn:ietf:params:netconf:base:1.0</capability></capabilities></hello>]]>]]>
      <rpc xmlns="${NC}" message-id="1"><get><filter><netconf-state xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring"><sessions/></netconf-state></filter></get></rpc>]]>]]>
      <rpc xmlns="${NC}" message-id="2"><close-session/></rpc>]]>]]>`;
    for (const version of ["-tls1_2", "-tls1_3"]) {
      const line = `s_client -quiet ${version} -connect 127.0.0.1:${server.fields["tls-port"]} -CAfile ca.crt -verify_return_error -verify_ip 127.0.0.1 -cert clients/alice.crt -key clients/alice.key`;
      const { stdout } = await run("openssl", line.split(" "), { cwd, input });
      assert.match(stdout, /netconf-tls<\/transport><username>alice<[^]*<ok\/>/);
    }
  });

  it("ncclient takes a call over SSH, and answers its keep-alives", async () => {
    const port = await freePort(use);
    const script = `
import time
from ncclient import manager
m = manager.call_home(host="127.0.0.1", port=${port}, username="admin", password="admin", hostkey_verify=False, look_for_keys=False, allow_agent=False)
time.sleep(4)
print(m.get_config("running").data_xml, flush=True)`;
    const admin = await use.session((await use.trunkline()).port);
    let output = "";
    const child = use.keep(spawn(python, ["-c", script]), (it) => it.kill());
    for (const stream of [child.stdout, child.stderr]) stream.on("data", (bytes) => (output += bytes));
    await admin.edit(
      application(
        "ssh",
        [["127.0.0.1", port]],
        `<connection-type><persistent><keep-alives><interval-secs>1</interval-secs><count-max>2</count-max></keep-alives></persistent></connection-type>
         <reconnect-strategy><interval-secs>1</interval-secs></reconnect-strategy>`,
      ),
    );
    await eventually(() => assert.include(output, "<name>nms</name>"), 60_000);
  });
});
