import { assert } from "chai";
import { EventEmitter, once } from "node:events";
import { limitsFrom } from "../../src/protocol/limits.js";
import { silentLogger as log } from "../../src/support/log.js";
import { listenTcp } from "../../src/transport/listener.js";
import { WebServer } from "../../src/transport/web-server.js";
import { resources } from "../support/resources.js";
import { head, raw } from "../support/web.js";

describe("the web server", () => {
  const use = resources();
  const BRIEF = { loginTimeoutSeconds: 0.15 };

  /** Every request logs in. */
  async function listen(
    limits,
    answer = (request, response) => request.resume().on("end", () => response.end()),
  ) {
    const server = new WebServer({ tls: undefined, limits: limitsFrom(limits), log }, (request, response) => {
      server.connectionOf(response).acceptLogin();
      answer(request, response);
    });
    const listener = await listenTcp({ host: "127.0.0.1", port: 0, log }, (socket) => server.serve(socket));
    return use.keep(listener, (it) => it.close()).port;
  }

  for (const [name, sent, statuses, tag] of [
    ["what is no HTTP", "hello\r\n\r\n", [400], "malformed-message"],
    ["no Host, RFC 9112 §3.2", "GET / HTTP/1.1\r\n\r\n", [400], "malformed-message"],
    ["a bad chunk", `${head("PUT /", { "transfer-encoding": "chunked" })}z\r\n`, [400], "malformed-message"],
    ["nonsense after a good request", `${head("GET /")}hello\r\n\r\n`, [200, 400], "malformed-message"],
    ["long headers, RFC 6585 §5", head("GET /", { a: "a".repeat(40_000) }), [431], "too-big"],
    ["an unknown expectation", head("GET /", { expect: "more" }), [417], "invalid-value"],
    ["CONNECT", head("CONNECT x:1"), [501], "operation-not-supported"],
    ["unfinished headers", "GET / HTTP/1.1\r\n", [408], "operation-failed"],
    ["an unfinished body", `${head("PUT /", { "content-length": 9 })}a`, [408], "operation-failed"],
  ])
    it(`refuses ${name}, with RESTCONF's errors`, async () => {
      const received = await raw(await listen(statuses[0] === 408 ? BRIEF : {}), sent).closed;
      assert.deepEqual(received.match(/(?<=HTTP\/1.1 )\d+/g).map(Number), statuses);
      const body = JSON.parse(received.split("\r\n\r\n").at(-1));
      assert.equal(body["ietf-restconf:errors"].error[0]["error-tag"], tag);
    });

  it("closes a silent connection and an idle one, but not an idle stream", async () => {
    let stream;
    const port = await listen(BRIEF, ({ url }, response) =>
      url === "/stream" ? (stream = response).write("first") : response.end(),
    );
    const listener = raw(port, head("GET /stream"));
    await listener.until(/first/);
    assert.equal(await raw(port, "").closed, "");
    assert.notInclude(await raw(port, head("GET /")).closed, " 408 ");
    stream.write("second");
    await listener.until(/second/);
  });

  it("drops a client that stops reading", async () => {
    const requests = new EventEmitter();
    const port = await listen(BRIEF, (_, response) => requests.emit("response", response));
    use.keep(raw(port, head("GET /")).socket.pause(), (it) => it.destroy());
    const [response] = await once(requests, "response");
    response.write(Buffer.alloc(64 * 1024 * 1024));
    await once(response, "close");
    assert.isFalse(response.writableEnded);
  });

  it("closes the oldest pending login, and none that has logged in", async () => {
    const port = await listen({ maxPendingLogins: 1 });
    const user = raw(port, head("GET /"));
    await user.until(/200/);
    const oldest = raw(port, "");
    await once(oldest.socket, "connect");
    raw(port, "");
    await oldest.closed;
    user.socket.write(head("GET /"));
    await user.until(/200 OK.*200 OK/s);
  });

  it("runs pipelined requests one after the other, RFC 9112 §9.3.2", async () => {
    const steps = [];
    const port = await listen({}, ({ url }, response) => {
      steps.push(url);
      setImmediate(() => steps.push("end") && response.end());
    });
    await raw(port, head("PUT /a") + head("PUT /b", { connection: "close" })).closed;
    assert.deepEqual(steps, ["/a", "end", "/b", "end"]);
  });
});
