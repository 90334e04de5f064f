import { assert } from "chai";
import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:tls";
import { deviceSockets } from "../../../src/transport/device-sockets.js";
import { CertificateAuthority } from "../../../src/transport/tls/certificate-authority.js";
import { device, devices, eventually, refused, texts, untilAligned } from "../../support/netconf.js";
import { resources } from "../../support/resources.js";
import { dialled, OURS, speakNetconf } from "../../support/ssh-peer.js";
import { pki } from "../../support/tls.js";

const UNTRUSTED = /unable to verify|self.signed certificate in/;

describe("a device that is dialled over TLS, RFC 7589", () => {
  const use = resources(after);
  let trunkline, north, own, foreign, foreignCa;
  before(async () => {
    own = await pki(use);
    foreignCa = await CertificateAuthority.create();
    foreign = await CertificateAuthority.open(foreignCa);
    trunkline = await use.trunkline({ certs: own.certs });
    north = await use.session(trunkline.port);
  });

  async function tlsPeer(identity, ca = own.ca) {
    const peer = { clients: [], heard: "" };
    const server = createServer({ ...identity, ca, requestCert: true }, (socket) => {
      peer.clients.push([socket.getPeerCertificate().subject?.CN, socket.servername]);
      speakNetconf(socket.on("error", () => undefined).on("data", (bytes) => (peer.heard += bytes)));
    });
    await once(use.keep(server, (it) => it.close()).listen(0, "127.0.0.1"), "listening");
    return Object.assign(peer, { port: server.address().port });
  }
  const entry = (port, content, address = undefined) =>
    dialled("a", port, { address, more: `<tls ${OURS}>${content}</tls>` });
  afterEach(() => north.edit(devices(device("a", "", ' nc:operation="remove"'))));

  const here = () => own.authority.server(["127.0.0.1"]);
  const named = () => own.authority.server(["localhost", "*.olt.example"]);
  const stranger = () => foreign.server(["127.0.0.1"]);
  const pin = ({ cert }) => `<fingerprint>${new X509Certificate(cert).fingerprint256}</fingerprint>`;
  const pin512 = ({ cert }) => `<fingerprint>06:${new X509Certificate(cert).fingerprint512}</fingerprint>`;
  const trust = (pem) => `<ca-certificates>${pem.replaceAll("\n", "\n    ")}</ca-certificates>`;
  const serverName = (name) => () => `<server-name>${name}</server-name>`;

  it("counts against the limit on open files only until its connection ends", async () => {
    await north.edit(entry((await tlsPeer(await here())).port, ""));
    await untilAligned(north, "a");
    const { count } = deviceSockets;
    await north.edit(devices(device("a", "", ' nc:operation="remove"')));
    await eventually(() => assert.isBelow(deviceSockets.count, count));
  });

  const cases = [
    ["our CA's certificate for its address", here],
    ["one for its host name", named, () => "", undefined, "localhost"],
    ["one for server-name, by a wildcard", named, serverName("a.olt.example")],
    ["one for its DUID", () => own.authority.device("olt"), () => "<duid>olt</duid>"],
    ["a pinned one of any issuer and name", () => foreign.device("olt"), pin],
    ["one pinned in the form of RFC 7407", stranger, pin512],
    ["one of the entry's CA", stranger, () => trust(foreignCa.cert)],
    ["one of an unknown CA", stranger, () => "", UNTRUSTED],
    ["one of our CA, if the entry has its own", here, () => trust(foreignCa.cert), UNTRUSTED],
    ["a pinned one that is not of the entry's CA", here, (it) => pin(it) + trust(foreignCa.cert), UNTRUSTED],
    [
      "one of our CA that is not the pinned one",
      here,
      () => pin(foreignCa),
      /04:.* is not one that is pinned/,
    ],
    ["one for another address", () => own.authority.server(["127.0.0.2"]), () => "", /not for 127.0.0.1/],
    ["one for the address that its name resolves to", here, () => "", /not for localhost/, "localhost"],
    ["a wildcard for two labels (RFC 6125 §6.4.3)", named, serverName("a.b.olt.example"), /not for a.b.olt/],
    ["a pinned one that is not for server-name", here, (it) => pin(it) + serverName("olt")(), /not for olt/],
    [
      "another device's",
      () => own.authority.device("other"),
      () => "<duid>olt</duid>",
      /not that of the DUID/,
    ],
    ["a user's", () => own.authority.client("DUID/olt"), () => "<duid>olt</duid>", /purpose/],
    ["an expired one", () => own.authority.server(["127.0.0.1"], -0.5), () => "", /expired/],
  ];
  for (const [name, issue, settings = () => "", fault, address] of cases) {
    it(`${fault ? "is refused with" : "may show"} ${name}`, async () => {
      const identity = await issue();
      const peer = await tlsPeer(identity);
      await north.edit(entry(peer.port, settings(identity), address));
      if (fault) await eventually(() => assert.match(trunkline.statusOf("a").reason, fault));
      else await untilAligned(north, "a");
      assert.equal(peer.heard.includes("<hello"), !fault);
    });
  }

  it("gets our certificate and its own name, and has its certificate listed", async () => {
    const peer = await tlsPeer(await own.authority.device("olt"));
    await north.edit(entry(peer.port, "<duid>olt</duid>", "localhost"));
    await untilAligned(north, "a");
    assert.deepEqual(peer.clients, [["trunkline", "localhost"]]);
    assert.include(texts(await north.get(`<certificates ${OURS}/>`), "name"), "device/DUID/olt");
  });

  it("is on port 6513 unless its entry has one (§2)", async () => {
    const server = await use.trunkline({ certs: own.certs, deviceNetworks: ["127.0.0.2/32"] });
    const session = await use.session(server.port);
    await session.edit(entry(1, "").replace(/<management-port>.*<\/management-port>/, ""));
    await session.edit(dialled("b", 6513));
    await eventually(() => assert.include(server.statusOf("b").reason, "device a is also at"));
  });

  it("is not created with settings that could never work", async () => {
    for (const [content, fault] of [
      ["<ca-certificates>junk</ca-certificates>", /holds no certificate/],
      [trust(foreignCa.cert.replace(/\n.{64}/, "")), /damaged certificate/],
      ["<fingerprint>04:ab:cd</fingerprint>", /32 octets/],
    ])
      assert.match((await refused(north.edit(entry(1, content)))).message, fault);
    const bare = await use.session((await use.trunkline()).port);
    assert.include((await refused(bare.edit(entry(1, "")))).message, "needs --certs");
  });
});
