import { assert } from "chai";
import { createHash, createHmac, createPrivateKey, pbkdf2Sync } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:tls";
import { kafka } from "../../../src/transport/kafka/kafka.js";
import { trunkline } from "../../support/command.js";
import { commits, lines } from "../../support/history.js";
import { eventually, refused } from "../../support/netconf.js";
import { resources } from "../../support/resources.js";
import { pki } from "../../support/tls.js";
import { ADAPTERS, FUNCTION, SETTINGS } from "../../support/vomci.js";

const [METADATA, SASL_HANDSHAKE, API_VERSIONS, SASL_AUTHENTICATE] = [3, 17, 18, 36];
const SASL_AUTHENTICATION_FAILED = 58;
const int = (size, value) => Buffer.from(value.toString(16).padStart(size * 2, "0"), "hex");
const sized = (size, text) => Buffer.concat([int(size, Buffer.byteLength(text)), Buffer.from(text)]);

/** The server's side of RFC 4616 and RFC 5802 §3, for "user" with the password "pencil". It gives undefined to refuse. */
function* authenticate(mechanism) {
  const first = yield;
  if (mechanism === "PLAIN") return first === "\0user\0pencil" ? "" : undefined;
  const hash = mechanism.replace("SCRAM-SHA-", "sha");
  const hmac = (key, text) => createHmac(hash, key).update(text).digest();
  const challenge = `r=${/^n,,n=user,r=(.*)/.exec(first)[1]}server,s=${btoa("salt")},i=4096`;
  const [final, proof] = (yield challenge).split(",p=");
  const salted = pbkdf2Sync("pencil", "salt", 4096, Number(hash.slice(3)) / 8, hash);
  const message = `${first.slice(3)},${challenge},${final}`;
  const key = hmac(salted, "Client Key");
  const signature = hmac(createHash(hash).update(key).digest(), message);
  if (!Buffer.from(proof, "base64").equals(key.map((byte, index) => byte ^ signature[index])))
    return undefined;
  return `v=${hmac(hmac(salted, "Server Key"), message).toString("base64")}`;
}

describe("TLS and SASL towards Kafka", () => {
  const use = resources(after);
  let ca, client, identity, certs;

  before(async () => {
    const made = await pki(use);
    [ca, client, identity] = [
      made.ca,
      await made.authority.client("nms"),
      await made.authority.server(["127.0.0.1"]),
    ];
    certs = use.folder({ ca, ...client });
  });

  /** A broker as far as the login. It notes who gets as far as asking for metadata, and hangs up. */
  async function startBroker(options = {}) {
    const admitted = [];
    const server = createServer({ ...identity, ca, ...options }, (socket) => {
      let mechanism, exchange;
      const answer = (key, body) => {
        if (key === API_VERSIONS) {
          const apis = [METADATA, SASL_HANDSHAKE, SASL_AUTHENTICATE];
          const ranges = apis.flatMap((api) => [
            int(2, api),
            int(2, 0),
            int(2, api === SASL_HANDSHAKE ? 1 : 0),
          ]);
          return [int(2, 0), int(4, apis.length), ...ranges, int(4, 0)];
        }
        if (key === SASL_HANDSHAKE) {
          (exchange = authenticate((mechanism = body.subarray(2).toString()))).next();
          return [int(2, 0), int(4, 1), sized(2, mechanism)];
        }
        const { value } = exchange.next(body.subarray(4).toString());
        if (value !== undefined) return [int(2, 0), sized(2, ""), sized(4, value)];
        return [int(2, SASL_AUTHENTICATION_FAILED), sized(2, "Invalid username or password"), sized(4, "")];
      };
      socket.on("error", () => undefined);
      socket.on("data", (request) => {
        const key = request.readInt16BE(4);
        if (key === METADATA) {
          admitted.push([socket.getPeerCertificate().subject?.CN, mechanism]);
          return socket.destroy();
        }
        const reply = Buffer.concat([
          request.subarray(8, 12),
          ...answer(key, request.subarray(14 + request.readInt16BE(12))),
        ]);
        socket.write(Buffer.concat([int(4, reply.length), reply]));
      });
    });
    await once(use.keep(server, (it) => it.close()).listen(0, "127.0.0.1"), "listening");
    return { port: server.address().port, admitted };
  }

  function dial({ port }, security, host = "127.0.0.1") {
    const stop = use.keep(new AbortController(), (it) => it.abort());
    const subscription = { brokers: [{ host, port }], clientId: "c", group: "g", topics: ["t"], ...security };
    return kafka(undefined, 10_000)(subscription, () => undefined, stop.signal).catch(
      (error) => error.message,
    );
  }

  for (const mechanism of ["plain", "scram-sha-256", "scram-sha-512"]) {
    it(`logs in by ${mechanism}, and says so if the password is wrong`, async () => {
      const broker = await startBroker();
      const login = (password) =>
        dial(broker, { tls: { ca }, sasl: { mechanism, username: "user", password } });
      assert.match(await login("pen"), /authentication failed: .*Invalid username or password/);
      assert.isEmpty(broker.admitted);
      void login("pencil");
      await eventually(() => assert.deepEqual(broker.admitted[0], [undefined, mechanism.toUpperCase()]));
    });
  }

  it("talks only to a broker whose certificate is trusted and names it, and hints at a missing tls", async () => {
    const broker = await startBroker();
    const [untrusted, misnamed, plain] = await Promise.all([
      dial(broker, { tls: {} }),
      dial(broker, { tls: { ca } }, "localhost"),
      dial(broker, {}),
    ]);
    assert.match(untrusted, /self-signed certificate|unable to verify/);
    assert.match(misnamed, /does not match certificate/);
    assert.match(plain, /check whether it needs tls or sasl/);
    assert.isEmpty(broker.admitted);
  });

  it("is given to sim vomci by flags", async () => {
    const { port, admitted } = await startBroker({ requestCert: true });
    const flags = {
      broker: `127.0.0.1:${port}`,
      ca: `${certs}/ca`,
      cert: `${certs}/cert`,
      key: `${certs}/key`,
    };
    const all = Object.entries({ ...flags, sasl: "plain", user: "user", password: "pencil" });
    await trunkline(["sim", "vomci", ...all.flatMap(([name, value]) => [`--kafka-${name}`, value])]);
    assert.deepEqual(admitted[0], ["nms", "PLAIN"]);
  });

  describe("in the configuration", () => {
    const TL = 'xmlns="urn:trunkline:yang:trunkline"';
    const leaves = (values) =>
      Object.entries(values)
        .map(([name, text]) => `<${name}>${text}</${name}>`)
        .join("");
    const settings = (tls, more = "") =>
      SETTINGS.replace("<publication", () => `<tls ${TL}>${leaves(tls)}</tls>${more}<publication`);
    let broker, north;

    before(async () => {
      broker = await startBroker({ requestCert: true });
      const server = await use.trunkline({
        adapters: [use.folder(ADAPTERS)],
        kafkaBroker: `127.0.0.1:${broker.port}`,
      });
      north = await use.session(server.port);
    });

    it("refuses certificates and keys that could never be used", async () => {
      const cases = [
        [{ "ca-certificates": "" }, /authority's certificate is not in PEM/],
        [{ certificate: client.cert }, /must be given together/],
        [{ certificate: "x", "private-key": client.key }, /client's certificate is not in PEM/],
        [{ certificate: client.cert, "private-key": "" }, /private key is empty/],
        [{ certificate: client.cert, "private-key": identity.key }, /cannot be used with the certificate/],
      ];
      for (const [tls, pattern] of cases)
        assert.match((await refused(north.edit(settings(tls)))).message, pattern);
    });

    it("takes indented PEM and an encrypted key, and keeps the secrets out of the history", async () => {
      const format = { type: "pkcs8", format: "pem", cipher: "aes-128-cbc", passphrase: "sesame" };
      const indented = (pem) => `\n${pem}`.replaceAll("\n", "\n    ");
      const tls = {
        "ca-certificates": indented(ca),
        certificate: indented(client.cert),
        "private-key": indented(createPrivateKey(client.key).export(format)),
        passphrase: "sesame",
      };
      const sasl = leaves({ mechanism: "scram-sha-256", "user-name": "user", password: "pencil" });
      await north.edit(settings(tls, `<sasl ${TL}>${sasl}</sasl>`));
      await north.edit(FUNCTION);
      await eventually(() => assert.deepEqual(broker.admitted[0], ["nms", "SCRAM-SHA-256"]));
      const history = (await commits(north, "<diff/>")).flatMap(lines).join("\n");
      assert.include(history, "scram-sha-256");
      assert.notMatch(history, /pencil|sesame|PRIVATE KEY/);
    });
  });
});
