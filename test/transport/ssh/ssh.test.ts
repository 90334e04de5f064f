import { assert } from "chai";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { promisify } from "node:util";
import ssh2 from "ssh2";
import { limitsFrom } from "../../../src/protocol/limits.js";
import { fingerprint, generateHostKey } from "../../../src/transport/ssh/host-key.js";
import { dial, hostKey, login, readAll, rejection, sshListeners } from "../../support/wire.js";

/** More than the SSH window and every buffer on the way. */
const PLENTY = 12 * 1024 * 1024;

async function echo(connection) {
  for (let bytes; (bytes = await connection.read());) await connection.write(bytes);
  connection.close();
}

describe("SSH transport", () => {
  const listen = sshListeners();
  const cleanUps = [];
  afterEach(() => cleanUps.splice(0).forEach((cleanUp) => cleanUp()));

  async function pair() {
    let server;
    const listener = await listen((connection) => (server = connection));
    const client = await dial(listener);
    return { listener, client, server };
  }

  /** A client that is not ours. */
  async function logIn({ port }, options = {}) {
    const client = new ssh2.Client().on("error", () => undefined);
    cleanUps.push(() => client.destroy());
    await once(client.connect({ ...login, port, ...options }), "ready");
    return client;
  }
  const subsystem = (client, name = "netconf") => promisify(client.subsys).call(client, name);

  async function listenTcp(onSocket) {
    const server = createServer((socket) => {
      cleanUps.push(() => socket.destroy());
      onSocket(socket.on("error", () => undefined));
    });
    cleanUps.push(() => server.close());
    await once(server.listen(0, "127.0.0.1"), "listening");
    return server.address();
  }

  /** A server that is not ours. */
  function foreignServer(
    authenticate,
    onSession = (session) => session.on("subsystem", (accept) => accept()),
  ) {
    const server = new ssh2.Server({ hostKeys: [hostKey] }, (client) => {
      client.on("error", () => undefined).on("authentication", authenticate);
      client.on("session", (accept) => onSession(accept()));
    });
    return listenTcp((socket) => server.injectSocket(socket));
  }

  it("generates host keys that can always be read", () => {
    for (let n = 0; n < 1000; n++) assert.equal(ssh2.utils.parseKey(generateHostKey()).type, "ssh-ed25519");
  });

  describe("connection", () => {
    it("tells who is at the other end", async () => {
      const { server } = await pair();
      assert.include(server, { username: "admin", remoteAddress: "127.0.0.1", transport: "ssh" });
    });

    for (const [near, far] of [
      ["server", "client"],
      ["client", "server"],
    ]) {
      it(`sends everything before the ${near} closes`, async () => {
        const ends = await pair();
        const bytes = randomBytes(PLENTY);
        ends[near].write(bytes);
        ends[near].close();
        assert.isTrue(bytes.equals(await readAll(ends[far])));
        await Promise.all([ends[near].closed, ends[far].closed]);
      });

      it(`holds the ${near} back while nothing is read, and frees it when the ${far} goes`, async () => {
        const ends = await pair();
        let isWaiting = true;
        const written = ends[near].write(Buffer.alloc(PLENTY)).finally(() => (isWaiting = false));
        for (let n = 0; n < 100; n++) {
          await ends[far].write(Buffer.from("ping"));
          await ends[near].read();
        }
        assert.isTrue(isWaiting);
        ends[far].abort();
        assert.isFalse(await written);
        assert.isFalse(await ends[near].write(Buffer.from("late")));
        assert.isUndefined(await ends[far].read());
      });

      it(`tells the ${far} of the end before it reads, and keeps its input`, async () => {
        const ends = await pair();
        await ends[near].write(Buffer.alloc(500_000));
        ends[near].close();
        await ends[far].closed;
        assert.lengthOf(await readAll(ends[far]), 500_000);
      });
    }

    it("forces the close on a peer that does not read", async () => {
      const { server, client } = await pair();
      const written = server.write(Buffer.alloc(PLENTY));
      server.close();
      await Promise.all([server.closed, client.closed]);
      assert.isFalse(await written);
    });

    it("drops a peer that ignores the window", async () => {
      let server;
      const channel = await subsystem(await logIn(await listen((connection) => (server = connection))));
      channel.outgoing.window = Infinity;
      // An odd size, since ssh2 discards data only if the window is at exactly zero.
      channel.outgoing.packetSize = 30_001;
      channel.write(Buffer.alloc(PLENTY));
      await server.closed;
      assert.match(server.fault, /window/);
    });
  });

  describe("server", () => {
    it("answers after the end of input, and exits with status 0", async () => {
      const listener = await listen(async (connection) => {
        await connection.write(await readAll(connection));
        connection.close();
      });
      const channel = await subsystem(await logIn(listener));
      let output = "";
      channel.on("data", (bytes) => (output += bytes)).end("all of it");
      assert.deepEqual([(await once(channel, "close"))[0], output], [0, "all of it"]);
    });

    it("keeps the channels of one connection apart", async () => {
      const connections = [];
      const client = await logIn(await listen((connection) => connections.push(connection)));
      const channels = [await subsystem(client), await subsystem(client), await subsystem(client)];
      connections[0].abort();
      channels[1].close();
      await Promise.all([once(channels[0].resume(), "close"), connections[1].closed]);
      channels[2].write("still here");
      assert.equal(`${await connections[2].read()}`, "still here");
    });

    it("offers nothing but the netconf subsystem", async () => {
      const client = await logIn(await listen(echo));
      for (const [method, ...args] of [
        ["subsys", "sftp"],
        ["exec", "true"],
        ["shell", false],
      ]) {
        assert.match((await rejection(promisify(client[method]).call(client, ...args))).message, /Unable to/);
      }
      assert.exists(await subsystem(client));
    });

    it("asks for the password without echo in a keyboard-interactive login", async () => {
      const listener = await listen(echo);
      const answering = (answers) => {
        const prompt = (_name, _instructions, _language, prompts, finish) => {
          assert.deepEqual(prompts, [{ prompt: "Password: ", echo: false }]);
          finish(answers);
        };
        return logIn(listener, {
          authHandler: [{ type: "keyboard-interactive", username: "admin", prompt }],
        });
      };
      await answering(["secret"]);
      for (const wrong of [["wrong"], []]) {
        assert.equal((await rejection(answering(wrong))).level, "client-authentication");
      }
    });

    it("lets nobody in by key, by no method, or when the check fails", async () => {
      const listener = await listen(echo, { checkPassword: () => Promise.reject(new Error("no database")) });
      const error = await rejection(logIn(listener, { privateKey: generateHostKey() }));
      assert.equal(error.level, "client-authentication");
    });

    it("hangs up after six wrong passwords", async () => {
      let checks = 0;
      const { port } = await listen(echo, { checkPassword: async () => ++checks > 6 });
      const client = new ssh2.Client().on("error", () => undefined);
      client.connect({ ...login, port, authHandler: () => "password" });
      await new Promise((resolve) => client.on("close", resolve));
      assert.equal(checks, 6);
    });

    it("hangs up on a socket that does not log in, and only on that", async () => {
      const listener = await listen(echo, { limits: limitsFrom({ loginTimeoutSeconds: 1 }) });
      const client = await dial(listener);
      await once(connect(listener.port, "127.0.0.1").resume(), "close");
      await client.write(Buffer.from("ping"));
      assert.equal(`${await client.read()}`, "ping");
    });

    it("makes room among pending logins at the cost of the busiest address", async () => {
      const listener = await listen(echo, { limits: limitsFrom({ maxPendingLogins: 3 }) });
      const sockets = [];
      for (const localAddress of ["127.0.0.2", "127.0.0.1", "127.0.0.1"]) {
        const socket = connect({ port: listener.port, host: "127.0.0.1", localAddress });
        cleanUps.push(() => socket.destroy());
        await once(
          socket.on("error", () => undefined),
          "data",
        );
        sockets.push(socket);
      }
      const displaced = new Promise((resolve) => sockets[1].on("close", resolve));
      // Those that have logged in no longer count.
      for (let count = 0; count < 3; count++) await dial(listener);
      await displaced;
      assert.deepEqual(
        sockets.map(({ destroyed }) => destroyed),
        [false, true, false],
      );
    });

    it("tells a refusal on standard error, with exit status 1", async () => {
      const client = await logIn(await listen((connection) => connection.close("too many sessions")));
      const outcome = await new Promise((resolve) =>
        client.subsys("netconf", (_error, channel) => {
          let text = "";
          channel.stderr.on("data", (bytes) => (text += bytes));
          channel.resume().on("close", (status) => resolve({ status, text }));
        }),
      );
      assert.deepEqual(outcome, { status: 1, text: "too many sessions\n" });
    });

    it("survives garbage and resets", async () => {
      const listener = await listen(echo);
      for (const bytes of [
        "",
        "GET / HTTP/1.0\r\n\r\n",
        "SSH-2.0-x\r\n",
        `SSH-2.0-x\r\n${"\xff".repeat(99)}`,
      ]) {
        const socket = connect(listener.port, "127.0.0.1").on("error", () => undefined);
        socket.write(bytes);
        await once(socket, "data");
        socket.resetAndDestroy();
      }
      assert.exists(await dial(listener));
    });

    it("ends its connections as it closes", async () => {
      const { listener, server, client } = await pair();
      await listener.close();
      await Promise.all([server.closed, client.closed]);
      assert.isUndefined(await server.read());
    });

    it("says why it cannot start", async () => {
      const { port } = await listen(echo);
      assert.equal((await rejection(listen(echo, { port }))).code, "EADDRINUSE");
      assert.match(
        (await rejection(listen(echo, { hostKey: "nonsense" }))).message,
        /host key cannot be read/,
      );
    });
  });

  describe("client", () => {
    const publicKey = ssh2.utils.parseKey(hostKey).getPublicSSH();
    const notAccepted = `the host key ${fingerprint(publicKey)} was not accepted`;
    const verdicts = [
      ["false", () => false, notAccepted],
      ["a promise of false", async () => false, notAccepted],
      ["a failure", () => Promise.reject(new Error("the key has changed")), "the key has changed"],
    ];
    for (const [name, acceptHostKey, want] of verdicts) {
      it(`sends no login if the verdict on the host key is ${name}`, async () => {
        let requests = 0;
        const server = await foreignServer((request) => (requests++, request.accept()));
        assert.equal((await rejection(dial(server, { acceptHostKey }))).message, want);
        assert.equal(requests, 0);
      });
    }

    for (const offered of [["keyboard-interactive"], ["password", "keyboard-interactive"]]) {
      it(`falls back to keyboard-interactive where ${offered.join(" and ")} is offered`, async () => {
        const tried = [];
        const server = await foreignServer((request) => {
          tried.push(request.method);
          if (request.method !== "keyboard-interactive") return request.reject(offered);
          request.prompt([{ prompt: "Password:", echo: false }], ([answer]) =>
            answer === "secret" ? request.accept() : request.reject(),
          );
        });
        await dial(server);
        assert.deepEqual(tried, ["none", ...offered]);
      });
    }

    const silent = () => listenTcp(() => undefined);
    async function closedPort() {
      const listener = await listen(echo);
      await listener.close();
      return listener;
    }
    const expired = (request) =>
      request.method === "password"
        ? request.requestChange("", () => undefined)
        : request.reject(["password"]);
    /** It shows a host key whose private half it does not have. */
    function impostor() {
      const key = Object.assign(ssh2.utils.parseKey(generateHostKey()), { getPublicSSH: () => publicKey });
      const server = new ssh2.Server({ hostKeys: [{ key }] }, (client) =>
        client.on("error", () => undefined),
      );
      return listenTcp((socket) => server.injectSocket(socket));
    }
    const failures = [
      ["a signature by another key", impostor, {}, /signature verification failed/],
      ["a closed port", closedPort, {}, /^connection refused$/],
      ["a wrong password", () => listen(echo), { password: "wrong" }, /^the login was refused$/],
      ["an expired password", () => foreignServer(expired), {}, /password has expired/],
      ["a port above 65535", silent, { port: 70000 }, /70000 is not a number from 1 to 65535/],
      ["silence", silent, { timeoutMs: 50 }, /^timed out: .* within 0.05 s$/],
      ["a peer that hangs up", () => listenTcp((socket) => socket.end()), {}, /lost before handshake/],
      [
        "no subsystem",
        () =>
          foreignServer(
            (request) => request.accept(),
            () => undefined,
          ),
        {},
        /netconf subsystem/,
      ],
      ["a cancelled dial", silent, { signal: AbortSignal.abort() }, /cancelled/],
    ];
    for (const [name, start, options, want] of failures) {
      it(`reports ${name}`, async () =>
        assert.match((await rejection(dial(await start(), options))).message, want));
    }

    it("can be cancelled midway", async () => {
      const controller = new AbortController();
      const server = await listenTcp(() => controller.abort());
      assert.match((await rejection(dial(server, { signal: controller.signal }))).message, /cancelled/);
    });

    it("is not held up by what a server writes to standard error", async () => {
      const chatter = (accept) => {
        const channel = accept();
        channel.stderr.write(Buffer.alloc(1024 * 1024), () => channel.end(Buffer.alloc(PLENTY)));
      };
      const server = await foreignServer(
        (request) => request.accept(),
        (session) => session.on("subsystem", chatter),
      );
      assert.lengthOf(await readAll(await dial(server)), PLENTY);
    });
  });
});
