import { assert } from "chai";
import { commit, outcomeIn, printOutcome } from "../../src/cli/operator/committing.js";
import { HistoryLog } from "../../src/features/history/log.js";
import { parseXml } from "../../src/xml/reader.js";
import { trunkline } from "../support/command.js";
import { held, mountPair, numbers, TL } from "../support/history.js";
import { ethernet, interfaces } from "../support/lab.js";
import { device, devices, management, mounted } from "../support/netconf.js";
import { resources } from "../support/resources.js";

async function printed(task) {
  const [{ log, error }, lines] = [console, []];
  console.log = console.error = (line) => lines.push(line);
  try {
    await task();
  } finally {
    Object.assign(console, { log, error });
  }
  return lines;
}

const changed = (name, after) =>
  `<device><name>${name}</name><difference><operation>create</operation><path>/p</path><after>${after}</after></difference></device>`;
const waiting = (name) => `<waiting><device>${name}</device><reason>away</reason></waiting>`;
const replyOf = (...content) => parseXml(`<reply ${TL}>${content.flat().join("")}</reply>`);

describe("the report of a commit", () => {
  const all = Array.from({ length: 500 }, (_, at) => `d${at}`);
  const some = (more) => `d0, d1, d2, d3, d4, d5, d6, d7, d8, d9, d10, d11 and ${more} more`;
  for (const [name, reply, flags, want] of [
    ["says that nothing changed", replyOf(), {}, ["Nothing had to change."]],
    [
      "fits 500 equal diffs on a screen",
      replyOf(
        "<commit>7</commit>",
        all.map((each) => changed(each, "x")),
        waiting("d498"),
        waiting("d499"),
      ),
      {},
      [
        `500 devices (${some(488)})`,
        "  + /p: x",
        "Commit 7.",
        `Delivered to ${some(486)}.`,
        "Waiting for d498, d499: away",
      ],
    ],
    [
      "joins diffs that differ by the device's name, and sets another apart",
      replyOf(
        all.map((each) => changed(each, `${each}.net`)),
        changed("odd", "y"),
        all.map(waiting),
      ),
      { dryRun: true },
      [
        `500 devices (${some(488)})`,
        "  + /p: {{name}}.net",
        "device odd",
        "  + /p: y",
        "Would be sent to odd.",
        `Would wait for ${some(488)}: away`,
        "This was a dry run: nothing has changed.",
      ],
    ],
    [
      "shows the content of only the first three new entries",
      replyOf(
        "<management>",
        [1, 2, 3, 4].flatMap((at) =>
          ["", "/x"].map(
            (rest) =>
              `<difference><operation>create</operation><path>/managed-devices/device[name='${at}']${rest}</path></difference>`,
          ),
        ),
        "</management>",
      ),
      {},
      [
        "management",
        ...["'1']", "'1']/x", "'2']", "'2']/x", "'3']", "'3']/x", "'4']"].map(
          (rest) => `  + /managed-devices/device[name=${rest}`,
        ),
      ],
    ],
    [
      "does not deliver to a deleted device",
      replyOf("<commit>1</commit>", changed("a", "x"), "<deleted-device>a</deleted-device>"),
      {},
      ["device a", "  + /p: x", "Commit 1."],
    ],
  ])
    it(name, async () => assert.deepEqual(await printed(() => printOutcome(outcomeIn(reply), flags)), want));

  it("sends the flags as options, and prints JSON", async () => {
    let sent;
    const request = async (given) => ((sent = given), replyOf("<commit>7</commit>", waiting("a")));
    const flags = { comment: "why", requireDelivery: true, json: true, yes: true };
    const [json] = await printed(() => commit({ logIn() {}, request }, flags, "revert", { number: 3 }));
    assert.deepEqual(
      sent.children.map(({ name, text }) => `${name}=${text}`),
      ["number=3", "comment=why", "require-delivery="],
    );
    assert.deepInclude(JSON.parse(json), { commit: 7, waiting: [{ name: "a", reason: "away" }] });
  });
});

describe("--comment and --require-delivery", function () {
  this.timeout(120_000);
  const use = resources(after);
  let north, simulator, env;
  const logged = [];
  before(async () => {
    const server = await use.trunkline();
    const { stage } = HistoryLog.prototype;
    use.keep(stage, () => (HistoryLog.prototype.stage = stage));
    HistoryLog.prototype.stage = function (made) {
      logged.push(made.comment);
      return stage.call(this, made);
    };
    north = await use.session(server.port);
    simulator = await mountPair(use, north);
    await north.edit(devices(device("off", management(undefined))));
    env = { XDG_CONFIG_HOME: use.folder(), TRUNKLINE_PASSWORD: "admin", TRUNKLINE_PORT: String(server.port) };
  });
  const operate = (line, input = "") => trunkline(line.split(" "), { env, input });
  const edit = (config, target = "running", more = "") =>
    `<edit-config><target><${target}/></target>${more}<config>${config}</config></edit-config>`;

  it("reach the server from rpc, rollback, restore and drift, which say who waits", async () => {
    const sent = await operate("rpc --device a --device off -m one", edit(interfaces(ethernet("e1"))));
    assert.match(sent.stderr, /\nDelivered to a\.\nWaiting for off: not connected/);
    const { stdout: backup } = await operate("backup");
    const failed = await operate("rollback 2 --require-delivery");
    assert.deepEqual([failed.status, held(simulator)], [1, ["e1", ""]]);
    assert.include(failed.stderr, "Device off");
    assert.match(
      (await operate("rollback 2 -m two")).stdout,
      /^Commit 4 returned the fleet .*\n2 devices \(a, off\)\n( {2}- .*\n)+Delivered to a\.\nWaiting for off: /,
    );
    assert.include((await operate("restore - --require-delivery", backup)).stderr, "Device off");
    const restored = JSON.parse((await operate("restore - --json -m three", backup)).stdout);
    assert.deepEqual([restored.devices, restored.commit, restored.waiting[0].name], [3, 5, "off"]);
    await (await use.session(simulator.ports[0])).edit(interfaces(ethernet("theirs")));
    assert.match((await operate("drift a --adopt --dry-run")).stdout, /drifted.*theirs/s);
    assert.equal((await numbers(north))[0], 5);
    assert.include((await operate("drift a --adopt -m four")).stdout, "Commit 6 stored");
    assert.deepEqual(logged.slice(2), ["one", "two", "three", "four"]);
  });

  it("are kept with the candidate for one commit", async () => {
    const why = (text) => `<comment ${TL}>${text}</comment>`;
    const add = (name, more) => north.rpc(edit(mounted("b", interfaces(ethernet(name))), "candidate", more));
    for (const [name, text] of [
      ["e1", "x"],
      ["e2", "y"],
      ["e3", "x"],
    ])
      await add(name, why(text));
    await north.rpc(`<commit>${why("z")}</commit>`);
    await add("e4", "");
    await north.rpc("<commit/>");
    assert.deepEqual(logged.slice(-2), ["x; y; z", undefined]);
  });
});
