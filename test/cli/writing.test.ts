import { assert } from "chai";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { deny, nacm } from "../support/access.js";
import { repository, trunkline } from "../support/command.js";
import { held, mountPair, numbers, TL } from "../support/history.js";
import { ethernet, interfaces } from "../support/lab.js";
import { device, devices, LAB, management, mounted, NC, refused, texts } from "../support/netconf.js";
import { resources } from "../support/resources.js";

const edit = (config, more = "") =>
  `<edit-config><target><running/></target>${more}<config>${config}</config></edit-config>`;
const connection = (name, content) =>
  devices(
    device(name, `<device-management><device-connection>${content}</device-connection></device-management>`),
  );
const password = (text) =>
  connection("c", `<ssh ${TL}><user-name>u</user-name><password>${text}</password></ssh>`);

describe("the commands that write", function () {
  this.timeout(120_000);
  const use = resources(after);
  let north, simulator, env;

  before(async () => {
    const { port } = await use.trunkline();
    north = await use.session(port);
    simulator = await mountPair(use, north);
    // As from a CRLF env file.
    env = {
      XDG_CONFIG_HOME: `${use.folder()}\r`,
      TRUNKLINE_PASSWORD: "admin\r",
      TRUNKLINE_PORT: `${port} \r`,
    };
    await operate("devices");
  });
  const operate = (line, input = "", more = {}) =>
    trunkline(line.split(" "), { env: { ...env, ...more }, input });
  const latest = async () => (await numbers(north))[0];
  const names = async () => texts(await north.getConfig(devices("")), "device/name");
  const addC = () => north.edit(devices(device("c", management(undefined))));
  const fileOf = (text) => join(use.folder({ "f.xml": text }), "f.xml");

  /** Runs in a pseudo-terminal of script(1), and answers each question with the next of `answers`. */
  async function atTerminal(line, ...answers) {
    const command = `'${process.execPath}' '${join(repository, "bin/trunkline")}' ${line}`;
    const child = spawn("script", ["-qec", command, "/dev/null"], { env: { ...process.env, ...env } });
    let [shown, asked] = ["", 0];
    child.stdout.setEncoding("utf8").on("data", (text) => {
      shown += text;
      if ((shown.match(/\(yes\/no\)|Ctrl-D/g) ?? []).length > asked)
        child.stdin.write(answers[asked++] ?? "no\n");
    });
    const [status] = await once(child, "close");
    return { status, shown, asked };
  }

  it("send joined files with a hello to several devices, one commit for each request", async () => {
    const file = (name) => `\ufeff<hello xmlns="${NC}"/>]]>]]>\r\n${edit(interfaces(ethernet(name)))}\r\n`;
    const { status, stdout, stderr } = await operate("rpc --device a --device b", file("e1") + file("e2"));
    assert.deepEqual([status, held(simulator), await latest()], [0, ["e1,e2", "e1,e2"], 3]);
    assert.notInclude(stdout, "interface");
    assert.match(stderr, /^(2 devices \(a, b\)\n( {2}\+ .*\n)+Delivered to a, b\.\n){2}$/);
  });

  const onlyE1 = edit(interfaces(ethernet("e1")), "<default-operation>replace</default-operation>");
  const copy = `<copy-config><target><running/></target><source><config>${interfaces(ethernet("e1"))}</config></source></copy-config>`;
  for (const [line, input, more, status, said] of [
    [
      "rpc --device a",
      onlyE1,
      { TRUNKLINE_DRY_RUN: " 1\r" },
      0,
      /Would delete 1 node:\n {2}device\[name='a'\]\/root\/.*'e2'\]\n/,
    ],
    ["rpc --device a --dry-run", copy, {}, 0, /Would delete 1 node/],
    ["rpc --dry-run", "<kill-session><session-id>1</session-id></kill-session>", {}, 2, /has no dry run/],
    ["rpc --device a", onlyE1, { TRUNKLINE_DRY_RUN: "please" }, 2, /TRUNKLINE_DRY_RUN has an unknown value/],
    ["rollback 1 --device a --device b", "", {}, 2, /--device takes one value/],
    [
      "rollback 0 --dry-run --user x --user admin",
      "",
      {},
      0,
      /last one counts\nWould delete 2 devices: a, b\nThis was/,
    ],
    ["devices", "", { TRUNKLINE_PASSWORD: "admin " }, 3, /cannot log in/],
    ["sim reboot --empty", "", { TRUNKLINE_DRY_RUN: "yes" }, 0, /Would send:\n<reboot/],
  ])
    it(`change nothing: ${line} ${JSON.stringify(more)}`, async () => {
      const result = await operate(line, input, more);
      assert.match(result.stderr, said);
      assert.deepEqual([result.status, await latest()], [status, 3]);
    });

  it("say what an edit deleted", async () => {
    const { stderr } = await operate("rpc --device a", onlyE1, { TRUNKLINE_DRY_RUN: "false \r" });
    assert.match(stderr, /\nDelivered to a\.\nDeleted 1 node:\n.*'e2'\]\n$/);
    assert.deepEqual(held(simulator), ["e1", "e1,e2"]);
  });

  it("say what a repair would delete, and then what it did", async () => {
    await (await use.session(simulator.ports[0])).edit(interfaces(ethernet("theirs")));
    const line = "drift a --repair --delete-additions";
    assert.match(
      (await operate(line, "", { TRUNKLINE_DRY_RUN: "1" })).stderr,
      /^Would delete 1 node on a:\n.*theirs/,
    );
    assert.equal(held(simulator)[0], "e1,theirs");
    assert.match((await operate(line)).stderr, /^Deleted 1 node on a:\n.*theirs/);
    assert.equal(held(simulator)[0], "e1");
  });

  it("ask at a terminal before a device is deleted, and only tell a script", async () => {
    const [number, backup] = [await latest(), fileOf((await operate("backup")).stdout)];
    const removal = edit(devices(`<device xmlns:nc="${NC}" nc:operation="delete"><name>c</name></device>`));
    await addC();
    for (const line of [`restore ${backup}`, `rollback ${number}`, `rpc ${fileOf(removal)}`]) {
      const { status, shown } = await atTerminal(line, "no\n");
      assert.include(shown, "Would delete 1 device: c");
      assert.deepEqual([status, await names()], [1, ["a", "b", "c"]]);
    }
    for (const [line, ...answers] of [["rpc", `${removal}\n\x04`, "yes\n"], [`restore ${backup} --yes`]]) {
      const { status, shown, asked } = await atTerminal(line, ...answers);
      assert.include(shown, "Deleted 1 device: c");
      assert.deepEqual([status, asked, await names()], [0, answers.length, ["a", "b"]]);
      await addC();
    }
    const { stdout, stderr } = await operate(`restore ${backup} --json`);
    assert.deepEqual([JSON.parse(stdout).deletedDevices, stderr], [["c"], "Deleted 1 device: c\n"]);
  });

  it("say that a rollback brings back a password, and can keep the entry", async () => {
    await addC();
    await north.edit(password("old"));
    const number = await latest();
    await north.edit(password("new"));
    await north.edit(mounted("c", interfaces(ethernet("later"))));
    const state = async () => [
      ...texts(await north.getConfig(devices(device("c", ""))), "password"),
      ...texts(await north.getConfig(mounted("c", "")), "interface/name"),
    ];
    assert.deepEqual(await state(), ["new", "later"]);
    for (const only of ["", " --device c"]) {
      const { stderr } = await operate(`rollback ${number} --dry-run${only}`);
      assert.match(stderr, /Would bring back .*\n {2}device\[name='c'\].*\/password\nWith --keep-entry/);
    }
    await operate(`rollback ${number} --device c --keep-entry`);
    assert.deepEqual(await state(), ["new"]);
    assert.include((await operate(`rollback ${number}`)).stderr, "Brought back an earlier password");
    assert.deepEqual(await state(), ["old"]);

    await north.edit(mounted("c", interfaces(ethernet("later"))));
    const keeping = (only) => north.rpc(`<rollback ${TL}><number>1</number>${only}<keep-entry/></rollback>`);
    assert.include(
      (await refused(keeping("<device>c</device>"))).message,
      "did not exist just after commit 1",
    );
    await keeping("");
    assert.deepEqual(
      [await state(), held(simulator)],
      [
        ["old", "later"],
        ["", ""],
      ],
    );
  });

  it("preview a restore without deploying its adapters", async () => {
    const learn = devices(device("a", `<learn-adapter ${TL}><vendor>acme</vendor></learn-adapter>`));
    await north.rpc(`<action xmlns="urn:ietf:params:xml:ns:yang:1">${learn}</action>`);
    await north.edit(devices(device("d", management(undefined, { ...LAB, vendor: "acme" }))));
    const { port } = await use.trunkline();
    const other = await use.session(port);
    await other.edit(devices(device("z", management(undefined))));
    const { stderr } = await operate(`restore - --dry-run --port ${port}`, (await operate("backup")).stdout);
    assert.match(stderr, /Would deploy acme.*\nWould delete 1 device: z\n/);
    const left = await other.rpc(`<backup ${TL}/>`);
    assert.deepEqual([texts(left, "archive"), await numbers(other)], [[], [1]]);
  });

  it("make no certificate in a dry run, and keep the one that exists", async () => {
    const certs = join(use.folder(), "certs");
    await operate(`certs init --certs ${certs}`, "", { TRUNKLINE_DRY_RUN: "on" });
    assert.isFalse(existsSync(certs));
    await operate(`certs init --certs ${certs}`);
    const key = readFileSync(join(certs, "server.key"), "utf8");
    assert.include((await operate(`certs server --certs ${certs} --force --dry-run`)).stderr, "Would delete");
    assert.equal(readFileSync(join(certs, "server.key"), "utf8"), key);
  });

  it("take a fingerprint with white space around it", async () => {
    const [ssh, tls] = [`SHA256:${"A".repeat(43)}`, `04${":ab".repeat(32)}`];
    const maps = `<netconf xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-server"><tls><cert-maps><cert-to-name><id>1</id>
      <fingerprint>\n ${tls}\n</fingerprint>
      <map-type xmlns:x="urn:ietf:params:xml:ns:yang:ietf-x509-cert-to-name">x:common-name</map-type>
      </cert-to-name></cert-maps></tls></netconf>`;
    for (const [config, want] of [
      [connection("c", `<ssh ${TL}><host-key>\n ${ssh}\n</host-key></ssh>`), ssh],
      [connection("a", `<tls ${TL}><fingerprint> ${tls.toUpperCase()}\n</fingerprint></tls>`), tls],
      [maps, tls],
    ]) {
      await north.rpc(edit(config).replace("<running/>", "<candidate/>"));
      const data = await north.rpc("<get-config><source><candidate/></source></get-config>");
      assert.deepEqual([...texts(data, "host-key"), ...texts(data, "fingerprint")], [want]);
      await north.rpc("<discard-changes/>");
    }
  });

  it("warn of an access rule that can match nothing", async () => {
    const { stderr } = await operate(
      "rpc",
      edit(nacm([deny("read", "/nope")])).replace(" nc:", ` xmlns:nc="${NC}" nc:`),
    );
    assert.match(stderr, /warning: rule "r0" .* can match nothing: there is no node "nope"/);
  });

  it("log in where an earlier release stored the password with its carriage return", async () => {
    const { port } = await use.trunkline({ adminPassword: "admin\r" });
    assert.equal((await operate(`devices --port ${port}`)).status, 0);
  });
});
