import { assert } from "chai";
import { LinkError, NetconfClient } from "../../../src/netconf/client/client.js";
import { RpcFailure } from "../../../src/data/rpc-error.js";
import { childOf, textOf } from "../../../src/xml/element.js";
import { base, chunks, dial, hello, MARK, NC, rejection, sshListeners } from "../../support/wire.js";

const get = (out) => out.leaf("get");
const reply = (id, content = "<ok/>") => `<rpc-reply xmlns="${NC}" message-id="${id}">${content}</rpc-reply>`;
const rpcError = (tag, severity, message) =>
  `<rpc-error><error-type>protocol</error-type><error-tag>${tag}</error-tag>` +
  `<error-severity>${severity}</error-severity><error-message>${message}</error-message></rpc-error>`;

describe("NETCONF client", () => {
  const listen = sshListeners();

  /** A device that shares no framing with the client. `answer` gives the writes that answer a request. */
  function device(answer, { version = "1.1", greeting = hello([base(version)], 7), heard = [] } = {}) {
    return listen(async (connection) => {
      connection.write(Buffer.from(greeting));
      let input = "";
      for (let bytes; (bytes = await connection.read());) {
        input += bytes;
        for (;;) {
          const mark = heard.length === 0 || version === "1.0" ? MARK : "\n##\n";
          const end = input.indexOf(mark);
          if (end < 0) break;
          const message = input.slice(0, end + mark.length);
          input = input.slice(message.length);
          if (heard.push(message) === 1) continue;
          const [, id] = /message-id="(.*?)"/.exec(message);
          for (const part of answer(id, connection, message)) await connection.write(Buffer.from(part));
        }
      }
    });
  }
  const open = async (listener, options = {}) => NetconfClient.open(await dial(await listener), options);
  const obliging = (id) => [chunks(reply(id))];
  const answersOk = async (client) => assert.exists(childOf(await client.request(get), "ok"));

  async function linkError(promise, reason) {
    const error = await rejection(promise);
    assert.instanceOf(error, LinkError);
    assert.match(error.message, reason);
  }

  it("knows the server's capabilities", async () => {
    const offered = [base("1.1"), "urn:ietf:params:netconf:capability:candidate:1.0", "urn:x?module=x"];
    const client = await open(device(obliging, { greeting: hello(offered, 7) }));
    assert.deepEqual([client.capabilities, client.sessionId], [offered, 7]);
    for (const uri of ["candidate:1.0", "urn:x", base("1.1")]) assert.isTrue(client.supports(uri), uri);
    for (const uri of ["candidate", "startup:1.0", "urn:"]) assert.isFalse(client.supports(uri), uri);
  });

  it("pipelines, and matches replies by message-id", async () => {
    const replies = [];
    const backwards = (id, _connection, message) => {
      replies.unshift(chunks(reply(id, /<n>.*<\/n>/.exec(message)[0])));
      return replies.length === 3 ? [chunks(reply("unasked")), ...replies] : [];
    };
    const client = await open(device(backwards));
    const answers = await Promise.all(["a", "b", "c"].map((n) => client.request((out) => out.leaf("n", n))));
    assert.deepEqual(
      answers.map((answer) => textOf(answer, "n")),
      ["a", "b", "c"],
    );
  });

  it("hands over notifications, and passes over a broken one", async () => {
    const event = (content) =>
      chunks(
        `<notification xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0">${content}</notification>`,
      );
    const seen = [];
    const eventful = device((id) => [event("<a/>"), event("<b>"), event("<c/>"), ...obliging(id)]);
    await answersOk(await open(eventful, { onNotification: ({ children }) => seen.push(children[0].name) }));
    assert.deepEqual(seen, ["a", "c"]);
  });

  it("closes with close-session, even if that is never answered", async () => {
    for (const answer of [obliging, () => []]) {
      const heard = [];
      const client = await open(device(answer, { heard }));
      await client.close();
      assert.include(heard[1], "<close-session/>");
      assert.equal(await client.closed, "the session was closed");
      await linkError(client.request(get), /closed/);
    }
  });

  it("fails waiting requests with the reason for an abort", async () => {
    const client = await open(device(() => []));
    const request = client.request(get);
    client.abort("the device was deleted");
    await linkError(request, /^the device was deleted$/);
    assert.equal(await client.closed, "the device was deleted");
  });

  it("passes on the fault of an operation that cannot be written", async () => {
    const client = await open(device(obliging));
    client.request(get).catch(() => undefined);
    assert.equal((await rejection(client.request(() => assert.fail("broken")))).message, "broken");
    assert.match(await client.closed, /broken/);
  });

  describe("with a device that", () => {
    const leaves = Array.from({ length: 120_000 }, (_, n) =>
      `${n}${n === 999 ? "\n##\n" : ""}`.padEnd(93, "x"),
    );
    const data = (count) => `<data><a>${leaves.slice(0, count).join("</a><a>")}</a></data>`;
    function crumbs(text) {
      const parts = [];
      for (let at = 0; at < text.length; at += parts.at(-1).length) {
        parts.push(text.slice(at, at + 30 + ((parts.length * 37) % 91)));
      }
      assert.isAbove(parts.length, 50_000);
      assert.isTrue(parts.some((part) => part.includes("\n##\n")));
      return Buffer.concat([...parts.map((part) => chunks(part).subarray(0, -4)), Buffer.from("\n##\n")]);
    }

    for (const [name, count, framed] of [
      ["replies in one chunk of 12 MB", 120_000, chunks],
      ["replies in 50,000 small chunks", 40_000, crumbs],
    ]) {
      it(`${name}, while another keeps working`, async () => {
        const other = await open(device(obliging));
        const client = await open(device((id) => [framed(reply(id, data(count)))]));
        let isWaiting = true;
        const request = client.request(get).finally(() => (isWaiting = false));
        let served = 0;
        for (; isWaiting; served++) await answersOk(other);
        assert.isAbove(served, 5);
        const texts = childOf(await request, "data").children.map(({ text }) => text);
        assert.isTrue(texts.join() === leaves.slice(0, count).join());
      });
    }

    it("sends a stray newline before each chunk header", async () => {
      const stray = (id) => [
        `${chunks(reply(id).slice(0, 9), reply(id).slice(9))}`.replaceAll("\n#", "\n\n#"),
      ];
      const client = await open(device(stray));
      await answersOk(client);
      await answersOk(client);
    });

    it("speaks base:1.0 only, and splits the mark at each position", async () => {
      let at = 0;
      const split = (id) => [reply(id) + MARK.slice(0, ++at), MARK.slice(at)];
      const client = await open(device(split, { version: "1.0" }));
      while (at < MARK.length - 1) await answersOk(client);
    });

    it("sends its hello before ours", async () => {
      const heard = [];
      const connection = await dial(await device(obliging, { heard }));
      const early = [await connection.read()];
      const read = connection.read.bind(connection);
      connection.read = async () => early.shift() ?? read();
      await answersOk(await NetconfClient.open(connection));
      assert.match(heard[0], /^<.*<\/hello>]]>]]>$/);
    });

    it("prefixes everything", async () => {
      const prefixed = (xml) => xml.replace(/<(\/?)(?=\w)/g, "<$1nc:").replace("xmlns", "xmlns:nc");
      const contents = ["<ok/>", rpcError("in-use", "error", "busy")];
      const greeting = prefixed(hello([base("1.1")], 7));
      const client = await open(
        device((id) => [chunks(prefixed(reply(id, contents.shift())))], { greeting }),
      );
      await answersOk(client);
      assert.include((await rejection(client.request(get))).errors[0], { tag: "in-use", message: "busy" });
    });

    const warning = rpcError("operation-failed", "warning", "careful");

    it("answers with a warning and then an error", async () => {
      const both = warning + rpcError("invalid-value", "error", "no");
      const client = await open(device((id) => [chunks(reply(id, both))]));
      const failure = await rejection(client.request(get));
      assert.instanceOf(failure, RpcFailure);
      assert.deepEqual(failure.errors, [
        { type: "protocol", tag: "operation-failed", severity: "warning", message: "careful" },
        { type: "protocol", tag: "invalid-value", message: "no" },
      ]);
    });

    it("answers with a warning alone", async () => {
      const client = await open(device((id) => [chunks(reply(id, warning))]));
      assert.exists(childOf(await client.request(get), "rpc-error"));
    });

    const refusals = [
      ["operation-not-supported", (id) => reply(id, rpcError("operation-not-supported", "error", "no"))],
      [
        "too-big",
        () => `<rpc-reply xmlns="${NC}">${rpcError("too-big", "error", "no")}</rpc-reply>`,
        "with no id",
      ],
      ["operation-failed", (id) => reply(id, "<data>AT&T;</data>"), "ill-formed XML"],
    ];
    for (const [tag, first, name = tag] of refusals) {
      it(`answers ${name}, and then serves the next request`, async () => {
        const answers = [first, reply];
        const client = await open(device((id) => [chunks(answers.shift()(id))]));
        assert.equal((await rejection(client.request(get))).errors[0].tag, tag);
        await answersOk(client);
      });
    }

    it("sits on an rpc until more bytes come, as netconfd does", async () => {
      const greeting = hello([base("1.1"), "http://netconfcentral.org/ns/yuma-ncx?module=yuma-ncx"], 7);
      const held = [];
      const late = (id) => (held.push(id) === 1 ? [] : (held.length === 2 ? held : [id]).flatMap(obliging));
      await answersOk(await open(device(late, { greeting })));
    });

    it("sends no hello", async () => {
      await linkError(
        open(device(obliging, { greeting: " " }), { timeoutMs: 50 }),
        /no hello came within 0.05 s/,
      );
    });

    it("never answers commit, and so loses the session with its locks", async () => {
      let deviceEnd;
      const client = await open(device((_id, connection) => ((deviceEnd = connection), [])));
      const commit = client.request((out) => out.leaf("commit"), { timeoutMs: 300 });
      const queued = client.request(get);
      await Promise.all([commit, queued].map((request) => linkError(request, /no reply within 0.3 s/)));
      assert.match(await client.closed, /timed out/);
      await deviceEnd.closed;
    });

    const endings = [
      ["hangs up", (_id, connection) => (connection.abort(), []), /closed|reset/],
      ["breaks the framing", () => ["\n#x\n"], /chunk size is not a number/],
      ["sends no XML", () => [chunks("Segmentation fault")], /bad message/],
    ];
    for (const [name, answer, reason] of endings) {
      it(`${name} in place of a reply`, async () => {
        const client = await open(device(answer));
        await linkError(client.request(get), reason);
        assert.match(await client.closed, reason);
      });
    }

    it("hangs up straight after a long reply", async () => {
      const parting = (id, connection) => {
        connection.write(chunks(reply(id, data(10_000))));
        connection.close();
        return [];
      };
      const client = await open(device(parting));
      assert.lengthOf(childOf(await client.request(get), "data").children, 10_000);
      assert.equal(await client.closed, "the connection was closed");
    });
  });
});
