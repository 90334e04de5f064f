import { assert } from "chai";
import { X509Certificate } from "node:crypto";
import { pino } from "pino";
import { CertificateAuthority } from "../../../src/transport/tls/certificate-authority.js";
import { xmlText } from "../../../src/xml/writer.js";
import { users as named } from "../../support/access.js";
import { refused } from "../../support/netconf.js";
import { resources } from "../../support/resources.js";
import { certMap, pki } from "../../support/tls.js";
import { password, user, users } from "../../support/users.js";
import { basic, bearer, head, lasting, raw, send } from "../../support/web.js";

const TL = 'xmlns="urn:trunkline:yang:trunkline"';
const ADMIN = basic("admin");
const removal = (name) => users(`<user nc:operation="delete"><name>${name}</name></user>`);

function rpc(port, login, name, input = {}, tls = undefined) {
  const path = `/restconf/operations/trunkline:${name}`;
  return send(port, login, { method: "POST", path, body: { "trunkline:input": input }, tls });
}

describe("logins on the web port", () => {
  const use = resources(after);
  const lines = [];
  let port, admin;
  const statusOf = async (headers, options) => (await send(port, headers, options)).status;
  const create = async (login, input) =>
    (await rpc(port, login, "create-token", input)).json["trunkline:output"].token;

  before(async () => {
    const log = pino({}, { write: (line) => lines.push(line) });
    const server = await use.trunkline({ webPort: 0, webPlain: true, log });
    [port, admin] = [server.webPort, await use.session(server.port)];
    await admin.edit(named("ann", "bob", "carol"));
    await rpc(port, ADMIN, "edit-grant", { "user-name": "ann", role: "viewer" });
  });

  for (const [name, headers, status, method] of [
    ["no login", {}, 401],
    ["a Basic login without a colon", { authorization: "Basic YWRtaW4=" }, 401],
    ["another scheme", { authorization: "Digest x" }, 401],
    ["a scheme in lower case, RFC 9110 §11.1", { authorization: "basic YWRtaW46YWRtaW4=" }, 200],
    ["a page of another site", { ...ADMIN, "sec-fetch-site": "cross-site" }, 403],
    ["a page on another port", { ...ADMIN, "sec-fetch-site": "same-site" }, 403],
    [
      "a form of another site",
      { ...ADMIN, "sec-fetch-site": "cross-site", "sec-fetch-dest": "document" },
      403,
      "POST",
    ],
    [
      "a link from another site",
      { ...ADMIN, "sec-fetch-site": "cross-site", "sec-fetch-dest": "document" },
      200,
    ],
    ["a page of its own", { ...ADMIN, "sec-fetch-site": "same-origin" }, 200],
    ["another Origin", { ...ADMIN, origin: "http://other.example" }, 403],
    ["a hidden Origin", { ...ADMIN, origin: "null" }, 403],
    ["its own Origin", { ...ADMIN, origin: "http://own.example:81", host: "own.example:81" }, 200],
  ])
    it(`answers ${name} with ${status}`, async () => {
      const reply = await send(port, headers, { method });
      assert.deepEqual(
        [reply.status, reply.error?.["error-tag"]],
        [status, status === 200 ? undefined : "access-denied"],
      );
    });

  it("takes a changed password at once, and logs the refusal without it", async () => {
    await admin.edit(users(user("carol", password("$0$old:SECRET"))));
    assert.equal(await statusOf(basic("carol", "old:SECRET")), 200);
    await admin.edit(users(user("carol", password("$0$new"))));
    assert.equal(await statusOf(basic("carol", "old:SECRET")), 401);
    assert.include(JSON.parse(lines.at(-1)), { msg: "login refused", user: "carol", address: "127.0.0.1" });
    assert.notInclude(lines.join(), "SECRET");
  });

  it("asks for no body before the login, RFC 9110 §10.1.1", async () => {
    const request = head("PUT /restconf/data", { expect: "100-continue", "content-length": 2 });
    assert.match(await raw(port, request).closed, /^HTTP\/1.1 401 /);
  });

  it("closes a connection after six wrong logins", async () => {
    const received = await raw(port, head("GET /restconf", { authorization: "x" }).repeat(9)).closed;
    assert.lengthOf(received.match(/HTTP\/1.1 401/g), 6);
  });

  it("lets a viewer manage her own tokens, which have her rights", async () => {
    await create(ADMIN, { user: "bob", name: "his" });
    const token = await create(basic("ann"), { name: "ci" });
    const { json } = await rpc(port, bearer(token), "list-tokens");
    assert.deepEqual(
      json["trunkline:output"].token.map(({ user, name }) => [user, name]),
      [["ann", "ci"]],
    );
    assert.equal((await rpc(port, bearer(token), "backup")).status, 403);
    for (const [login, name, input, status] of [
      [basic("ann"), "create-token", { name: "ci" }, 409],
      [basic("ann"), "create-token", { name: "x", user: "bob" }, 403],
      [basic("bob"), "create-token", { name: "x", user: "ann" }, 403],
      [basic("bob"), "create-token", { name: "x", user: "admin" }, 403],
      [basic("ann"), "revoke-token", { name: "his", user: "bob" }, 403],
      [basic("ann"), "revoke-token", { name: "his" }, 400],
      [ADMIN, "create-token", { name: "x", user: "nobody" }, 400],
      [bearer(token), "create-token", { name: "x" }, 403],
      [bearer(token), "revoke-token", { name: "ci" }, 204],
    ])
      assert.equal((await rpc(port, login, name, input)).status, status, JSON.stringify([name, input]));
    assert.notInclude(lines.join(), token);
  });

  it("ends a token's requests when it is revoked, and no restore brings it back", async () => {
    const token = await create(ADMIN, { name: "long", lifetime: 2 ** 32 - 1 });
    const backup = (await admin.rpc(`<backup ${TL}/>`)).children
      .map((each) => xmlText((out) => out.element(each)))
      .join("");
    const request = await lasting(port, bearer(token));
    await rpc(port, ADMIN, "revoke-token", { name: "long" });
    await request.closed;
    await admin.rpc(`<restore ${TL}>${backup}</restore>`);
    assert.equal(await statusOf(bearer(token)), 401);
  });

  it("ends a token's requests when it expires", async () => {
    const token = await create(ADMIN, { name: "brief", lifetime: 1 });
    await (
      await lasting(port, bearer(token))
    ).closed;
    assert.equal(await statusOf(bearer(token)), 401);
  });

  it("ends a removed user's requests, and gives a later namesake none of the tokens", async () => {
    const token = await create(basic("bob"), { name: "more" });
    const requests = [await lasting(port, basic("bob")), await lasting(port, bearer(token))];
    await admin.edit(removal("bob"));
    await Promise.all(requests.map(({ closed }) => closed));
    await admin.edit(named("bob"));
    assert.equal(await statusOf(bearer(token)), 401);
    assert.match(
      (await refused(admin.rpc(`<revoke-token ${TL}><user>bob</user><name>his</name></revoke-token>`)))
        .message,
      /has no token/,
    );
  });
});

describe("the web port", () => {
  const use = resources();

  it("limits the requests of a user, and the connections", async () => {
    const limits = { maxSessionsPerUser: 1, maxSessions: 2 };
    const { webPort } = await use.trunkline({ webPort: 0, webPlain: true, ...limits });
    await lasting(webPort, ADMIN);
    await raw(webPort, head("GET /restconf", ADMIN)).until(/^HTTP\/1.1 429 .*resource-denied/s);
    assert.equal((await send(webPort, ADMIN)).status, 503);
  });

  it("keeps its own certificate, and the tokens, over a restart", async () => {
    const options = { webPort: 0, dataDir: use.folder() };
    const first = await use.trunkline(options);
    const { json, certificate } = await rpc(
      first.webPort,
      ADMIN,
      "create-token",
      { name: "a" },
      { rejectUnauthorized: false },
    );
    await first.stop();
    const { webPort } = await use.trunkline(options);
    const tls = { ca: certificate.toString() };
    assert.equal((await send(webPort, bearer(json["trunkline:output"].token), { tls })).status, 200);
    assert.include((await send(webPort, {})).error["error-message"], "use https://");
  });

  it("maps client certificates, RFC 8040 §2.5, and takes a renewed one of its own", async () => {
    const { certs, folder, ca, authority } = await pki(use);
    const server = await use.trunkline({ webPort: 0, certs });
    const as = (identity, headers = {}) =>
      send(server.webPort, headers, { tls: { ca, servername: "localhost", ...identity } });
    const own = await authority.client("admin");
    assert.equal((await as(own)).status, 401);
    await (await use.session(server.port)).edit(certMap(ca));
    const stranger = await CertificateAuthority.open(await CertificateAuthority.create());
    for (const [identity, headers, status] of [
      [own, {}, 200],
      [{}, ADMIN, 200],
      [{}, {}, 401],
      [own, basic("admin", "wrong"), 401],
      [own, { "sec-fetch-site": "cross-site" }, 403],
      [await stranger.client("admin"), {}, 401],
      [await authority.client("admin", -0.5), {}, 401],
    ])
      assert.equal((await as(identity, headers)).status, status);

    const renewed = await authority.server(["localhost"]);
    await folder.remove("server");
    await folder.write("server", renewed);
    assert.equal(
      (await as(own)).certificate.fingerprint256,
      new X509Certificate(renewed.cert).fingerprint256,
    );
  });
});
