import { assert } from "chai";
import fc from "fast-check";
import { ProtocolError } from "../../src/protocol/connection.js";
import { Deframer, frame } from "../../src/protocol/framing.js";
import { everySplit } from "../support/wire.js";

/** The messages, or the fault that ends them. */
function decode(pieces, { chunked = true, lenient = false } = {}) {
  const deframer = new Deframer(lenient);
  if (chunked) deframer.useChunks();
  const messages = [];
  let parts = [];
  try {
    for (const piece of pieces) {
      deframer.push(piece);
      for (let part; (part = deframer.next());) {
        if (part === "end") messages.push(Buffer.concat(parts).toString());
        parts = part === "end" ? [] : [...parts, part];
      }
    }
  } catch (error) {
    assert.instanceOf(error, ProtocolError);
    return error.message;
  }
  return messages;
}

function check(cases, options) {
  for (const [name, wire, want] of cases) {
    it(name, () => {
      for (const pieces of everySplit(wire)) {
        if (want instanceof RegExp) assert.match(decode(pieces, options), want);
        else assert.deepEqual(decode(pieces, options), want);
      }
    });
  }
}

describe("framing", () => {
  const refusedByAll = [
    ["refuses a size of zero", "\n#0\n\n#1\na\n##\n", /starts with zero/],
    ["refuses a leading zero", "\n#01\na\n##\n", /starts with zero/],
    ["refuses a letter", "\n#x1\na\n##\n", /not a number/],
    ["refuses a sign", "\n#+1\na\n##\n", /not a number/],
    ["refuses an empty size", "\n#\na\n##\n", /not a number/],
    ["refuses a size after the end mark", "\n#1\na\n##1\n", /not a number/],
    ["refuses a size above 32 bits", "\n#4294967296\n", /above 4294967295/],
    ["refuses a chunk longer than its size", "\n#1\nab\n##\n", /header was expected/],
    ["refuses end-of-message framing", "<a/>]]>]]>", /header was expected/],
  ];

  describe("in chunks, RFC 6242 §4.2", () => {
    check([
      ["joins chunks", "\n#2\n<a\n#2\n/>\n##\n", ["<a/>"]],
      ["counts bytes", "\n#2\né\n##\n", ["é"]],
      ["parts messages", "\n#1\na\n##\n\n#10\n0123456789\n##\n", ["a", "0123456789"]],
      ["takes marks in a chunk for data", "\n#10\n\n##\n]]>]]>\n##\n", ["\n##\n]]>]]>"]],
      ["takes the largest size", "\n#4294967295\nabc", []],
      ["passes over the line end after the hello", "\r\n\n#1\na\n##\n", ["a"]],
      ["refuses a stray newline", "\n#1\na\n\n#1\nb\n##\n", /header was expected/],
      ["refuses a message without chunks", "\n##\n", /no chunk/],
      ...refusedByAll,
    ]);
  });

  describe("in chunks, leniently", () => {
    const stray = "\n\n#1\na\n\n\n#1\n\n\r\n\n##\n\n\n##\n \n#1\nc\n##\n";
    check([["passes over stray newlines", stray, ["a\n", "c"]], ...refusedByAll], { lenient: true });
  });

  describe("by end-of-message mark, RFC 6242 §4.3", () => {
    check(
      [
        ["parts messages", "<a/>]]>]]><b/>]]>]]>\n", ["<a/>", "<b/>"]],
        ["takes part of a mark for data", "a]]>]]b]]>]]]>]]>", ["a]]>]]b]]>]"]],
        ["ends at the first mark", "a]]>]]>]]>b]]>]]>", ["a", "]]>b"]],
      ],
      { chunked: false },
    );
  });

  it("writes chunks, and never an empty one", () => {
    assert.equal(frame("é", true, false).toString(), "\n#2\né");
    assert.equal(frame("<a/>", true, true).toString(), "\n#4\n<a/>\n##\n");
    assert.equal(frame("", true, true).toString(), "\n##\n");
    assert.equal(frame("<a/>", false, true).toString(), "<a/>]]>]]>");
  });

  it("reads any stream the same way, however it is cut", () => {
    const unit = fc.constantFrom("\n", "#", "\n#1\n", "\n#2\n", "\n##\n", "\r", "0", "a", "]", "]]>");
    const same = fc.property(fc.string({ unit }), fc.boolean(), fc.boolean(), (wire, chunked, lenient) => {
      const [whole, ...others] = [...everySplit(wire)].map((pieces) => decode(pieces, { chunked, lenient }));
      for (const other of others) assert.deepEqual(other, whole);
    });
    fc.assert(same, { seed: 1, numRuns: 2000 });
  });
});
