import { assert } from "chai";
import { attributeOf } from "../../src/xml/element.js";
import { subscription } from "../support/alarms.js";
import { serve } from "../support/command.js";
import { ethernet, interfaces } from "../support/lab.js";
import { device, devices, eventually, management, mounted } from "../support/netconf.js";
import { GET_NOTHING, outcomeOf, rawSession, RPC, rpc } from "../support/raw-session.js";
import { resources } from "../support/resources.js";
import { base, dial, hello, readAll } from "../support/wire.js";

const times = (count, make) => Array.from({ length: count }, (_, n) => make(n)).join("");
const xpath = (select) => rpc(`<get><filter type="xpath" select="${select}"/></get>`);

describe("limits, on a server with a small heap", function () {
  this.timeout(300_000);
  const use = resources(after);
  let server, bystander;

  before(async () => {
    const flags = "--max-message-bytes 8000000 --max-message-memory-bytes 30000000 --max-hello-bytes 2000";
    const more = "--max-filter-elements 2000 --max-xpath-steps 100000 --max-depth 40";
    const env = { NODE_OPTIONS: "--max-old-space-size=160" };
    server = use.keep(await serve(use.folder(), `${flags} ${more}`.split(" "), env), (it) => it.stop());
    bystander = await use.session(server.port);
    const root = `<root>${interfaces(times(200, (n) => ethernet(`e${n}`)))}</root>`;
    await bystander.edit(devices(device("a", management(undefined) + root)));
  });
  afterEach(() => bystander.getConfig(mounted("a", "")));

  const TOO_LARGE = /^too-big: the message is larger than 8000000 bytes/;
  const NO_MEMORY = /^too-big: the message needs more than the 30000000 bytes of memory/;
  const same = (text) => () => text.repeat(30_000 / text.length);
  const endless = [
    ["text", "<a>", same("x"), TOO_LARGE],
    ["name", "<a", same("x"), TOO_LARGE],
    ["comment", "<!--", same("x"), TOO_LARGE],
    ["run of elements", "<a>", same("<a/>"), NO_MEMORY],
    ["run of mixed content", "<a>", same("x<a/>"), NO_MEMORY],
    ["run of new names", "<a>", (n) => times(2000, (m) => `<a${n}-${m}/>`), NO_MEMORY],
    ["run of declarations", "<a>", (n) => times(1000, (m) => `<a xmlns:p${n}-${m}="u"/>`), NO_MEMORY],
    ["run of references", "<a>", same("&lt;"), NO_MEMORY],
    ["run of carriage returns", "<a>", same("\r"), NO_MEMORY],
    ["run of texts of carriage returns", "<a>", same(`<a>${"\r".repeat(993)}</a>`), TOO_LARGE],
    ["comment of hyphens", "<!--", same("x-"), NO_MEMORY],
    ["CDATA section", "<![CDATA[", same("]"), NO_MEMORY],
    ["attribute of tabs", '<a b="', same("\t"), NO_MEMORY],
    ["start tag", "<a", (n) => times(1000, (m) => ` xmlns:a${n}-${m}="u"`), /^too-big: .* 10000 attributes/],
    ["nesting", "", same("<a>"), /^too-big: .* more than 40 deep/],
  ];
  for (const [at, [name, start, more, want]] of endless.entries()) {
    it(`refuses an endless ${name} before its end, and reads on`, async () => {
      const session = await rawSession(use, server.port, at % 2 ? "1.0" : "1.1");
      const reply = await session.endless(RPC + start, more);
      assert.match(outcomeOf(reply), want);
      assert.equal(attributeOf(reply, "message-id"), "7");
      await session.end();
      assert.equal(outcomeOf(await session.ask(GET_NOTHING)), "data");
    });
  }

  const long = "x".repeat(100_000);
  const STEPS = /more than 100000 steps/;
  const refusals = [
    [
      "a document type",
      `<!DOCTYPE rpc [<!ENTITY a "b">]>${GET_NOTHING}`,
      /^malformed-message: .*document type/,
    ],
    ["UTF-16", Buffer.from(`\ufeff${GET_NOTHING}`, "utf16le"), /^malformed-message: .*is in UTF-16/],
    ["unmarked UTF-16", Buffer.from(GET_NOTHING, "utf16le").swap16(), /^malformed-message: .*is in UTF-16/],
    ["a long name", rpc(`<${long}/>`), /^too-big: .*a name has more than 1024/],
    ["a long attribute", rpc(`<get a="${long.repeat(11)}"/>`), /^too-big: .*the attributes of an element/],
    ["a long end tag", rpc("<get/>") + `</${long}>`, /^malformed-message: .{0,9000}$/],
    ["a long value", rpc(`<get-config><source>${long}</source></get-config>`), /^[\w-]+: .{0,9000}$/],
    ["a wide filter", rpc(`<get><filter>${"<a/>".repeat(2001)}</filter></get>`), /^too-big: .*2000 elements/],
    [
      "a wide subscription",
      rpc(subscription("NETCONF").replace("</stream>", `$&<filter>${"<a/>".repeat(101)}</filter>`)),
      /^too-big: .*100 elements/,
    ],
    [
      "an edit that fails again and again",
      rpc(`<edit-config><target><running/></target><error-option>continue-on-error</error-option>
      <config>${mounted("a", interfaces("<a/>".repeat(10_001)))}</config></edit-config>`),
      /more than 10000 nodes of the edit fail/,
    ],
    ["a long XPath filter", xpath(`/a[.='${long.repeat(3)}']`), /^too-big: the XPath filter is longer/],
    ["deep XPath", xpath("(".repeat(50_000)), /^invalid-value: .*levels of nesting/],
    [
      "XPath that multiplies",
      xpath("//*[count(//*[count(//*) > count(*)]/following::*/preceding::*) > 1]"),
      STEPS,
    ],
    ["XPath that reads a long number again and again", xpath(`//*[1 = '${long}']`), STEPS],
    ["XPath that splits a long string", xpath(`//*[translate('${long}', 'x', .)]`), STEPS],
    ["a costly pattern", xpath(`/*[re-match('${long}', '.*x.{9999}')]`), STEPS],
  ];
  for (const [name, message, want] of refusals) {
    it(`refuses ${name}`, async () => {
      const session = await rawSession(use, server.port);
      assert.match(outcomeOf(await session.ask(message)), want);
      assert.equal(outcomeOf(await session.ask(GET_NOTHING)), "data");
    });
  }

  it("reads a request with a byte-order mark, blank lines and CRLF", async () => {
    const saved = `\ufeff\r\n\r\n<?xml version="1.0"?>${GET_NOTHING}`.replaceAll("><", ">\r\n<");
    for (const version of ["1.0", "1.1"])
      assert.equal(outcomeOf(await (await rawSession(use, server.port, version)).ask(saved)), "data");
  });

  it("refuses a chunk by the size that it announces", async () => {
    const session = await rawSession(use, server.port);
    await session.write(`\n#4000000000\n${RPC}`);
    assert.match(outcomeOf(await session.receive()), TOO_LARGE);
  });

  it("ends a session whose message does not stop after its refusal", async () => {
    const session = await rawSession(use, server.port);
    const filler = Buffer.alloc(1 << 20, "x");
    await session.write(`\n#4000000000\n${RPC}`);
    while (await session.write(filler));
    await eventually(() => assert.include(server.output.stderr, "goes on far beyond the limit"));
  });

  it("ends a session whose hello is too large", async () => {
    const connection = await dial(server, { password: "admin" });
    await connection.write(Buffer.from(hello([base("1.1"), "x".repeat(2000)])));
    await readAll(connection);
    await eventually(() =>
      assert.include(server.output.stderr, "bad hello: the message is larger than 2000"),
    );
  });

  it("shares the memory: the largest unfinished message gives way, and all comes back", async () => {
    const [hog, other] = [await rawSession(use, server.port), await rawSession(use, server.port)];
    const elements = (count) => `${RPC}<unknown>${"<a/>".repeat(count)}`;
    const END = "</unknown></rpc>";
    // More than an SSH window of blanks, so that the elements have been read when this returns.
    await hog.part(elements(150_000) + " ".repeat(5_000_000));
    assert.match(outcomeOf(await other.ask(elements(80_000) + END)), /^operation-not-supported/);
    assert.match(outcomeOf(await hog.ask(END)), /^resource-denied: .*try again later/);

    await other.part(elements(100_000));
    other.connection.abort();
    await eventually(async () =>
      assert.match(outcomeOf(await hog.ask(elements(220_000) + END)), /^operation-not-supported/),
    );
  });

  it("outlasts many large messages at once", async () => {
    const flood = async () => (await rawSession(use, server.port)).endless(RPC, same("<a/>"));
    for (const reply of await Promise.all(Array.from({ length: 10 }, flood)))
      assert.match(outcomeOf(reply), /^(resource-denied|too-big): .* memory/);
  });

  it("stops reading from a client that does not read", async () => {
    const session = await rawSession(use, server.port, "1.0");
    const requests = `${rpc("<get-config><source><running/></source></get-config>")}]]>]]>`.repeat(50_000);
    let isTaken = false;
    void session.write(requests).then(() => (isTaken = true));
    for (let n = 0; n < 200; n++) await bystander.getConfig("");
    assert.isFalse(isTaken);
    assert.equal(outcomeOf(await session.receive()), "data");
  });
});

describe("limits on sessions", () => {
  const use = resources();

  for (const limit of ["maxSessions", "maxSessionsPerUser"]) {
    it(`refuses one more than ${limit}, until another ends`, async () => {
      const { port } = await use.trunkline({ [limit]: 1 });
      const first = await use.session(port);
      assert.instanceOf(await use.session(port).catch((error) => error), Error);
      await first.close();
      await eventually(() => use.session(port));
    });
  }

  it("ends a session that says no hello", async () => {
    const connection = await dial(await use.trunkline({ helloTimeoutSeconds: 0.05 }), { password: "admin" });
    assert.include(String(await readAll(connection)), "<hello");
  });
});
