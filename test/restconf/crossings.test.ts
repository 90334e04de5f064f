import { assert } from "chai";
import { once } from "node:events";
import { request } from "node:https";
import { labels, net, NET_ADAPTER } from "../support/fleet.js";
import { commits } from "../support/history.js";
import { users } from "../support/access.js";
import { device, devices, eventually, mounted, texts, untilAligned } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { certMap, pki } from "../support/tls.js";
import { password, user, users as entries } from "../support/users.js";
import { basic, bearer, send } from "../support/web.js";

const TOPOLOGY = "/rests/data/network-topology:network-topology/topology=topology-netconf";
const node = (name) => `${TOPOLOGY}/node=${name}`;
const hostOf = (name) => `${node(name)}/yang-ext:mount/net:net/host`;
const ESTABLISH = "ietf-subscribed-notifications:establish-subscription";
const RUNNING = { "ietf-yang-push:datastore": "ietf-datastores:running" };
const [ADMIN, VIEWER, OPERATOR] = ["admin", "viewer", "operator"].map((name) => basic(name));
const SECRET = "the-device-password";

describe("logins, roles and locks across the web port's resources, over HTTPS", () => {
  const use = resources(after);
  let server, admin, south, tls, authority, ports;
  const http = (login, method, path, body = undefined) =>
    send(server.webPort, login, { method, path, body, tls });
  const rpc = (login, name, input) => http(login, "POST", `/restconf/operations/${name}`, { input });
  const nodeBody = (name, port, secret = SECRET) => ({
    node: [{ "node-id": name, host: "127.0.0.1", port, username: "admin", password: secret }],
  });
  const uriOf = async (login, input) =>
    (await rpc(login, ESTABLISH, input)).json["ietf-subscribed-notifications:output"][
      "ietf-restconf-subscribed-notifications:uri"
    ];
  const stored = async () => texts(await admin.getConfig(mounted("near", net())), "host");

  async function listen(headers, url) {
    const sent = request(new URL(url, `https://127.0.0.1:${server.webPort}`), { headers, ...tls });
    use.keep(sent, () => sent.destroy());
    const [response] = await once(sent.end(), "response");
    assert.equal(response.statusCode, 200);
    const stream = {
      text: "",
      ended: new Promise((resolve) => response.on("close", resolve).on("error", () => undefined)),
      until: (part) => eventually(() => assert.include(stream.text, part)),
    };
    response.on("data", (piece) => (stream.text += piece));
    return stream;
  }

  before(async () => {
    const adapter = use.folder(NET_ADAPTER);
    const keys = await pki(use);
    [tls, authority] = [{ ca: keys.ca, servername: "localhost" }, keys.authority];
    server = await use.trunkline({
      adapters: [adapter],
      webPort: 0,
      certs: keys.certs,
      loginTimeoutSeconds: 2,
    });
    ({ ports } = await use.simulator({
      yangDir: adapter,
      count: 2,
      users: [{ name: "admin", password: SECRET }],
    }));
    [admin, south] = [await use.session(server.port), await use.session(ports[0], { password: SECRET })];
    await admin.edit(users("viewer", "operator", "carol") + certMap(keys.ca));
    for (const [index, name] of ["near", "faraway"].entries()) {
      await http(ADMIN, "PUT", node(name), nodeBody(name, ports[index]));
      await admin.edit(devices(device(name, labels({ site: name }))));
      await untilAligned(admin, name);
    }
    for (const role of ["viewer", "operator"]) {
      const grant = { "user-name": role, role, selector: "site=near" };
      assert.isBelow((await rpc(ADMIN, "trunkline:edit-grant", grant)).status, 300);
    }
    assert.equal((await http(OPERATOR, "PUT", hostOf("near"), { host: "first" })).status, 201);
  });

  it("shows a scoped role nothing of other sites, and no secret", async () => {
    const periodic = { "ietf-yang-push:periodic": { period: 10 } };
    const filter = { "ietf-yang-push:datastore-xpath-filter": "/network-manager | //device/root" };
    const uris = await Promise.all(
      [
        { stream: "NETCONF" },
        { ...RUNNING, ...filter, "ietf-yang-push:on-change": {} },
        { "ietf-yang-push:datastore": "ietf-datastores:operational", ...filter, ...periodic },
      ].map((input) => uriOf(VIEWER, input)),
    );
    assert.match(uris[0], new RegExp(`^https://127.0.0.1:${server.webPort}/restconf/subscriptions/`));
    const streams = await Promise.all(
      [...uris, "/restconf/streams/NETCONF/json"].map((uri) => listen(VIEWER, uri)),
    );
    for (const name of ["faraway", "near"])
      await admin.edit(mounted(name, net(`<rule><name>of-${name}</name></rule>`)));
    for (const stream of streams) await stream.until("of-near");
    const seen = streams.map(({ text }) => text);
    for (const path of [TOPOLOGY, "/restconf/data", "/openapi.json?device=near"]) {
      const { status, json } = await http(VIEWER, "GET", path);
      assert.equal(status, 200);
      seen.push(JSON.stringify(json));
    }
    for (const text of seen) assert.notMatch(text, new RegExp(`faraway|${SECRET}`));
  });

  for (const [method, path, body] of [
    ["GET", node],
    ["GET", hostOf],
    ["GET", (name) => `/openapi.json?device=${name}`],
    ["DELETE", node],
    ["PUT", node, (name) => nodeBody(name, ports[1])],
  ])
    it(`answers a ${method} of ${path("NAME")} alike for a hidden device and for none`, async () => {
      const replies = [];
      for (const name of ["faraway", "absent"]) {
        const { status, json } = await http(OPERATOR, method, path(name), body?.(name));
        assert.isAtLeast(status, 400);
        replies.push(`${status} ${JSON.stringify(json).replaceAll(name, "NAME")}`);
      }
      assert.equal(replies[0], replies[1]);
    });

  it("does not tell an operator whether a guess of a node's password is right", async () => {
    for (const guess of [SECRET, "wrong"])
      assert.equal(
        (await http(OPERATOR, "PUT", node("near"), nodeBody("near", ports[0], guess))).status,
        403,
      );
  });

  it("adopts a change by hand only for a user who may, and not in a dry run", async () => {
    // The server may adopt it at any moment too, which is no user's commit.
    const committers = async () => (await commits(admin)).flatMap((commit) => texts(commit, "user"));
    const before = await committers();
    await south.edit(net("<host>by hand</host>"));
    assert.equal((await http(VIEWER, "GET", hostOf("near"))).status, 200);
    assert.equal((await http(VIEWER, "PUT", hostOf("near"), { host: "x" })).status, 403);
    assert.equal((await http(ADMIN, "PUT", `${hostOf("near")}?dry-run`, { host: "x" })).status, 200);
    assert.deepEqual(await committers(), before);
    assert.deepEqual((await http(OPERATOR, "GET", hostOf("near"))).json, { "net:host": "by hand" });
    assert.deepEqual(await stored(), ["by hand"]);
  });

  it("answers all of several requests that adopt the same change at once", async () => {
    await south.edit(net("<host>at once</host>"));
    const replies = await Promise.all([1, 2, 3, 4].map(() => http(OPERATOR, "GET", hostOf("near"))));
    for (const { json } of replies) assert.deepEqual(json, { "net:host": "at once" });
    await south.edit(net("<host>by hand</host>"));
    assert.deepEqual((await http(OPERATOR, "GET", hostOf("near"))).json, { "net:host": "by hand" });
  });

  it("keeps /rests from changing a device that is locked on its endpoint", async () => {
    const own = await use.session(server.port, { username: "admin/near" });
    await own.rpc("<lock><target><running/></target></lock>");
    for (const [method, path, body, tag] of [
      ["PUT", hostOf("near"), { host: "x" }, "in-use"],
      ["DELETE", node("near"), undefined, "in-use"],
      ["GET", hostOf("near")],
      ["PUT", hostOf("faraway"), { host: "x" }],
    ])
      assert.equal((await http(ADMIN, method, path, body)).json.errors?.error[0]["error-tag"], tag);
    await own.rpc("<unlock><target><running/></target></unlock>");
  });

  it("takes no USER/DEVICE, by password or by certificate", async () => {
    const identity = await authority.client("viewer/near");
    const replies = [
      await http(basic("admin/near", "admin"), "GET", TOPOLOGY),
      await send(server.webPort, {}, { path: TOPOLOGY, tls: { ...tls, ...identity } }),
    ];
    for (const { status, headers, json } of replies) {
      assert.deepEqual([status, json.errors?.error[0]["error-tag"]], [401, "access-denied"]);
      assert.include(headers["www-authenticate"], "Basic");
    }
  });

  it("keeps an idle stream beyond the time for a login", async () => {
    const stream = await listen(ADMIN, "/restconf/streams/CONFIG_CHANGE/json");
    // The end of this token marks a time past the time-out.
    const brief = await rpc(ADMIN, "trunkline:create-token", { name: "brief", lifetime: 3 });
    await (
      await listen(bearer(brief.json["trunkline:output"].token), "/restconf/streams/HA/json")
    ).ended;
    await admin.edit(mounted("near", net("<rule><name>late</name></rule>")));
    await stream.until("late");
  });

  it("ends a stream with its password or its token, and not with the other", async () => {
    const made = await rpc(basic("carol"), "trunkline:create-token", { name: "t" });
    const token = bearer(made.json["trunkline:output"].token);
    const uri = await uriOf(token, { stream: "NETCONF" });
    const [byPassword, byToken] = [
      await listen(basic("carol"), "/restconf/streams/NETCONF/json"),
      await listen(token, uri),
    ];
    await admin.edit(entries(user("carol", password("$0$new"))));
    await byPassword.ended;
    await admin.edit(mounted("near", net("<rule><name>after</name></rule>")));
    await byToken.until("after");
    await rpc(ADMIN, "trunkline:revoke-token", { user: "carol", name: "t" });
    await byToken.ended;
    assert.equal((await http(basic("carol", "new"), "GET", new URL(uri).pathname)).status, 404);
  });

  it("gives a subscription's hint in JSON (RFC 8650 §3.3)", async () => {
    const { error } = await rpc(ADMIN, ESTABLISH, { ...RUNNING, "ietf-yang-push:periodic": { period: 1 } });
    assert.deepEqual(error["error-info"], {
      "ietf-yang-push:establish-subscription-datastore-error-info": { "period-hint": 10 },
    });
  });
});
