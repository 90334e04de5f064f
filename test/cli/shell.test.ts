import { assert } from "chai";
import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { Server } from "../../src/cli/operator/server.js";
import { runLine } from "../../src/cli/shell/commands.js";
import { complete } from "../../src/cli/shell/completion.js";
import { asksForHelp } from "../../src/cli/shell/explanation.js";
import { Session } from "../../src/cli/shell/session.js";
import { readValues } from "../../src/cli/shell/words.js";
import { repository, run, trunkline } from "../support/command.js";
import { held, mountPair } from "../support/history.js";
import { ethernet, interfaces } from "../support/lab.js";
import { mounted } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { openTerminal } from "../support/terminal.js";

describe("the shell", function () {
  this.timeout(120_000);
  const use = resources(after);
  let north, simulator, env, server;

  before(async () => {
    const { port } = await use.trunkline();
    north = await use.session(port);
    simulator = await mountPair(use, north);
    const names = ["ge-0/0/1", "to attic", `a'b"]`, "evil\u009b31m"];
    await north.edit(mounted("a", interfaces(names.map((name) => ethernet(name)).join(""))));
    const home = use.folder();
    env = { XDG_CONFIG_HOME: home, XDG_STATE_HOME: home, TRUNKLINE_PASSWORD: "admin", TRUNKLINE_PORT: port };
    const flags = { host: "127.0.0.1", port, user: "admin", knownHosts: join(home, "trunkline/known_hosts") };
    server = use.keep(Object.assign(new Server(flags), { password: "admin" }), (it) => it.close());
    await script("");
  });
  const script = (input, ...flags) => trunkline(["shell", "b", ...flags], { env, input });
  const atTerminal = (operands) =>
    openTerminal(use, `'${process.execPath}' '${join(repository, "bin/trunkline")}' shell ${operands}`, env);

  async function sessionAfter(lines) {
    const session = new Session(server, {});
    for (const line of ["device a", ...lines]) await runLine(session, line);
    return session;
  }

  const ENTRY = "interfaces/interface";
  const NEW = `set ${ENTRY}[new]/type ethernet`;
  for (const [line, expected, ...earlier] of [
    ["d", ["device ", "delete ", "diff ", "discard "]],
    ["device ", ["a ", "b "]],
    ["set /int", ["interfaces/"]],
    ["state /int", ["interfaces/", "interfaces-state/"]],
    ["set interfaces/", ["interface[name="]],
    ["delete interfaces/", ["interface"]],
    [`show ${ENTRY}[`, ["[name=ge-0/0/1]/", "[name='to attic']/", `[name=concat('a',"'",'b"]')]/`]],
    [`show ${ENTRY}[name=ge-0/`, ["[name=ge-0/0/1]/"]],
    [`show ${ENTRY}['to a`, ["['to attic']/"]],
    [`show ${ENTRY}[na`, ["[name="]],
    [`show ${ENTRY}[n`, ["[new]/"], NEW],
    [`show ${ENTRY}[name=n`, [], NEW, `delete ${ENTRY}[new]`],
    [`show ${ENTRY}[g`, [], `delete ${ENTRY}[ge-0/0/1]`],
    [`set ${ENTRY}[name=concat('a',"'",'b"]')]/m`, ["mtu "]],
    [`set ${ENTRY}[to attic]/enabled `, ["true ", "false "]],
    [`set ${ENTRY}[x]/enabled true `, []],
    [`set ${ENTRY}[x]/type `, ["ethernet ", "loopback ", "vlan "]],
    [`set ${ENTRY}[x]/type trunkline-lab:v`, ["trunkline-lab:vlan "]],
    ["set system/ntp/server[x]/association-type p", ["peer ", "pool "]],
    [
      "set parent ",
      ["ge-0/0/1 ", '"to attic" ', `a'b"] `, '"evil\\u009b31m" ', "new "],
      NEW,
      `edit ${ENTRY}[v]/vlan`,
    ],
    ["set ../m", ["mtu "], `edit ${ENTRY}[v]/vlan`],
    [
      "delete system/dns-resolver/search[.=",
      ["[.=b.org] "],
      "set system/dns-resolver/search a.org b.org",
      "delete system/dns-resolver/search[a.org]",
    ],
  ])
    it(`completes "${line}" ${earlier.join("; ")}`, async () => {
      const { candidates } = await complete(await sessionAfter(earlier), line);
      assert.sameMembers(
        candidates.map(({ text }) => text),
        expected,
      );
    });

  for (const [line, said] of [
    ["sett x", /did you mean "set"/],
    ["set system/contct x", /did you mean "contact"/],
    [`set ${ENTRY}[x]/mtu 5`, /68\.\.9216/],
    [`set ${ENTRY}/mtu 1500`, /say which entry/],
    [`set ${ENTRY}[nam=x]/mtu 1500`, /write interface\[name=…\]/],
    [`set ${ENTRY}['x]/mtu 1500`, /closing quote/],
    ["set system/contact a b", /takes one value/],
    ["set system/contact 'a b", /end with its quote/],
    ["set system-state/platform/machine x", /is state data/],
    [`delete ${ENTRY}[x]`, /has nothing at/],
    ["delete", /write: delete PATH/],
    ["edit system/contact", /cannot be entered/],
    ["device nobody", /nobody/],
  ])
    it(`refuses "${line}" at once`, async () => {
      const session = await sessionAfter([]);
      assert.match(await runLine(session, line).catch(({ message }) => message), said);
      assert.equal(session.prompt, "a> ");
    });

  it("keeps the edits when its session ends, and logs in again", async () => {
    const session = await sessionAfter([NEW]);
    server.logsInAgain = true;
    const client = await server.logIn();
    client.abort("the server restarts");
    await client.closed;
    await nextTurn();
    const { candidates } = await complete(session, `show ${ENTRY}[name=n`);
    assert.equal(candidates[0].label, "new");
  });

  it("reads quoted values, and takes ? within one for a character", () => {
    assert.deepEqual(readValues(String.raw` it's 'a\b "c' "d\n\"" ''`), ["it's", 'a\\b "c', 'd\n"', ""]);
    const lines = [
      "",
      "set a",
      "set a ",
      "set a[k=",
      "set a[k=x",
      "set a http://x",
      "set a 'b ",
      "commit why",
    ];
    assert.deepEqual(lines.filter(asksForHelp), lines.slice(0, 4));
  });

  it("runs a script, and commits nothing of the edits before an error", async () => {
    const lines = [
      "# two",
      `set ${ENTRY}[e1]/type ethernet`,
      "commit one",
      NEW,
      `set ${ENTRY}[new]/mtu 1`,
      "commit",
    ];
    const { status, stdout, stderr } = await script(lines.join("\r\n"));
    assert.deepEqual([status, held(simulator)[1]], [1, "e1"]);
    assert.match(stdout, /^device b\n[^>]*Delivered to b\.\n$/);
    assert.match(stderr, /^trunkline: line 5: .*68\.\.9216/);
  });

  it("fails a script that does not commit, and changes nothing in a dry run", async () => {
    const { status, stdout, stderr } = await script(`${NEW}\ncommit\n${NEW}`, "--dry-run");
    assert.deepEqual([status, held(simulator)[1].includes("new")], [1, false]);
    assert.include(stdout, "Would be sent to b.");
    assert.include(stderr, "1 edit is not committed");
  });

  it("works at a terminal, and keeps its history without secrets", async () => {
    const terminal = atTerminal("a");
    const { type } = terminal;
    await type("", "a> ");
    await type("ed\tint\t\tv1]\r", "a /interfaces/interface[name=v1]> ");
    assert.match(await type("set mtu 900\x1b[D\x1b[D\x1b[D?", "default: 1500"), /68\.\.9216\n.*octets/);
    await type("1\x05\rset ty\tv\t\rset vl\tp\t\t", "evil\\u009b31m");
    await type("to\t\rcommit\r", "error: ");
    await type("set vlan/id 7\rshow\r", "  set /interfaces/interface[name=v1]/mtu 1900\n");
    await type("set mtu 1400\rtop\rdevice b\r", "5 edits are not committed; commit or discard first");
    await type("set system/authentication/user[u]/pasword $0$hunter2\r", "did you mean");
    await type("set system/authentication/user[u]/password $0$hunter2\r", "> ");
    await type("show system\r", "password ********");
    await type("discard system\rset system/contact me\r\x04", "6 edits are not committed. Use commit");

    const theirs = await trunkline(["set", "a", "/system/contact", "them"], { env });
    assert.equal(theirs.status, 0);
    await type("commit\r", "somebody else has changed /system/contact");
    await type("diff\r", "them -> me");
    assert.include(await type("commit why not?\r", "Delivered to a."), 'parent: "to attic"');
    await type("show\r", "contact: me");
    await type("set system/contact x\rexit\rexit\r");
    assert.equal(await terminal.status(), 0);
    assert.notInclude(terminal.raw(), "\u009b");

    const file = join(env.XDG_STATE_HOME, "trunkline/shell_history");
    assert.equal(statSync(file).mode & 0o777, 0o600);
    assert.include(readFileSync(file, "utf8"), "commit why not?\n");
    assert.notInclude(readFileSync(file, "utf8"), "hunter2");
    const next = atTerminal("");
    await next.type("", "trunkline> ");
    await next.type("\x1b[A", "set system/contact x");
    await next.type("\x03\x04");
    assert.equal(await next.status(), 0);
  });
});

describe("completion in bash", function () {
  this.timeout(120_000);
  const use = resources();

  it("offers commands, flags and their choices", async () => {
    const folder = use.folder({ script: (await trunkline(["completion", "bash"])).stdout });
    assert.equal((await run("bash", ["-n", join(folder, "script")])).status, 0);
    const { type } = openTerminal(use, "bash --norc", { HOME: folder, INPUTRC: "/dev/null" });
    await type(`. ~/script; trunkline() { echo "<$*>"; }; PS1=ready$((1))\r`, "ready1");
    for (const [keys, line] of [
      ["she\t--dr\t", "shell --dry-run"],
      ["device mai\t", "device maintenance"],
      ["serve --log-level w\t--log-level=d\t", "serve --log-level warn --log-level=debug"],
      ["get --user set --show\t", "get --user set --show-secrets"],
      ["completion z\t", "completion zsh"],
      [`rpc ${folder}/scr\t`, `rpc ${folder}/script`],
    ])
      assert.include(await type(`trunkline ${keys}\r`, ">\nready1"), `<${line}>`);
  });
});
