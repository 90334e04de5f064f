/** `trunkline yang` and `trunkline yangre` against libyang's tools, through the real command line. */
import { assert } from "chai";
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { shippedPath } from "../../src/yang/shipped.js";
import { run, trunkline } from "../support/command.js";
import { needs, shared } from "./support/shared.js";

const NC = "urn:ietf:params:xml:ns:netconf:base:1.0";
const YANG = "urn:ietf:params:xml:ns:yang:1";
const c = (content) => `<c xmlns="urn:m" xmlns:m="urn:m" xmlns:nc="${NC}" xmlns:y="${YANG}">${content}</c>`;
const nc = (name, content) => `<${name} xmlns="${NC}" message-id="1">${content}</${name}>`;
const event = (content) =>
  `<notification xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0">${content}<n xmlns="urn:m"><v>1</v></n></notification>`;
const action = c("<e><k>1</k><act/></e>");

const files = {
  "m.yang": `module m {
    yang-version 1.1; namespace urn:m; prefix m; feature f; feature g { if-feature f; }
    container c {
      leaf a { type int8; default 3; }
      leaf b { type int8; default 4; if-feature f; }
      leaf s { config false; type string; default idle; }
      leaf r { type leafref { path ../a; } }
      leaf i { type instance-identifier; }
      leaf-list l { type string; ordered-by user; }
      list e { key k; leaf k { type string; } action act { output { leaf o { type string; } } } }
      choice h { leaf x { type string; } leaf y { type string; } }
    }
    rpc r { input { leaf i { type leafref { path /c/a; } } } output { leaf o { type string; mandatory true; } } }
    notification n { leaf v { type int8; } } }`,
  "needy.yang": "module needy { namespace urn:n; prefix n; leaf q { type string; mandatory true; } }",
  "own/user.yang": `module user { namespace urn:u; prefix u; import m { prefix m; } include part;
    leaf q { if-feature m:f; type string; } leaf p { type string; must "/m:c"; } }`,
  "own/deep/part.yang": "submodule part { belongs-to user { prefix u; } leaf z { type string; } }",
  "faulty.yang": "module faulty { namespace urn:f; prefix f;\nleaf a { type one; }\nleaf b { type two; } }",
  "a.xml": c("<a>3</a><l>z</l><l>b</l><e><k>9</k></e><e><k>1</k></e>"),
  "a.json": '{"m:c": {"a": 1, "e": [{"k": "2"}]}}',
  "ref.xml": c("<r>1</r>"),
  "nowhere.xml": c("<i>/m:c/m:x</i>"),
  "state.xml": c("<s>busy</s>"),
  "cases.xml": c("<x/><y/>"),
  "edit.xml": c('<a nc:operation="delete">1</a><l y:insert="after" y:value="q">1</l>'),
  "attribute.xml": c('<a m:b="1">1</a>'),
  "cut.json": '{"m:c":',
  "empty.xml": "",
  "r.xml": '<r xmlns="urn:m"><i>1</i></r>',
  "r.json": '{"m:r": {"i": 1}}',
  "nc-r.xml": nc("rpc", '<r xmlns="urn:m"/>'),
  "nc-act.xml": nc("rpc", `<action xmlns="${YANG}">${action}</action>`),
  "nc-bare-act.xml": nc("rpc", action),
  "nc-ok.xml": nc("rpc-reply", "<ok/>"),
  "nc-o.xml": nc("rpc-reply", '<o xmlns="urn:m">1</o>'),
  "nc-n.xml": event("<eventTime>2020-01-01T00:00:00Z</eventTime>"),
  "nc-timeless.xml": event(""),
  "patterns.txt": "'[a-c]+'\n \"ab\"\n\nabc\n",
  "crlf.txt": "a\r\n\r\na\r\n",
};

const ACM = "ietf-netconf-acm.yang";
const MOUNTS = "-Y sm-context-main.xml -x sm-context-extension.xml";

/** The exit code and the standard output must be the same. */
const alike = [
  "-ftree module1.yang module2.yin --form=tree sm-mod.yang",
  "module1.yang module1b.yang module2.yang module2.yin module3.yang module4.yang",
  "-f yang module2.yin",
  "-f yin module2.yang",
  "-f tree -L 50 ietf-ip.yang",
  `-f tree -P /ietf-netconf-acm:nacm/groups ${ACM}`,
  `-f tree -qP /ietf-netconf-acm:nacm/groups ${ACM}`,
  "-f yang -P /m:c m.yang",
  "-f tree -P /m:nothing m.yang",
  "-f feature-param ietf-ip.yang m.yang",
  "-f tree -F m: ietf-interfaces.yang m.yang",
  "-f tree own/user.yang",
  "-f tree -F m:f own/user.yang",
  "-f tree -ii own/user.yang",
  "-f yang -s part own/user.yang",
  "-i -f json own/user.yang a.xml",
  "own/user.yang a.xml",
  "own/deep/part.yang",
  "-D own/user.yang",
  "-DD -p . own/user.yang",
  "-F m:g m.yang",
  "-F m:nothing m.yang",
  "-F nothing:f m.yang",
  "-p nothing m.yang",
  "-t nothing m.yang",
  "-z",
  "nothing.yang",
  "faulty.yang",
  "ietf-netconf-acm-when.yang",
  "ietf-netconf-acm-when2.yin",
  "ietf-restconf@2017-01-26.yang example-jukebox.yang ext-data.xml",
  `-s -t config ${ACM} datastore.xml`,
  `-f json ${ACM} data-acm.xml`,
  `-t config ${ACM} data-acm.xml`,
  `-t config ${ACM} config-acm.xml`,
  `-t edit -f xml ${ACM} ietf-netconf.yang config-acm.xml`,
  `-t edit ${ACM} config-missing-key.xml`,
  `-t config ${ACM} config-unknown-element.xml`,
  `-nt config -f xml ${ACM} config-unknown-element.xml`,
  `${ACM} data-malformed-xml.xml`,
  `${ACM} data-malformed-xml2.xml`,
  `${ACM} data-missing-key.xml`,
  `${ACM} data-out-of-range-value.xml`,
  `-t config -f json -d all ${ACM} ietf-ip.yang iana-if-type.yang datastore.xml`,
  "-t get -f xml ietf-ip.yang iana-if-type.yang data-ip.xml",
  "-t rpc -f json module4.yang rpc.xml action.xml",
  "-t rpc -O operational-data.xml module4.yang action.xml",
  "-t reply -f xml module4.yang rpc-reply.xml action-reply.xml",
  "-t notif -f json module4.yang notification.xml nested-notification.xml",
  "-t notif module4.yang rpc.xml",
  `${MOUNTS} -t config -f json sm-data.xml`,
  `${MOUNTS} -t config sm-dangling.xml`,
  `${MOUNTS} sm-data.xml`,
  "-f xml m.yang a.xml a.json",
  "-f xml -d all m.yang a.xml",
  "-f json -d trim m.yang a.xml",
  "-f xml -d all-tagged -t config m.yang a.xml",
  "-f json -d all-tagged m.yang ietf-netconf-with-defaults.yang a.json",
  "-f json -d implicit-tagged m.yang ietf-netconf-with-defaults.yang a.xml",
  "-f xml -d all -t get m.yang ref.xml",
  "-t getconfig m.yang state.xml",
  "-f xml -m m.yang a.xml a.json ref.xml",
  "m.yang a.json ref.xml",
  "m.yang nowhere.xml",
  "m.yang attribute.xml",
  "m.yang empty.xml",
  "m.yang needy.yang a.xml",
  `-e -f xml -d all m.yang needy.yang ${ACM} a.xml`,
  "-y m.yang a.xml",
  "-t edit -f json m.yang ietf-netconf.yang edit.xml",
  "-t rpc m.yang r.xml",
  "-t rpc -f xml m.yang r.json",
  "-t rpc -O a.json m.yang r.xml",
  "-t nc-rpc -f xml m.yang nc-r.xml nc-act.xml",
  "-t nc-rpc -O a.json m.yang nc-act.xml",
  "-t nc-rpc m.yang nc-bare-act.xml",
  "-t nc-rpc m.yang r.xml",
  "-t nc-reply -R nc-r.xml -f json m.yang nc-o.xml",
  "-t nc-reply -R nc-r.xml m.yang nc-ok.xml",
  "-t nc-reply m.yang nc-ok.xml",
  "-t nc-notif -f xml m.yang nc-n.xml",
  "-t nc-notif m.yang nc-timeless.xml",
];

/** Our exit code, and why yanglint's is another. */
const unlike = [
  ["-t edit m.yang cases.xml", 7, "RFC 7950 §8.3.1 forbids two cases in any payload"],
  ["m.yang cut.json", 7, "RFC 8259 §2 needs the whole text"],
];

const sessions = {
  "the tutorial's walk-through": `load ietf-interfaces iana-if-type\nadd ietf-ip.yang ${ACM}\nprint ietf-ip
    data -t config datastore.xml -f json\ndata -t config data-acm.xml -f json\nquit\nprint ietf-ip`,
  "features, failures and clear": `add -F m:f m.yang\nadd faulty.yang\nadd ietf-ip.yang\nfeature m ietf-interfaces
    feature -f m\nnothing\ndata -f xml -d all a.json\nclear\nprint m\nsearchpath own\nload user\nprint part\nverb 0\nverb`,
};

const patternCases = [
  ["-V", "-p", "'[a-c]+'", "-p", "ab", "-i", "abc"],
  ["-Vp", "a", "b"],
  ["-p", "a", "-i", "a"],
  ["--pattern='a' + \"b\"", "ab", "ignored"],
  ["-p", "'-\\d{2}'", "--", "-12"],
  ["-p", "a{2}", "aa"],
  ["-p", '"\\d"', "1"],
  ["-p", "[", "a"],
  ["-i", "-p", "a", "a"],
  ["-p", "a"],
  ["-V", "-f", "patterns.txt"],
  ["-f", "patterns.txt", "-p", "a"],
  ["-f", "nothing.txt"],
];

describe("the YANG commands", () => {
  needs("shared", "yanglint", "yangre");
  let cwd;

  before(() => {
    cwd = mkdtempSync(join(tmpdir(), "trunkline-yang-"));
    cpSync(shared("corpus/yanglint-examples"), cwd, { recursive: true });
    for (const name of ["ietf-netconf", "ietf-netconf-with-defaults"])
      cpSync(shippedPath(`standard/${name}@2011-06-01.yang`), join(cwd, `${name}.yang`));
    const dangling = readFileSync(join(cwd, "sm-data.xml"), "utf8").replace("eth0", "eth9");
    for (const [name, text] of Object.entries({ ...files, "sm-dangling.xml": dangling })) {
      mkdirSync(dirname(join(cwd, name)), { recursive: true });
      writeFileSync(join(cwd, name), text);
    }
  });
  after(() => cwd && rmSync(cwd, { recursive: true }));

  const both = (tool, args, input = "") =>
    Promise.all([
      trunkline([tool, ...args], { cwd, input }),
      run(tool === "yang" ? "yanglint" : tool, args, { cwd, input }),
    ]);

  function assertAlike([ours, theirs]) {
    assert.equal(ours.status, theirs.status, ours.stderr + theirs.stderr);
    // After a mistake in the options, libyang's tools print their help.
    if (!/usage:/i.test(theirs.stdout))
      assert.equal(ours.stdout, theirs.stdout.replaceAll(':default":true', ':default": true'), ours.stderr);
    if (ours.status !== 0) assert.match(ours.stderr, /^trunkline yang(re)?: /m);
  }

  for (const line of alike) it(`yang ${line}`, async () => assertAlike(await both("yang", line.split(" "))));

  for (const [line, status, reason] of unlike) {
    it(`yang ${line} differs: ${reason}`, async () => {
      const [ours, theirs] = await both("yang", line.split(" "));
      assert.deepEqual([ours.status, theirs.status], [status, 0]);
    });
  }

  it("yang tags defaults in the namespace of RFC 6243 §6, not in that of the module", async () => {
    const line = "-f xml -d all-tagged m.yang ietf-netconf-with-defaults.yang a.xml";
    const [ours, theirs] = await both("yang", line.split(" "));
    const corrected = theirs.stdout.replaceAll("yang:ietf-netconf-with-defaults", "netconf:default:1.0");
    assert.equal(ours.stdout, corrected.replaceAll("ncwd", "wd"));
  });

  it("yang lists the same modules, and yanglint can load its library", async () => {
    const implemented = ({ stdout }) => stdout.match(/ I .*/g).sort();
    const [ours, theirs] = await both("yang", ["-y", "-l", "ietf-ip.yang"]);
    assert.deepEqual(implemented(ours), implemented(theirs));
    await trunkline(["yang", "-ylf", "json", "-o", "library.json", "ietf-ip.yang"], { cwd });
    for (const each of await both("yang", ["-Y", "library.json", "-l"]))
      assert.deepEqual(implemented(each), implemented(theirs));
  });

  it("yang names the line of every error in a module, and the path of one in data", async () => {
    const module = await trunkline(["yang", "faulty.yang"], { cwd });
    assert.match(module.stderr, /^faulty.yang:2: error: .*one.*\nfaulty.yang:3: error: .*two/);
    const data = await trunkline(["yang", "m.yang", "ref.xml"], { cwd });
    assert.match(data.stderr, /^ref.xml: error: .*\/m:c\/r/);
  });

  for (const [name, input] of Object.entries(sessions))
    it(`yang reads commands: ${name}`, async () =>
      assertAlike(await both("yang", [], `${input.replace(/^ +/gm, "")}\n`)));

  for (const args of patternCases)
    it(`yangre ${args.join(" ")}`, async () => assertAlike(await both("yangre", args)));

  it("yangre differs in taking CRLF for a line break, as RFC 7950 §14 does", async () => {
    const [ours, theirs] = await both("yangre", ["-f", "crlf.txt"]);
    assert.deepEqual([ours.status, theirs.status], [0, 255]);
  });
});
