/** No container runs here. The compose files are read by Compose, and the lab's files by local processes. */
import { assert } from "chai";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parseXml } from "../../src/xml/reader.js";
import { repository, run, serve, sim } from "../support/command.js";
import { texts, untilAligned } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { startNetconfd } from "./support/netconfd.js";
import { needs, python } from "./support/shared.js";

const ADAPTER = join(repository, "examples/compose/adapter");
const MODULES = join(ADAPTER, "yang");
const BOOTSTRAP = readFileSync(join(repository, "examples/compose/bootstrap.xml"), "utf8");
const DEVICES = ["notconf-1", "notconf-2", "simulator"];
const WITH_STANDBY = "-f docker-compose.yml -f examples/compose/standby.yml --profile standby";

async function servicesOf(flags, env = {}) {
  const yaml = await run("docker-compose", [...flags, "config"], { cwd: repository, env });
  assert.equal(yaml.status, 0, yaml.stderr);
  const toJson = "import json, sys, yaml; json.dump(yaml.safe_load(sys.stdin), sys.stdout)";
  return JSON.parse((await run(python, ["-c", toJson], { input: yaml.stdout })).stdout).services;
}

describe("docker-compose.yml", () => {
  needs("docker-compose");

  it("puts the devices at the addresses of the bootstrap file", async () => {
    const services = await servicesOf([]);
    assert.deepEqual(
      DEVICES.map((name) => services[name].networks.default.ipv4_address),
      texts(parseXml(BOOTSTRAP), "address"),
    );
    assert.notProperty(services.trunkline.environment, "TRUNKLINE_DATABASE");
  });

  it("removes PostgreSQL's data with its key, even without the profile", async () => {
    // Compose 2 knows only the volumes of the services whose profile is on.
    const { trunkline, postgres } = await servicesOf(["--profile", "standby"]);
    const names = ({ volumes }) => volumes.map((volume) => volume.split(":")[0]);
    assert.includeMembers(names(trunkline), ["key", ...names(postgres)]);
  });

  it("gives both servers one database and one key, by the documented command", async () => {
    assert.include(readFileSync(join(repository, "docs/deployment.md"), "utf8"), WITH_STANDBY);
    const { trunkline, standby, postgres } = await servicesOf(WITH_STANDBY.split(" "), {
      POSTGRES_PASSWORD: "a@b/c",
    });
    assert.deepEqual(standby.environment, trunkline.environment);
    assert.equal(new URL(trunkline.environment.TRUNKLINE_DATABASE).hostname, "postgres");
    assert.equal(postgres.environment.POSTGRES_PASSWORD, "a@b/c");
    for (const { environment, volumes, ports } of [trunkline, standby]) {
      assert.equal(environment.PGPASSWORD, "a@b/c");
      assert.include(volumes, `key:${join(environment.TRUNKLINE_KEY_FILE, "..")}:rw`);
      for (const port of ports) assert.match(port, /^127\.0\.0\.1:/);
      assert.match(ports.join(), new RegExp(`:${environment.TRUNKLINE_WEB_PORT}/tcp`));
    }
  });
});

describe("the compose lab's files", () => {
  needs("shared", "netconfd");
  const use = resources();
  const stopped = (it) => it.stop();

  it("mount and align an independent device and two simulators", async () => {
    const netconfd = use.keep(
      await startNetconfd({ yangDirs: [MODULES], modules: ["example-switch"] }),
      stopped,
    );
    const simulator = use.keep(await sim(MODULES, ["--count", "2"]), stopped);
    const ports = [netconfd.port, simulator.port, simulator.port + 1];
    const unused = [...ports];
    const local = BOOTSTRAP.replace(/(?<=<address>)[^<]+/g, "127.0.0.1")
      .replace(/(?<=<management-port>)\d+/g, () => String(unused.shift()))
      .replace(/(?<=<password>)[^<]+/, netconfd.password);
    const file = join(use.folder({ "bootstrap.xml": local }), "bootstrap.xml");
    const env = { TRUNKLINE_ADAPTERS: ADAPTER, TRUNKLINE_BOOTSTRAP: file };
    const session = await use.session(use.keep(await serve(use.folder(), [], env), stopped).port);

    for (const [index, name] of DEVICES.entries()) {
      await untilAligned(session, name);
      const onDevice = await use.session(ports[index], index === 0 ? netconfd : {});
      const data = await onDevice.getConfig('<switch xmlns="urn:example:switch"/>');
      assert.deepEqual([texts(data, "hostname"), texts(data, "port/vlan")], [[name], ["10"]]);
    }
  });
});
