import { assert } from "chai";
import { BadMessage, Channel, ProtocolError } from "../../src/protocol/channel.js";
import { attributeOf, childOf, textOf } from "../../src/xml/element.js";
import { parseXml } from "../../src/xml/reader.js";
import { base, chunks, everySplit, hello, MARK, NC, rejection } from "../support/wire.js";

const BOTH = [base("1.0"), base("1.1")];
const SERVER = { capabilities: BOTH, sessionId: 4 };
const CLIENT = { capabilities: BOTH };

/** A connection whose input is given beforehand. */
function playing(pieces) {
  return {
    unread: pieces.map((piece) => Buffer.from(piece)),
    written: [],
    aborted: false,
    async read() {
      return this.unread.shift();
    },
    async write(bytes) {
      this.written.push(bytes.toString());
      return true;
    },
    abort() {
      this.aborted = true;
    },
  };
}

async function serving(pieces = [], options = {}, version = "1.1") {
  const connection = playing([hello([base(version)]), ...pieces]);
  const channel = new Channel(connection, options);
  await channel.exchangeHello(SERVER);
  connection.written = [];
  return { channel, connection };
}

const entries = (count, onEntry = () => undefined) =>
  function* (out) {
    out.open("list");
    for (let n = 0; n < count; n++) {
      out.leaf("entry", `é${n}]]>]]>`);
      yield void onEntry();
    }
    out.close();
  };

/** Counts the turns that the event loop gets while something runs. */
async function turnsDuring(run) {
  let turns = 0;
  let next = setImmediate(function count() {
    turns++;
    next = setImmediate(count);
  });
  await run().finally(() => clearImmediate(next));
  return turns;
}

describe("channel", () => {
  describe("hello, RFC 6241 §8.1", () => {
    it("sends our capabilities unchanged, and each session's own id", async () => {
      const capabilities = [...BOTH, "urn:x?module=a&revision=b", "urn:x?a&b;c&amp;d&#38;<]]>]]>"];
      for (const sessionId of [1, 4294967295, undefined]) {
        const connection = playing([hello(BOTH, sessionId ? undefined : 9)]);
        await new Channel(connection).exchangeHello({ capabilities, sessionId });
        const [xml, ...rest] = connection.written[0].split(MARK);
        const sent = parseXml(xml);
        assert.deepEqual([sent.namespace, sent.name, rest], [NC, "hello", [""]]);
        assert.deepEqual(
          childOf(sent, "capabilities").children.map(({ text }) => text),
          capabilities,
        );
        assert.equal(textOf(sent, "session-id"), sessionId?.toString());
      }
    });

    it("gives the peer's hello, trimmed", async () => {
      const channel = new Channel(playing([hello([`\n ${base("1.0")}\n`, "urn:x?a&amp;b"], " 12 ")]));
      const want = { capabilities: [base("1.0"), "urn:x?a&b"], sessionId: 12 };
      assert.deepEqual(await channel.exchangeHello(CLIENT), want);
      assert.isFalse(channel.chunked);
    });

    it("uses chunks only if we offer base:1.1 too", async () => {
      const channel = new Channel(playing([hello(BOTH, 1)]));
      await channel.exchangeHello({ capabilities: [base("1.0")] });
      assert.isFalse(channel.chunked);
    });

    it("keeps the bytes that follow the hello", async () => {
      for (const pieces of everySplit(`${hello(BOTH)}\n${chunks("<rpc/>")}`)) {
        const channel = new Channel(playing(pieces));
        await channel.exchangeHello(SERVER);
        assert.equal((await channel.receive()).name, "rpc");
        assert.isUndefined(await channel.receive());
      }
    });

    const faults = [
      ["a client's session-id", SERVER, hello(BOTH, 7), /must not have a session-id/],
      ["a server without a session-id", CLIENT, hello(BOTH), /has no session-id/],
      ["a session-id of zero", CLIENT, hello(BOTH, 0), /not a number from 1/],
      ["a session-id above 32 bits", CLIENT, hello(BOTH, 2 ** 32), /not a number from 1/],
      ["no common version", SERVER, hello([base("9.9")]), /no protocol version/],
      ["an rpc in its place", SERVER, `<rpc xmlns="${NC}"/>${MARK}`, /<rpc>, not <hello>/],
      ["another namespace", SERVER, hello(BOTH).replace(NC, "urn:x"), /namespace/],
      ["ill-formed XML", SERVER, `<hello></hullo>${MARK}`, /bad hello: .*close tag/],
      ["a hello without end", SERVER, `<hello>${"x".repeat(300_000)}`, /larger than/],
      ["a peer that leaves", SERVER, "<hello", /left before its hello/],
    ];
    for (const [name, ours, wire, reason] of faults) {
      it(`refuses ${name}`, async () => {
        const error = await rejection(new Channel(playing([wire])).exchangeHello(ours));
        assert.instanceOf(error, ProtocolError);
        assert.match(error.message, reason);
      });
    }
  });

  describe("receive", () => {
    const declared = (encoding) => `<?xml version="1.0" encoding="${encoding}"?>`;
    const good = [
      ["characters of every length", "<a>aé€😀</a>", "aé€😀"],
      ["a byte-order mark and blank lines", `\ufeff\r\n\r\n${declared("utf-8")}\r\n<a>é</a>\r\n`, "é"],
      ["plain ASCII in another declared encoding", `${declared("ISO-8859-1")}<a>&#233;</a>`, "é"],
      ["a zero-width space inside text", "<a>\ufeff</a>", "\ufeff"],
    ];
    for (const [name, xml, want] of good) {
      it(`reads ${name}`, async () => {
        for (const parts of everySplit(xml)) {
          const { channel } = await serving([chunks(...parts)]);
          assert.equal((await channel.receive()).text, want);
        }
      });
    }

    const rpc = (content) => `<rpc message-id="7">${content}</rpc>`;
    const latin1 = (text) => Buffer.from(text, "latin1");
    const bad = [
      ["ill-formed XML", rpc("<get></got>"), "malformed-message", /close tag/, "7"],
      ["an unfinished document", '<rpc message-id="7">', "malformed-message", /unclosed/, "7"],
      ["a blank message", " ", "malformed-message", /root element/],
      ["a document type", `<!DOCTYPE rpc>${rpc("")}`, "malformed-message", /document type/],
      ["deep nesting", rpc("<a><a><a><a/></a></a></a>"), "too-big", /nested more than 4/, "7"],
      ["invalid UTF-8", latin1(rpc("café")), "malformed-message", /not valid UTF-8/, "7"],
      ["an encoded surrogate", latin1(rpc("\xed\xa0\x80")), "malformed-message", /not valid UTF-8/, "7"],
      [
        "half a character at the end",
        latin1(`${rpc("")}\xe2\x82`),
        "malformed-message",
        /not valid UTF-8/,
        "7",
      ],
      ["declared Latin-1", latin1(declared("ISO-8859-1") + rpc("é")), "malformed-message", /ISO-8859-1/, "7"],
      ["Latin-1 that looks like UTF-8", declared("latin1") + rpc("é"), "malformed-message", /latin1/, "7"],
      ["UTF-16", Buffer.from(`\ufeff${rpc("")}`, "utf16le"), "malformed-message", /must be in UTF-8/],
      ["one byte too many", rpc("x".repeat(75)), "too-big", /larger than 100 bytes/, "7"],
    ];
    for (const [name, xml, tag, reason, messageId] of bad) {
      it(`reports ${name}, and reads on`, async () => {
        const longest = rpc("x".repeat(74));
        for (const parts of everySplit(xml)) {
          const framings = [
            ["1.1", [chunks(...parts), chunks(longest)]],
            ["1.0", [...parts, MARK + longest + MARK]],
          ];
          for (const [version, pieces] of framings) {
            const { channel } = await serving(pieces, { maxMessageBytes: 100, maxDepth: 4 }, version);
            const message = await channel.receive();
            assert.instanceOf(message, BadMessage);
            assert.equal(message.error.tag, tag);
            assert.match(message.error.message, reason);
            assert.equal(message.partial && attributeOf(message.partial, "message-id"), messageId);
            assert.lengthOf((await channel.receive()).text, 74);
          }
        }
      });
    }

    for (const [side, options] of [
      ["server", {}],
      ["client", { lenient: true, mend: async (bad) => bad }],
    ]) {
      it(`as a ${side}, refuses a chunk by its header alone, and reads on`, async () => {
        const { channel, connection } = await serving(["\n#101\n"], { maxMessageBytes: 100, ...options });
        let arrive;
        connection.unread.push(new Promise((resolve) => (arrive = resolve)));
        assert.equal((await channel.receive()).error.tag, "too-big");
        arrive(Buffer.from(`${"x".repeat(101)}\n##\n${chunks("<a/>")}`));
        assert.equal((await channel.receive()).name, "a");
      });
    }

    it("gives the messages before a fault of framing, then throws", async () => {
      const { channel } = await serving([`${chunks("<a/>")}\n#0\n`]);
      assert.equal((await channel.receive()).name, "a");
      assert.instanceOf(await rejection(channel.receive()), ProtocolError);
    });

    it("drops a message that the end of input cuts off", async () => {
      const { channel } = await serving(["\n#4\n<a/>"]);
      assert.isUndefined(await channel.receive());
    });

    it("reads nothing ahead", async () => {
      const { channel, connection } = await serving([chunks("<a/>"), chunks("<b/>")]);
      await channel.receive();
      assert.lengthOf(connection.unread, 1);
    });

    it("lets the event loop turn during a long message", async () => {
      const pieces = ["<a>", ...Array(100).fill("<b/>".repeat(8000)), `</a>${MARK}`];
      const { channel } = await serving(pieces, {}, "1.0");
      const turns = await turnsDuring(async () =>
        assert.lengthOf((await channel.receive()).children, 800_000),
      );
      assert.isAtLeast(turns, 25);
    });
  });

  describe("send", () => {
    it("sends a small message in one write, even if it yields", async () => {
      const { channel, connection } = await serving();
      await channel.send(entries(1));
      assert.deepEqual(connection.written, [`${chunks("<list><entry>é0]]&gt;]]&gt;</entry></list>")}`]);
    });

    for (const version of ["1.0", "1.1"]) {
      it(`sends long messages in parts, whole and in order, with base:${version}`, async () => {
        const { channel, connection } = await serving([], {}, version);
        const counts = [50_000, 1, 3000, 0];
        const turns = await turnsDuring(() =>
          Promise.all(counts.map((count) => channel.send(entries(count)))),
        );
        assert.isAtLeast(turns, 15);
        assert.isAtMost(Math.max(...connection.written.map((part) => part.length)), 32 * 1024);

        const peer = await serving(connection.written, {}, version);
        for (const count of counts) {
          const texts = (await peer.channel.receive()).children.map(({ text }) => text);
          assert.deepEqual(
            texts,
            Array.from({ length: count }, (_, n) => `é${n}]]>]]>`),
          );
        }
      });
    }

    it("waits for a slow peer, and gives up the content when the peer goes", async () => {
      const { channel, connection } = await serving();
      let leave;
      const blocked = new Promise((resolve) => {
        connection.write = () => new Promise((settle) => resolve((leave = () => settle(false))));
      });
      let made = 0;
      let released = false;
      const sent = channel.send(function* (out) {
        try {
          yield* entries(1e6, () => made++)(out);
        } finally {
          released = true;
        }
      });
      await blocked;
      leave();
      await sent;
      assert.isBelow(made, 2000);
      assert.isTrue(released);
    });

    it("aborts the connection if the content throws", async () => {
      const { channel, connection } = await serving();
      const fault = new Error("broken");
      const sent = channel.send(function* (out) {
        yield* entries(5000)(out);
        throw fault;
      });
      assert.equal(await rejection(sent), fault);
      assert.isTrue(connection.aborted);
      assert.notInclude(connection.written.join(""), "\n##\n");
    });
  });
});
