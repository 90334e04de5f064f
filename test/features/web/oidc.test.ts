import { assert } from "chai";
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import { once } from "node:events";
import { createServer } from "node:http";
import { OpenIdProvider } from "../../../src/features/web/oidc.js";
import { silentLogger } from "../../../src/support/log.js";
import { users } from "../../support/access.js";
import { resources } from "../../support/resources.js";
import { listen } from "../../support/subscriptions.js";
import { basic, bearer, send } from "../../support/web.js";

describe("tokens of an OpenID Connect provider", () => {
  const use = resources(after);
  const keys = {};
  let [published, issuer, port] = [["first"]];
  const now = () => Math.floor(Date.now() / 1000);
  const claims = (more) => ({ iss: issuer, aud: "trunkline", sub: "ann", exp: now() + 600, ...more });
  const signed = (more, kid = "first", key = keys[kid].privateKey, alg = "ES256") =>
    new SignJWT(claims(more)).setProtectedHeader({ alg, kid }).sign(key);
  const providerWith = (options) =>
    OpenIdProvider.of({ oidcIssuer: issuer, oidcAudience: "trunkline", ...options }, silentLogger);
  const LOCAL = { recoveryUser: "admin", has: (name) => ["admin", "ann", "oidc:bob"].includes(name) };

  before(async () => {
    for (const kid of ["first", "second"]) keys[kid] = await generateKeyPair("ES256");
    const provider = createServer(async ({ url }, response) => {
      const all = published.map(async (kid) => ({ kid, ...(await exportJWK(keys[kid].publicKey)) }));
      const body =
        url === "/keys" ? { keys: await Promise.all(all) } : { issuer, jwks_uri: `${issuer}/keys` };
      response.end(JSON.stringify(body));
    });
    await once(
      use.keep(provider, (it) => it.close().closeAllConnections()).listen(0, "127.0.0.1"),
      "listening",
    );
    issuer = `http://127.0.0.1:${provider.address().port}`;
    const server = await use.trunkline({
      webPort: 0,
      webPlain: true,
      oidcIssuer: issuer,
      oidcAudience: "trunkline",
    });
    port = server.webPort;
    await (await use.session(server.port)).edit(users("ann"));
  });

  it("have the rights of their groups, and not of a local namesake", async () => {
    const run = (login, name, input) =>
      send(port, login, { method: "POST", path: `/restconf/operations/trunkline:${name}`, body: { input } });
    await run(basic("admin"), "edit-grant", { "user-name": "ann", role: "operator" });
    await run(basic("admin"), "edit-grant", { group: "noc", role: "operator" });
    const path = "/restconf/data/trunkline:templates/template=t";
    const body = { "trunkline:template": [{ name: "t", selector: "a=b" }] };
    const put = async (more) =>
      (await send(port, bearer(await signed(more)), { method: "PUT", path, body })).status;
    assert.deepEqual(
      [await put({}), await put({ sub: "admin" }), await put({ groups: ["noc"] })],
      [403, 403, 201],
    );
  });

  it("give a subscription the groups of the token that reads it", async () => {
    const call = (login, name, input) =>
      send(port, login, { method: "POST", path: `/restconf/operations/${name}`, body: { input } });
    await call(basic("admin"), "trunkline:edit-grant", { group: "guests", role: "viewer" });
    const [wide, narrow] = [bearer(await signed({})), bearer(await signed({ groups: ["guests"] }))];
    for (const [maker, headers, seesUsers] of [
      [wide, narrow, false],
      [narrow, wide, true],
    ]) {
      const { json } = await call(maker, "ietf-subscribed-notifications:establish-subscription", {
        "ietf-yang-push:datastore": "ietf-datastores:running",
        "ietf-yang-push:on-change": {},
      });
      const [uri] = /\/restconf\/subscriptions\/[^"]*/.exec(JSON.stringify(json));
      const update = await (await listen(use, port, uri, { headers })).next();
      assert.equal(update.includes("ietf-system:system"), seesUsers, update);
    }
  });

  it("get no allowance after their end", async () => {
    assert.equal((await send(port, bearer(await signed({ exp: now() - 1 })))).status, 401);
  });

  const own = { oidcLocalUsers: true };
  for (const [name, token, reason, options] of [
    ["another issuer", () => signed({ iss: "https://other.example" }), /"iss"/],
    ["another audience", () => signed({ aud: "other" }), /"aud"/],
    ["no end", () => signed({ exp: undefined }), /"exp"/],
    ["a later start", () => signed({ nbf: now() + 300 }), /"nbf"/],
    ["a wrong signature", () => signed({}, "first", keys.second.privateKey), /signature/],
    ["no signature", () => new UnsecuredJWT(claims()).encode(), /"alg"/],
    ["a shared key, RFC 8725 §2.1", () => signed({}, "first", new Uint8Array(32), "HS256"), /"alg"/],
    ["no name", () => signed({ sub: "" }), /no user name/],
    ["a local user's name", () => signed({ sub: "bob" }), /local user/],
    ["the recovery user's name", () => signed({ sub: "admin" }), /recovery user/, own],
    ["a padded name", () => signed({ sub: "admin " }), /no user name/, own],
    [
      "an unverified address",
      () => signed({ email: "a@b", email_verified: false }),
      /not verified/,
      { oidcUserClaim: "email" },
    ],
    ["a provider of another name", () => signed(), /cannot be fetched/, "/other"],
  ])
    it(`are refused with ${name}`, async () => {
      const provider = providerWith(typeof options === "string" ? { oidcIssuer: issuer + options } : options);
      assert.match((await provider.clientOf(await token(), LOCAL).catch((error) => error)).message, reason);
    });

  it("take the claims that are asked for", async () => {
    const provider = providerWith({ ...own, oidcUserClaim: "login", oidcGroupsClaim: "realm_access.roles" });
    const token = await signed({ login: "ann", realm_access: { roles: ["noc", 7] } });
    assert.deepInclude(await provider.clientOf(token, LOCAL), { username: "ann", groups: ["noc"] });
  });

  it("follow a rotation of the keys", async () => {
    const [provider, clock] = [providerWith(), Date.now];
    await provider.clientOf(await signed(), LOCAL);
    published = ["second"];
    Date.now = () => clock() + 2000;
    try {
      assert.equal((await provider.clientOf(await signed({}, "second"), LOCAL)).username, "oidc:ann");
      assert.match(
        (await provider.clientOf(await signed(), LOCAL).catch((error) => error)).message,
        /no applicable key/,
      );
    } finally {
      [Date.now, published] = [clock, ["first"]];
    }
  });

  it("need a provider that is reached safely, and an audience", () => {
    assert.throws(() => providerWith({ oidcIssuer: "http://id.example" }), /--oidc-issuer must be an https/);
    assert.throws(() => providerWith({ oidcAudience: undefined }), /--oidc-audience/);
  });
});
