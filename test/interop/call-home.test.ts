import { assert } from "chai";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, statSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { shippedPath } from "../../src/yang/shipped.js";
import { caller, login, newDevices, newDuids } from "../support/call-home.js";
import { run, serve, sim, trunkline } from "../support/command.js";
import { devices, eventually, NC, texts, untilAligned } from "../support/netconf.js";
import { resources } from "../support/resources.js";

describe("call-home and certificates, against OpenSSL", () => {
  const use = resources();
  const stopped = (service) => use.keep(service, (it) => it.stop());
  const certs = (cwd, ...args) => trunkline(["certs", ...args, "--certs", cwd]);
  const openssl = (cwd, line) => run("openssl", line.split(" "), { cwd });
  async function succeeds(running) {
    const { status, stderr } = await running;
    assert.equal(status, 0, stderr);
  }
  async function start(folder) {
    const ports = ["--call-home-tls-port", "0", "--call-home-ssh-port", "0"];
    const server = stopped(await serve(use.folder(), [...ports, "--certs", folder]));
    const portOf = (transport) => Number(server.fields[`call-home-${transport}-port`]);
    return { server, portOf, north: await use.session(server.port) };
  }

  it("makes certificates that are each good for their own role", async () => {
    const folder = use.folder();
    for (const args of [
      ["init", "--name", "t.example"],
      ["client", "alice"],
      ["device", "olt-1"],
    ])
      await succeeds(certs(folder, ...args));
    for (const [stem, roles] of Object.entries({
      server: ["sslclient", "sslserver"],
      "clients/alice": ["sslclient"],
      "devices/olt-1": ["sslserver"],
    })) {
      for (const role of ["sslclient", "sslserver"]) {
        const { status } = await openssl(
          folder,
          `verify -x509_strict -CAfile ca.crt -purpose ${role} ${stem}.crt`,
        );
        assert.equal(status === 0, roles.includes(role), `${stem} as ${role}`);
      }
      assert.equal(statSync(join(folder, `${stem}.key`)).mode & 0o777, 0o600);
    }
    await succeeds(openssl(folder, "verify -CAfile ca.crt -verify_hostname t.example server.crt"));
    assert.match(
      (await openssl(folder, "x509 -noout -subject -in devices/olt-1.crt")).stdout,
      /CN ?= ?DUID\/olt-1/,
    );

    const ca = readFileSync(join(folder, "ca.key"), "utf8");
    assert.match((await certs(folder, "init")).stderr, /never overwritten/);
    assert.equal(readFileSync(join(folder, "ca.key"), "utf8"), ca);
    assert.match((await certs(folder, "device", "olt-2", "olt-1")).stderr, /exists already/);
    assert.isFalse(existsSync(join(folder, "devices/olt-2.crt")));
    await succeeds(certs(folder, "device", "olt-1", "--force"));
  });

  for (const version of ["tls1_2", "tls1_3"]) {
    it(`is the client of s_server over ${version}, under OpenSSL's own CA`, async () => {
      const cwd = use.folder();
      mkdirSync(join(cwd, "devices"));
      const request = (stem, subject) =>
        `req -x509 -newkey rsa:2048 -nodes -keyout ${stem}.key -out ${stem}.crt -subj ${subject}`;
      await succeeds(openssl(cwd, request("ca", "/O=Example/CN=Root")));
      await succeeds(
        openssl(cwd, `${request("devices/olt", "/CN=olt-9/serialNumber=42")} -CA ca.crt -CAkey ca.key`),
      );
      await succeeds(certs(cwd, "server"));
      const { north, portOf } = await start(cwd);

      const line = `s_server -accept 127.0.0.1:0 -${version} -cert devices/olt.crt -key devices/olt.key -CAfile ca.crt -Verify 1 -verify_return_error`;
      const peer = use.keep(spawn("openssl", line.split(" "), { cwd }), (it) => it.kill());
      let heard = "";
      peer.stdout.on("data", (text) => (heard += text));
      const port = await eventually(() => /ACCEPT .*:(\d+)\n/.exec(heard)[1]);
      // s_server cannot call, so a relay calls both sides.
      const [device, home] = [port, portOf("tls")].map((each) =>
        use.keep(
          connect(Number(each), "127.0.0.1").on("error", () => undefined),
          (it) => it.destroy(),
        ),
      );
      device.pipe(home).pipe(device);
      await eventually(() => assert.include(heard, "<hello"));
      const base = "urn:ietf:params:netconf:base:1.0";
      peer.stdin.write(
        `<hello xmlns="${NC}"><capabilities><capability>${base}</capability></capabilities><session-id>4</session-id></hello>]]>]]>`,
      );

      await eventually(async () => assert.deepEqual(await newDuids(north), ["olt-9"]));
      assert.deepEqual(texts(await newDevices(north), "device-capability"), [base]);
      assert.notInclude(heard, "<rpc");
      peer.kill();
      await once(peer, "close");
      await eventually(async () => assert.isEmpty(await newDuids(north)));
    });
  }

  it("connects simulators that call both ways, through the command line", async () => {
    const folder = use.folder();
    await succeeds(certs(folder, "init"));
    const { server, north, portOf } = await start(folder);
    for (const transport of ["tls", "ssh"]) {
      const args = [
        "--call-home",
        `${transport}://127.0.0.1:${portOf(transport)}`,
        "--certs",
        folder,
        "--count",
        "2",
      ];
      const simulator = stopped(await sim(shippedPath("lab-adapter"), args));
      const duids = Array.from(
        simulator.output.stdout.matchAll(/^device port=\d+ duid=(\S+)/gm),
        ([, duid]) => duid,
      );
      assert.lengthOf(duids, 2);
      await north.edit(devices(duids.map((duid, n) => caller(transport + n, duid, login())).join("")));
      for (const n of [0, 1]) await untilAligned(north, transport + n);
    }
    assert.equal(await server.stop(), 0);
  });
});
