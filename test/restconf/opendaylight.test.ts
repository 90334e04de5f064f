import { assert } from "chai";
import { parseXml } from "../../src/xml/reader.js";
import { deny, GUEST, nacm, users } from "../support/access.js";
import { labelled, labels, net, NET_ADAPTER } from "../support/fleet.js";
import { device, devices, eventually, texts, untilAligned } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { DEVICES_URL, restconf } from "../support/restconf.js";

const MORE = `module more { yang-version 1.1; namespace "urn:more"; prefix m; import net { prefix n; }
  revision 2020-01-01;
  augment /n:net { container box { presence p; leaf a { type int8; must ". != 13"; } } }
  rpc ping { input { leaf n { type uint8; } } output { leaf m { type uint8; } } }
}`;
const P = "netconf-node-topology:";
const TOPOLOGY = "/rests/data/network-topology:network-topology/topology=topology-netconf";
const node = (name) => `${TOPOLOGY}/node=${encodeURIComponent(name)}`;
const MOUNT = `${node("r")}/yang-ext:mount`;
const NET = `${MOUNT}/net:net`;
const RPCS = MOUNT.replace("/data/", "/operations/");
const LOGIN = { username: "admin", password: "admin" };
const prefixed = (leaves) =>
  Object.fromEntries(Object.entries(leaves).map(([name, value]) => [P + name, value]));

describe("OpenDaylight's dialect", () => {
  const use = resources(after);
  let server, north, http, south, ports;
  const ok = async (status, ...request) => {
    const reply = await http(...request);
    assert.equal(reply.status, status, reply.text);
    return reply;
  };
  const get = async (path) => (await ok(200, "GET", path)).json;
  const nodeOf = async (name, query = "") => (await get(node(name) + query))["network-topology:node"][0];
  const connected = (name) =>
    eventually(async () => assert.equal((await nodeOf(name))[`${P}connection-status`], "connected"));
  const onDevice = async (path) => texts(await south.getConfig(net()), path);
  const body = (name, more = {}) => ({
    node: [{ "node-id": name, ...prefixed({ host: "127.0.0.1", port: ports[0], ...LOGIN, ...more }) }],
  });

  before(async () => {
    const adapter = use.folder({
      ...NET_ADAPTER,
      "yang/more.yang": MORE,
      "replies/ping.xml": '<ping xmlns="urn:more"><m>3</m></ping>',
    });
    server = await use.trunkline({ adapters: [adapter], webPort: 0, webPlain: true });
    ({ ports } = await use.simulator({ yangDir: adapter, count: 2 }));
    [north, south, http] = [
      await use.session(server.port),
      await use.session(ports[0]),
      restconf(server.webPort),
    ];
    await south.edit(net("<host>before</host><vlan><id>7</id></vlan>"));
    await north.edit(
      '<credentials xmlns="urn:trunkline:yang:trunkline"><credential><name>k</name><user-name>admin</user-name><password>admin</password></credential></credentials>',
    );
    await ok(201, "PUT", node("r"), body("r"));
    await connected("r");
  });

  const at = () => ({ host: "127.0.0.1", port: ports[1] });
  const xml = (content) =>
    `<node xmlns="urn:TBD:params:xml:ns:yang:network-topology"><node-id>n/1</node-id><netconf-node xmlns="urn:opendaylight:netconf-node-topology">${content}</netconf-node></node>`;
  const forms = {
    "7.0": () => [
      201,
      "PUT",
      node("n/1"),
      {
        node: [
          {
            "node-id": "n/1",
            ...prefixed({
              ...at(),
              "login-password-unencrypted": LOGIN,
              "keepalive-delay": 0,
              "tcp-only": false,
            }),
          },
        ],
      },
    ],
    "8.0.2, by POST": () => [
      201,
      "POST",
      TOPOLOGY,
      {
        "network-topology:node": {
          "node-id": "n/1",
          "netconf-node": prefixed({ ...at(), "login-password-unencrypted": prefixed(LOGIN) }),
        },
      },
    ],
    "XML, with a credential": () => [
      201,
      "PUT",
      node("n/1"),
      xml(
        `<host>127.0.0.1</host><port>${ports[1]}</port><key-based><username>admin</username><key-id>k</key-id></key-based>`,
      ),
    ],
    "create-device": () => [
      204,
      "POST",
      `/rests/operations/${P}create-device`,
      {
        input: {
          "node-id": "n/1",
          ...at(),
          port: `${ports[1]}`,
          "login-password": LOGIN,
          "pass-through": {},
        },
      },
    ],
    "a merge of the topology": () => [
      200,
      "PATCH",
      TOPOLOGY,
      { topology: [{ "topology-id": "topology-netconf", node: [{ "node-id": "n/1", ...at(), ...LOGIN }] }] },
    ],
  };
  for (const [name, request] of Object.entries(forms))
    it(`mounts and deletes a node in the form of ${name}`, async () => {
      const { headers } = await ok(...request());
      if (name.endsWith("POST"))
        assert.equal(headers.location, `http://127.0.0.1:${server.webPort}${node("n/1")}`);
      await connected("n/1");
      if (name === "create-device")
        await ok(204, "POST", `/rests/operations/${P}delete-device`, { input: { "node-id": "n/1" } });
      else await ok(204, "DELETE", node("n/1"));
      await ok(409, "GET", node("n/1"));
    });

  const refusals = [
    [400, /only OpenDaylight/, "PUT", node("x"), () => body("x", { "login-password": LOGIN })],
    [400, /tcp-only/, "PUT", node("x"), () => body("x", { "tcp-only": true })],
    [400, /TLS needs --certs/, "PUT", node("x"), () => body("x", { protocol: { name: "TLS" } })],
    [400, /does not allow/, "PUT", node("\0"), () => body(undefined)],
    [400, /65535/, "PUT", node("x"), () => body("x", { port: 70000 })],
    [400, /did you mean "host"/, "PUT", node("x"), () => body("x", { hosst: "h" })],
    [400, /the URL x/, "PUT", node("x"), () => body("y")],
    [400, /needs a "username"/, "PUT", node("x"), () => body("x", { password: undefined })],
    [
      400,
      /names no credential/,
      "PUT",
      node("x"),
      () => body("x", { password: undefined, "key-based": { "key-id": "no" } }),
    ],
    [
      400,
      /not for the user/,
      "PUT",
      node("x"),
      () => body("x", { password: undefined, username: "u", "key-based": { "key-id": "k" } }),
    ],
    [400, /must be "node"/, "PUT", node("x")],
    [409, /data-exists/, "POST", TOPOLOGY, () => body("r")],
    [409, /data-missing/, "DELETE", node("x")],
    [405, /takes/, "DELETE", TOPOLOGY],
    [405, /takes/, "DELETE", MOUNT],
    [503, /resource-denied-transport/, "GET", `${node("x")}/yang-ext:mount/net:net`],
    [409, /data-missing \/net:net\/vlan\[id='99'\] does not/, "GET", `${NET}/vlan=99`],
    [409, /data-missing/, "DELETE", `${NET}/vlan=99`],
    [409, /data-missing/, "GET", `${NET}/nothing`],
    [409, /data-missing/, "POST", `${RPCS}/more:nothing`],
    [400, /^\/net:net\/mtu invalid-value/, "PUT", `${NET}/mtu`, () => ({ mtu: 1 })],
    [500, /^\/net:net\/more:box\/a operation-failed/, "PUT", `${NET}/more:box`, () => ({ box: { a: 13 } })],
  ];
  for (const [status, expected, method, path, content] of refusals)
    it(`answers ${status} ${expected} to a ${method}`, async () => {
      const [error] = (await ok(status, method, path, content?.())).json.errors.error;
      assert.match(`${error["error-path"]} ${error["error-tag"]} ${error["error-message"]}`, expected);
      await ok(409, "GET", node("x"));
    });

  it("shows a node in both forms, and its parts", async () => {
    const settings = {
      host: "127.0.0.1",
      port: ports[0],
      "tcp-only": false,
      "login-password-unencrypted": LOGIN,
    };
    assert.deepEqual(await nodeOf("r", "?content=config"), {
      "node-id": "r",
      ...prefixed({ ...settings, "netconf-node": settings }),
    });
    const state = (await nodeOf("r", "?content=nonconfig"))[`${P}netconf-node`];
    assert.notProperty(state, "login-password-unencrypted");
    assert.includeDeepMembers(
      state["available-capabilities"]["available-capability"],
      ["(urn:more?revision=2020-01-01)more", "(urn:net)net", "urn:ietf:params:netconf:base:1.1"].map(
        (capability) => ({ capability, "capability-origin": "device-advertised" }),
      ),
    );
    for (const way of [P, `${P}netconf-node/`])
      assert.deepEqual(
        await get(`${node("r")}/${way}connection-status`),
        prefixed({ "connection-status": "connected" }),
      );
    assert.deepEqual(await get(`${TOPOLOGY}?fields=node(${P}port)`), {
      "network-topology:topology": [
        { "topology-id": "topology-netconf", node: [{ "node-id": "r", [`${P}port`]: ports[0] }] },
      ],
    });
    const { text } = await ok(200, "GET", node("r"), undefined, { accept: "application/xml" });
    const status = parseXml(text).children.find(({ name }) => name === "connection-status");
    assert.deepEqual(
      [status.namespace, status.text],
      ["urn:opendaylight:netconf-node-topology", "connected"],
    );
  });

  it("reconnects at a second PUT, and keeps the rest of the entry", async () => {
    await north.edit(devices(device("r", labels({ site: "n" }))));
    const entry = () => get(`${DEVICES_URL}/device=r?content=config`);
    const since = () => server.statusOf("r").connection.since;
    const [before, first] = [await entry(), since()];
    await ok(204, "PUT", node("r"), await get(node("r")));
    await connected("r");
    assert.isAbove(since(), first);
    assert.deepEqual(await entry(), before);
  });

  it("merges into a node, which is not mounted while it cannot connect", async () => {
    await ok(201, "PUT", node("m"), body("m", { ...at(), password: "wrong" }));
    assert.equal((await nodeOf("m"))[`${P}connection-status`], "connecting");
    await ok(503, "PUT", `${node("m")}/yang-ext:mount/net:net/host`, { host: "h" });
    await ok(200, "PATCH", node("m"), { node: [{ "node-id": "m", "key-based": { "key-id": "k" } }] });
    await connected("m");
    await ok(204, "PUT", `${node("m")}/${P}netconf-node`, { "netconf-node": { ...at(), ...LOGIN } });
    assert.deepEqual((await nodeOf("m", "?content=config"))[`${P}netconf-node`], {
      ...at(),
      "tcp-only": false,
      "login-password-unencrypted": LOGIN,
    });
    await ok(204, "DELETE", node("m"));
  });

  it("works on what the device holds, before and after it was mounted", async () => {
    assert.deepEqual(await get(`${MOUNT}?content=config`), {
      "ietf-restconf:data": { "net:net": { host: "before", vlan: [{ id: 7 }] } },
    });
    await ok(204, "DELETE", `${NET}/vlan=7`);
    assert.deepEqual(await onDevice("vlan/id"), []);
    await south.edit(net("<mtu>900</mtu>"));
    assert.deepEqual(await get(`${NET}/mtu?content=nonconfig`), { "net:mtu": 900 });
    await south.edit(net("<host>by hand</host>"));
    await ok(204, "PUT", `${NET}/host`, { "net:host": "before" });
    assert.deepEqual(await onDevice("host"), ["before"]);
  });

  it("writes under the mount, from JSON as loose as OpenDaylight takes", async () => {
    const { headers } = await ok(201, "POST", NET, { rule: { name: "b/1", hits: "3" } });
    assert.equal(headers.location, `http://127.0.0.1:${server.webPort}${NET}/rule=b%2F1`);
    const point = encodeURIComponent(`${NET.replace("/rests/data", "")}/rule=b%2F1`);
    await ok(
      201,
      "PUT",
      `${NET}/rule=a?insert=before&point=${point}`,
      '<rule xmlns="urn:net"><name>a</name></rule>',
    );
    await ok(201, "PUT", `${NET}/vlan=5/name`, { name: "five" });
    await ok(200, "PATCH", `${NET}/vlan=6`, { vlan: [{ id: 6 }] });
    await ok(200, "PATCH", MOUNT, { "ietf-restconf:data": { net: { box: { a: 1 } } } });
    assert.deepEqual(
      [await onDevice("rule/name"), await onDevice("vlan/id"), await onDevice("box/a")],
      [["a", "b/1"], ["5", "6"], ["1"]],
    );
    await ok(204, "PUT", MOUNT, { "ietf-restconf:data": { "net:net": { host: "only" } } });
    assert.deepEqual([await onDevice("host"), await onDevice("vlan/id")], [["only"], []]);
  });

  it("serves requests for one list at the same time", async () => {
    const names = ["c", "d", "e", "f", "g", "h", "i", "j"];
    await Promise.all(names.flatMap((name) => [ok(201, "POST", NET, { user: [{ name }] }), get(NET)]));
    assert.sameMembers(await onDevice("user/name"), names);
  });

  it("takes a YANG Patch", async () => {
    const patch = (status, mtu) => {
      const edit = [{ "edit-id": "1", operation: "merge", target: "/net:net/mtu", value: { mtu } }];
      const type = { "content-type": "application/yang-patch+json" };
      return ok(status, "PATCH", MOUNT, { "ietf-yang-patch:yang-patch": { "patch-id": "p", edit } }, type);
    };
    await patch(200, 100);
    assert.include((await patch(400, 1)).text, '"error-path":"/net:net/mtu"');
    assert.deepEqual(await onDevice("mtu"), ["100"]);
  });

  it("runs a device's rpc, and gives ONAP's DMI plugin the modules", async () => {
    assert.deepEqual((await ok(200, "POST", `${RPCS}/more:ping`, { input: { n: "1" } })).json, {
      "more:output": { m: 3 },
    });
    const rpcs = Object.keys((await get(RPCS))["ietf-restconf:operations"]);
    assert.include(rpcs, "more:ping");
    assert.notInclude(rpcs, "ietf-netconf:edit-config");
    const M = "ietf-netconf-monitoring:";
    const { schema } = (await get(`${MOUNT}/${M}netconf-state/schemas`))[`${M}schemas`];
    assert.deepInclude(schema, {
      identifier: "more",
      version: "2020-01-01",
      format: `${M}yang`,
      namespace: "urn:more",
      location: ["NETCONF"],
    });
    for (const { identifier, version } of schema) {
      const input = { [`${M}input`]: { [`${M}identifier`]: identifier, [`${M}version`]: version } };
      const { json } = await ok(200, "POST", `${RPCS}/${M}get-schema`, input, {
        "content-type": "application/json",
      });
      assert.include(json[`${M}output`].data, `module ${identifier}`);
    }
  });

  it("imports nothing from a device that was added in another way", async () => {
    await north.edit(labelled("own", {}, ports[0]));
    await untilAligned(north, "own");
    await ok(409, "GET", `${node("own")}/yang-ext:mount/net:net/host`);
    await ok(204, "DELETE", node("own"));
  });

  it("applies access control", async () => {
    await ok(201, "PUT", node("hidden"), body("hidden", at()));
    const hidden = "/nm:network-manager/nm:managed-devices/nm:device[nm:name='hidden']";
    await north.edit(users("guest") + nacm([deny("read", hidden)]));
    const guest = restconf(server.webPort, GUEST);
    const [{ node: nodes }] = (await guest("GET", TOPOLOGY)).json["network-topology:topology"];
    assert.deepEqual(
      nodes.map((each) => [each["node-id"], each[`${P}login-password-unencrypted`]]),
      [["r", { username: "admin" }]],
    );
    const statuses = [
      await guest("GET", `${node("r")}/${P}login-password-unencrypted/password`),
      await guest("GET", `${node("hidden")}/yang-ext:mount`),
      await guest("PUT", node("r"), body("r")),
      await guest("PUT", node("new"), body("new")),
      await guest("DELETE", node("r")),
      await guest("PUT", `${NET}/host`, { host: "h" }),
      await guest("GET", `${NET}/host`),
    ].map(({ status }) => status);
    assert.deepEqual(statuses, [409, 503, 403, 403, 403, 403, 200]);
    // The defaults let this user run adopt-drift, but not write.
    await south.edit(net("<host>unseen</host>"));
    assert.deepEqual((await guest("GET", `${NET}/host?content=config`)).json, { "net:host": "only" });
  });
});
