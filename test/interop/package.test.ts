/**
 * The package as a user installs it, made from the checkout's HEAD. Compiling better-sqlite3 takes minutes, so
 * of all install scripts only "prepare" runs, and the checkout's binding is put in place. That leaves untested
 * whether the native code of better-sqlite3 and ssh2 builds as a dependency's.
 */
import { assert } from "chai";
import { chmodSync, cpSync, existsSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { repository, run, startCommand } from "../support/command.js";
import { device, devices, management, plain, texts } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { pipeThroughSsh } from "./support/clients.js";
import { needs } from "./support/shared.js";

const BINDING = "node_modules/better-sqlite3/build/Release/better_sqlite3.node";
const LOOPBACK = ["--host", "127.0.0.1", "--device-networks", "127.0.0.0/8"];
const NOBODY = "65534";

/** npm calls it as `shell -c SCRIPT`. Checking the sources' types is left to `npm run typecheck`. */
const SCRIPT_SHELL = `#!/bin/sh
[ "$npm_lifecycle_event" != prepare ] || exec sh -c "$2 --noCheck"`;

const CONSUMER = `
import { parseXml, startSimulator, startTrunkline, startVomciSimulator, type Trunkline } from "trunkline";

// @ts-expect-error The options are typed.
export const mistake = () => startTrunkline({ port: "830" });
export const others = [startSimulator, startVomciSimulator];

const trunkline: Trunkline = await startTrunkline({ host: "127.0.0.1", port: 0, adminPassword: "admin" });
const reply: string = await trunkline.aggregator.dispatchRequest(
  { username: "admin" },
  '<rpc xmlns="urn:ietf:params:xml:ns:netconf:base:1.0" message-id="1"><get/></rpc>',
);
console.log(parseXml(reply).children[0]?.name);
await trunkline.stop();`;

async function succeed(command, args, options = {}) {
  const { status, stdout, stderr } = await run(command, args, options);
  assert.equal(status, 0, `${command} ${args.join(" ")}\n${stdout}${stderr}`);
  return stdout;
}

describe("the installed package", () => {
  needs("git", "ssh");
  const suite = resources(after);
  const use = resources();
  const projects = { "npm pack": "", "a git URL": "" };
  const binOf = (project) => join(project, "node_modules/.bin/trunkline");

  async function pack(env) {
    // Packing builds, and other tests are running the checkout's dist/.
    const clone = suite.folder();
    await succeed("git", ["clone", "--quiet", repository, clone]);
    symlinkSync(join(repository, "node_modules"), join(clone, "node_modules"));
    const listing = await succeed("npm", ["pack"], { cwd: clone, env });
    return join(clone, listing.trim().split("\n").at(-1));
  }

  async function install(source, env) {
    const project = suite.folder({
      "package.json": '{ "private": true, "type": "module" }',
      "consumer.ts": CONSUMER,
    });
    chmodSync(project, 0o755);
    await succeed("npm", ["install", "--no-audit", source], { cwd: project, env });
    cpSync(join(repository, BINDING), join(project, BINDING));
    return project;
  }

  before(async function () {
    this.timeout(600_000);
    const shell = join(suite.folder({ shell: SCRIPT_SHELL }), "shell");
    chmodSync(shell, 0o755);
    // Unlike flags, variables reach the install that npm runs inside a git dependency.
    const env = { npm_config_script_shell: shell, npm_config_prefer_offline: "true" };
    const installs = [
      pack(env).then((tarball) => install(tarball, env)),
      install(`git+${pathToFileURL(repository)}`, env),
    ];
    await Promise.allSettled(installs);
    [projects["npm pack"], projects["a git URL"]] = await Promise.all(installs);
  });

  for (const source of Object.keys(projects)) {
    describe(`from ${source}`, () => {
      it("runs the lab, whose hints name requests that work", async () => {
        const lab = use.keep(await startCommand(["lab", "--port", "0"], {}, binOf(projects[source])), (it) =>
          it.stop(),
        );
        const files = Array.from(lab.output.stdout.matchAll(/ < '?(.+\.netconf)/g), ([, file]) => file);
        assert.lengthOf(files, 3);
        for (const file of files) assert.include(file, "/node_modules/trunkline/");
        assert.equal(plain((await pipeThroughSsh(lab.port, readFileSync(files[1])))[0]), "<ok/>");
      });

      it("serves, and stores an edit", async () => {
        const args = ["serve", ...LOOPBACK, "--port", "0", "--data-dir", use.folder()];
        const server = use.keep(
          await startCommand(args, { TRUNKLINE_ADMIN_PASSWORD: "admin" }, binOf(projects[source])),
          (it) => it.stop(),
        );
        const session = await use.session(server.port);
        await session.edit(devices(device("a", management(undefined))));
        assert.deepEqual(texts(await session.getConfig(), "device/name"), ["a"]);
      });

      it("is imported by a strict TypeScript program, without our devDependencies", async () => {
        const cwd = projects[source];
        assert.isFalse(existsSync(join(cwd, "node_modules/typescript")));
        const tsc = join(repository, "node_modules/typescript/bin/tsc");
        const flags = ["--strict", "--module", "nodenext", "--lib", "es2023", "--skipDefaultLibCheck"];
        await succeed(process.execPath, [tsc, ...flags, "consumer.ts"], { cwd });
        assert.equal(await succeed(process.execPath, ["consumer.js"], { cwd }), "data\n");
      });
    });
  }

  it("tells a user who may not listen on port 830 what to do", async function () {
    const firstFreePort = "/proc/sys/net/ipv4/ip_unprivileged_port_start";
    if (!existsSync(firstFreePort) || Number(readFileSync(firstFreePort, "utf8")) <= 830) this.skip();
    const home = use.folder();
    chmodSync(home, 0o777);
    const asUser = process.getuid() === 0 ? ["setpriv", "--reuid", NOBODY] : [];
    const [command, ...args] = [...asUser, binOf(projects["npm pack"]), "serve", ...LOOPBACK];
    const { status, stderr } = await run(command, args, { cwd: home });
    assert.equal(status, 1);
    assert.match(stderr, /cannot listen on port 830: .*--port 8300.*CAP_NET_BIND_SERVICE/);
  });
});
