import { assert } from "chai";
import fc from "fast-check";
import { subscription } from "../support/alarms.js";
import { serve } from "../support/command.js";
import { DRY_RUN, TL } from "../support/history.js";
import { ethernet, interfaces, system, vlan } from "../support/lab.js";
import { device, devices, management, mounted } from "../support/netconf.js";
import { escaped } from "../support/scripted-device.js";
import { outcomeOf, rawSession, rpc } from "../support/raw-session.js";
import { resources } from "../support/resources.js";
import { chunks } from "../support/wire.js";

const SCALE = Number(process.env.FUZZ_SCALE ?? 1);
const runs = (count) => ({ seed: Number(process.env.SEED ?? 1), numRuns: count * SCALE, endOnFailure: true });
const oneOf = (words) => fc.constantFrom(...words.split(" "));
const place = fc.noBias(fc.nat(1_000_000));

const CONFIG =
  interfaces(ethernet("e1", "<description>text</description>") + vlan("v1", "e1")) +
  system("<hostname>h</hostname>");
const editOf = (target, config, options = "") =>
  `<edit-config><target><${target}/></target>${options}<config>${config}</config></edit-config>`;
const REQUESTS = [
  editOf("running", mounted("a", CONFIG)),
  editOf("candidate", mounted("a", CONFIG), "<error-option>continue-on-error</error-option>"),
  editOf("running", devices(device("b", management(undefined), ' nc:operation="replace"')), DRY_RUN),
  `<get><filter type="subtree">${mounted("a", CONFIG)}</filter></get>`,
  `<get-config><source><running/></source><filter>${devices(device("a", management(undefined)))}</filter></get-config>`,
  `<validate><source><config>${devices(device("a", `${management(undefined)}<root>${CONFIG}</root>`))}</config></source></validate>`,
  `<get-schema xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring"><identifier>x</identifier><version>1</version></get-schema>`,
  `<action xmlns="urn:ietf:params:xml:ns:yang:1">${mounted("a", interfaces("<interface><name>e1</name><reset/></interface>"))}</action>`,
  `<history ${TL}><device>a</device><limit>1</limit></history>`,
  subscription("NETCONF").replace("</stream>", "$&<startTime>2999-01-01T00:00:00Z</startTime>"),
  "<discard-changes/>",
].map(rpc);

const NOISE = fc.constantFrom(
  ..."< > / & \" ' : = \0 \r \n \xff \xc3 ]]> <!-- <![CDATA[ <? &#0; &#x110000; xmlns \n# \n##\n #0 4294967296".split(
    " ",
  ),
);
const VALUES = oneOf(
  "  -1 0 1e999 99999999999999999999999 __proto__ constructor a:b lab: : / a'b\" &#10; 😀 true e1",
);

/** Cuts bytes out and puts noise in. */
const damaged = (texts) =>
  fc
    .tuple(texts, fc.array(fc.tuple(place, fc.nat(6), NOISE), { minLength: 1, maxLength: 3 }))
    .map(([whole, changes]) =>
      Buffer.from(
        changes.reduce(
          (text, [at, cut, noise]) =>
            text.slice(0, at % text.length) + noise + text.slice((at % text.length) + cut),
          whole,
        ),
        "latin1",
      ),
    );

/** Changes to one element that leave the XML well-formed. */
const change = fc.oneof(
  fc.constantFrom(
    () => "",
    (all) => all + all,
    (all, name, tag, content) => content,
    (all, name, tag) => `<${tag}/>`,
    (all, name, tag) => `<${tag}>${all}</${name}>`,
  ),
  VALUES.map((value) => (all, name, tag) => `<${tag}>${value}</${name}>`),
  VALUES.map((value) => (all, name, tag, content) => `<${tag}>${value}${content}</${name}>`),
  oneOf("__proto__ constructor root name device config").map(
    (other) => (all, name, tag, content) => `<${other}>${content}</${other}>`,
  ),
  oneOf("create delete remove replace none").map(
    (value) => (all, name, tag, content) => `<${tag} nc:operation="${value}">${content}</${name}>`,
  ),
);
const reshaped = fc
  .tuple(fc.constantFrom(...REQUESTS), fc.array(fc.tuple(place, change), { minLength: 1, maxLength: 3 }))
  .map(([request, changes]) =>
    changes.reduce((text, [at, changed]) => {
      const found = [...text.matchAll(/(?=(<(([\w-]+)(?: [^>]*)?)>(.*?)<\/\3>))/g)].slice(1);
      if (found.length === 0) return text;
      const { 1: all, 2: tag, 3: name, 4: content, index } = found[at % found.length];
      return text.slice(0, index) + changed(all, name, tag, content) + text.slice(index + all.length);
    }, request),
  );

const { expression } = fc.letrec((tie) => ({
  step: fc
    .tuple(
      oneOf("/ / // /parent:: /ancestor:: /following:: /preceding-sibling:: /descendant:: /@ /namespace::"),
      oneOf("* * node() text() network-manager device root name interface type nc:x"),
      fc.option(
        tie("expression").map((inner) => `[${inner}]`),
        { nil: "", freq: 2, maxDepth: 3 },
      ),
    )
    .map((parts) => parts.join("")),
  expression: fc.oneof(
    { maxDepth: 3 },
    oneOf(". .. / 1 -1 1div0 '' 'a' '[' 'lab:vlan' $x name current() last() //root/*/* //root//*"),
    fc.array(tie("step"), { minLength: 1, maxLength: 3 }).map((steps) => steps.join("")),
    fc
      .tuple(tie("expression"), oneOf("| = != < or and + mod"), tie("expression"))
      .map((parts) => parts.join(" ")),
    fc
      .tuple(oneOf("count deref enum-value name sum string-length round not"), tie("expression"))
      .map(([name, inner]) => `${name}(${inner})`),
    fc
      .tuple(oneOf("re-match derived-from bit-is-set substring concat"), tie("expression"), tie("expression"))
      .map(([name, a, b]) => `${name}(${a}, ${b})`),
  ),
}));

describe("fuzzing of a server with a small heap", function () {
  this.timeout(120_000 * SCALE);
  const use = resources(after);
  let server, bystander;

  before(async () => {
    server = use.keep(await serve(use.folder(), [], { NODE_OPTIONS: "--max-old-space-size=160" }), (it) =>
      it.stop(),
    );
    bystander = await use.session(server.port);
  });
  beforeEach(() =>
    bystander.edit(
      devices(device("a", `${management(undefined)}<root>${CONFIG}</root>`, ' nc:operation="replace"')),
    ),
  );
  afterEach(async () => {
    assert.isNotEmpty((await bystander.get("<netconf-state><sessions/></netconf-state>")).children);
    assert.notInclude(server.output.stderr, '"level":"error"');
  });

  async function answersAll(messages, count) {
    const session = await rawSession(use, server.port);
    const outcomes = new Set();
    const isAnswered = async (message) => {
      let reply = await session.ask(message);
      while (reply.name === "notification") reply = await session.receive();
      assert.equal(reply.name, "rpc-reply");
      assert.notInclude(outcomeOf(reply), "internal error", server.output.stderr.slice(-2000));
      outcomes.add(outcomeOf(reply).split(":")[0]);
    };
    await fc.assert(fc.asyncProperty(messages, isAnswered), runs(count));
    return [...outcomes];
  }

  it("answers damaged XML", async () => {
    assert.include(await answersAll(damaged(fc.constantFrom(...REQUESTS)), 300), "malformed-message");
  });

  it("answers requests and subtree filters of the wrong shape", async () => {
    assert.includeMembers(await answersAll(reshaped, 400), ["ok", "data", "unknown-element"]);
  });

  it("answers any XPath filter", async () => {
    const select = fc
      .tuple(oneOf("//* //root//* /*"), expression, fc.boolean())
      .map(([path, inner, bare]) => (bare ? inner : `${path}[${inner}]`));
    const requests = select.map((text) =>
      rpc(
        `<get-config><source><running/></source><filter type="xpath" select="${escaped(text)}"/></get-config>`,
      ),
    );
    assert.includeMembers(await answersAll(requests, 300), ["data", "invalid-value"]);
  });

  it("ends at worst the session whose framing is damaged", async () => {
    const wire = fc.constantFrom(String(chunks("<rpc", "/>", " ")).repeat(2), "<rpc/>]]>]]><rpc/>]]>]]>");
    const ends = async (version, bytes) => {
      const session = await rawSession(use, server.port, version);
      await session.write(bytes);
      // Whatever the server waits for, this draws an error or ends the session.
      await session.write(`${"<".repeat(5000)}]]>]]>`);
      const reply = await session.receive();
      if (reply) assert.notInclude(outcomeOf(reply), "internal error");
      session.connection.abort();
      await bystander.getConfig("");
    };
    await fc.assert(fc.asyncProperty(oneOf("1.0 1.1 1.1"), damaged(wire), ends), runs(20));
  });
});
