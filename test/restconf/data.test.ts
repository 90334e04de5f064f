import { assert } from "chai";
import fc from "fast-check";
import { parseXml } from "../../src/xml/reader.js";
import { deny, GUEST, nacm, permit, users } from "../support/access.js";
import { labelled, net, NET_ADAPTER, netOf } from "../support/fleet.js";
import { commits, numbers } from "../support/history.js";
import { mounted, texts, untilAligned } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { DEVICES_URL, restconf, rootUrl, XML_TYPE } from "../support/restconf.js";

const MORE = `module more { yang-version 1.1; namespace "urn:more"; prefix m; import net { prefix n; }
  augment /n:net {
    leaf speed { type uint64; default 10; }
    leaf uptime { config false; type uint32; }
    leaf-list order { ordered-by user; type string; }
    container box { presence p; leaf a { type int8; must ". != 13"; } container in { leaf b { type boolean; } } }
    list pair { key "x y"; leaf x { type string; } leaf y { type string; } leaf v { type string; }
      action poke { input { leaf n { type uint8; } } output { leaf m { type uint8; } } } }
  }
  rpc reboot;
}`;
const NET = `${rootUrl("a")}/net:net`;
const PATCH = { "content-type": "application/yang-patch+json" };
const entry = (name, more = {}) => ({
  name,
  "device-management": {
    type: "NET",
    "interface-version": "1",
    model: "m",
    vendor: "v",
    "device-connection": { "connection-model": "call-home", duid: name },
  },
  ...more,
});

describe("RESTCONF, RFC 8040", () => {
  const use = resources(after);
  let server, north, http, box;
  const ok = async (status, ...request) => {
    const reply = await http(...request);
    assert.equal(reply.status, status, reply.text);
    return reply;
  };
  const get = async (path, headers = {}) => (await ok(200, "GET", path, undefined, headers)).json;
  const latest = async () => (await numbers(north, "<limit>1</limit>"))[0];
  const order = async (list) => texts(await north.getConfig(mounted("a", "")), list).join("");

  before(async () => {
    const adapter = use.folder({
      ...NET_ADAPTER,
      "yang/more.yang": MORE,
      "operational/s.xml": net('<uptime xmlns="urn:more">7</uptime>'),
      "replies/poke.xml": net('<pair xmlns="urn:more"><x>x</x><y>y</y><poke><m>3</m></poke></pair>'),
    });
    server = await use.trunkline({ adapters: [adapter], webPort: 0, webPlain: true, nmda: true });
    const simulator = await use.simulator({ yangDir: adapter });
    [north, http, [box]] = [await use.session(server.port), restconf(server.webPort), simulator.devices];
    await north.edit(
      labelled("a", { site: "n" }) +
        labelled("b/é,", { site: "n" }) +
        labelled("live", { site: "s" }, simulator.ports[0]),
    );
    await untilAligned(north, "live");
  });
  beforeEach(() => {
    const pairs =
      '<pair xmlns="urn:more"><x>a,b/c</x><y></y><v>1</v></pair><box xmlns="urn:more"><a>1</a><in><b>true</b></in></box>';
    const content = net(
      `<host>h</host><medium>fibre</medium><ntp>x</ntp><vlan><id>1</id><name>one</name></vlan><vlan><id>2</id></vlan>${pairs}`,
    );
    return north.edit(mounted("a", content), { options: "<default-operation>replace</default-operation>" });
  });

  it("is found, and lists its rpcs, §3.1, §3.3", async () => {
    const anybody = restconf(server.webPort, { password: "wrong" });
    assert.include(
      (await anybody("GET", "/.well-known/host-meta")).text,
      '<Link rel="restconf" href="/restconf"/>',
    );
    const refused = await anybody("GET", "/restconf");
    assert.deepEqual([refused.status, refused.error["error-tag"]], [401, "access-denied"]);
    assert.deepEqual(await get("/restconf"), {
      "ietf-restconf:restconf": { data: {}, operations: {}, "yang-library-version": "2019-01-04" },
    });
    assert.deepEqual((await get("/restconf/operations"))["ietf-restconf:operations"]["trunkline:history"], [
      null,
    ]);
    const { headers } = await ok(200, "OPTIONS", NET);
    assert.deepEqual(
      [headers.allow, headers["cache-control"]],
      ["GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS", "no-cache"],
    );
    assert.include(headers["accept-patch"], "application/yang-patch+xml");
  });

  const BOX = { a: 1, in: { b: true } };
  for (const [path, want] of [
    ["/host", { "net:host": "h" }],
    ["/medium", { "net:medium": "net:fibre" }],
    ["/ntp=x", { "net:ntp": ["x"] }],
    ["/vlan=01", { "net:vlan": [{ id: 1, name: "one" }] }],
    ["/vlan", { "net:vlan": [{ id: 1, name: "one" }, { id: 2 }] }],
    ["/more:pair=a%2Cb%2Fc,/v", { "more:v": "1" }],
    ["/more:speed", { "more:speed": "10" }],
    ["/more:box", { "more:box": BOX }],
    ["/more:box?depth=1", { "more:box": {} }],
    ["/more:box?depth=2", { "more:box": { a: 1, in: {} } }],
    ["/vlan=1?depth=1", { "net:vlan": [{ id: 1 }] }],
    ["?fields=host;more:box(in/b)", { "net:net": { host: "h", "more:box": { in: { b: true } } } }],
    ["?fields=more:box&depth=2", { "net:net": { "more:box": { a: 1, in: {} } } }],
    ["/vlan=1?content=nonconfig", { "net:vlan": [{ id: 1 }] }],
    [
      "?fields=more:speed&with-defaults=report-all-tagged",
      { "net:net": { "more:speed": "10", "@more:speed": { "ietf-netconf-with-defaults:default": true } } },
    ],
    ["?fields=more:speed", { "net:net": {} }],
  ])
    it(`gives net${path}`, async () => assert.deepEqual(await get(NET + path), want));

  it("gives the mount point, a device's state, the datastore, XML, and a HEAD", async () => {
    assert.equal(
      (await get(`${rootUrl("a")}?content=config`))["bbf-obbaa-network-manager:root"]["net:net"].host,
      "h",
    );
    assert.deepEqual(await get(`${rootUrl("live")}/net:net?content=nonconfig`), {
      "net:net": { "more:uptime": 7 },
    });
    assert.include(
      JSON.stringify(await get(`${rootUrl("a")}/ietf-yang-library:yang-library`)),
      '"name":"more"',
    );
    const all = (await get("/restconf/data?content=config"))["ietf-restconf:data"];
    assert.deepEqual(
      all["bbf-obbaa-network-manager:network-manager"]["managed-devices"].device[0].root["net:net"][
        "more:box"
      ],
      BOX,
    );
    const fields = await get(`${DEVICES_URL}/device=a?fields=root/net:net/host`);
    assert.deepEqual(fields, {
      "bbf-obbaa-network-manager:device": [{ name: "a", root: { "net:net": { host: "h" } } }],
    });
    const xml = await ok(200, "GET", `${NET}/vlan=2`, undefined, {
      accept: `application/yang-data+json;q=0.5, ${XML_TYPE}`,
    });
    assert.equal(xml.text, '<vlan xmlns="urn:net"><id>2</id></vlan>');
    const head = await ok(200, "HEAD", `${NET}/host`);
    assert.deepEqual([head.text, head.headers["content-length"]], ["", "16"]);
  });

  for (const [status, tag, method, path, body, headers] of [
    [404, "invalid-value", "GET", `${NET}/vlan=9`],
    [404, "invalid-value", "GET", `${NET}/rule`],
    [404, "invalid-value", "GET", `${rootUrl("nobody")}/net:net`],
    [404, "invalid-value", "GET", "/restconf/nothing"],
    [400, "unknown-element", "GET", `${NET}/box`],
    [400, "unknown-element", "GET", "/restconf/data/network-manager"],
    [400, "invalid-value", "GET", `${NET}/vlan=x`],
    [400, "invalid-value", "GET", `${NET}/vlan/name`],
    [400, "invalid-value", "GET", `${NET}/more:pair=a`],
    [400, "invalid-value", "GET", `${NET}/ntp=%ff`],
    [400, "invalid-value", "GET", `${NET}/ntp=%00`],
    [400, "invalid-value", "GET", `${NET}?depth=0`],
    [400, "invalid-value", "GET", `${NET}?depth=1&depth=2`],
    [400, "invalid-value", "GET", `${NET}?Depth=1`],
    [400, "invalid-value", "GET", `${NET}?insert=first`],
    [400, "invalid-value", "GET", `${NET}?content=constructor`],
    [400, "invalid-value", "GET", `${NET}?fields=host(`],
    [400, "invalid-value", "GET", `${NET}/vlan`, undefined, { accept: XML_TYPE }],
    [406, "invalid-value", "PUT", `${NET}/host`, { "net:host": "x" }, { accept: "text/html" }],
    [405, "operation-not-supported", "GET", "/restconf/operations/trunkline:history"],
    [405, "operation-not-supported", "DELETE", "/restconf/data"],
    [405, "operation-not-supported", "PUT", `${NET}/more:uptime`, { "more:uptime": 1 }],
    [405, "operation-not-supported", "DELETE", `${NET}/vlan=1/id`],
    [
      405,
      "operation-not-supported",
      "PUT",
      NET.replace("/data/", "/ds/ietf-datastores:operational/"),
      { "net:net": {} },
    ],
    [415, "invalid-value", "PUT", `${NET}/host`, "x", { "content-type": "text/plain" }],
    [400, "invalid-value", "PUT", `${NET}/host`],
    [400, "malformed-message", "PUT", `${NET}/host`, "{"],
    [400, "malformed-message", "PUT", `${NET}/host`, "<host>"],
    [400, "malformed-message", "PUT", `${NET}/host`, Buffer.from('{"net:host":"\xe9"}', "latin1")],
    [400, "invalid-value", "PUT", `${NET}/mtu`, { "net:mtu": "100" }],
    [400, "invalid-value", "PUT", `${NET}/vlan=1`, { "net:vlan": [{ id: 2 }] }],
    [400, "invalid-value", "PATCH", `${NET}/host`, { "net:mtu": 100 }],
    [400, "invalid-value", "POST", NET, { "net:vlan": [{ id: 5 }, { id: 6 }] }],
    [400, "invalid-value", "POST", `${NET}?insert=first`, { "net:vlan": [{ id: 5 }] }],
    [400, "invalid-value", "POST", `${NET}?insert=after`, { "net:rule": [{ name: "r" }] }],
    [
      400,
      "unknown-attribute",
      "PUT",
      NET,
      net('<host xmlns:n="urn:ietf:params:xml:ns:netconf:base:1.0" n:operation="delete"/>'),
    ],
    [400, "invalid-value", "POST", `${NET}/vlan=1`, { "net:id": 1 }],
    [400, "invalid-value", "POST", `${NET}/vlan=1`, '<id xmlns="urn:net">2</id>'],
    [400, "invalid-value", "POST", `${NET}/mtu`, { "net:host": "x" }],
    [409, "data-exists", "POST", `${NET}/host`, { "net:host": "x" }],
    [404, "invalid-value", "POST", `${DEVICES_URL}/device=nobody/trunkline:check-drift`],
    [412, "operation-failed", "POST", `${DEVICES_URL}/device=a/trunkline:check-drift`],
    [412, "operation-failed", "POST", `${rootUrl("a")}/more:reboot`],
    [
      409,
      "data-missing",
      "PATCH",
      `${NET.replace("/data/", "/ds/ietf-datastores:candidate/")}/mtu`,
      { "net:mtu": 100 },
    ],
    [409, "data-exists", "POST", NET, { "net:vlan": [{ id: 1 }] }],
    [409, "data-missing", "DELETE", `${NET}/vlan=9`],
    [409, "data-missing", "PATCH", `${NET}/vlan=9`, { "net:vlan": [{ id: 9, name: "n" }] }],
    [409, "data-missing", "PATCH", `${NET}/mtu`, { "net:mtu": 100 }],
    [404, "data-missing", "PUT", `${NET}/vlan=9/name`, { "net:name": "n" }],
    [404, "data-missing", "POST", `${NET}/vlan=9`, { "net:name": "n" }],
    [412, "operation-failed", "PUT", `${NET}/more:box/a`, { "more:a": 13 }],
    [412, "operation-failed", "PUT", `${NET}/host`, { "net:host": "x" }, { "if-match": '"old"' }],
    [412, "operation-failed", "PUT", `${NET}/host`, { "net:host": "x" }, { "if-none-match": "*" }],
    [
      412,
      "operation-failed",
      "DELETE",
      `${NET}/host`,
      undefined,
      { "if-unmodified-since": "Sat, 01 Jan 2000 00:00:00 GMT" },
    ],
  ]) {
    it(`answers ${status} ${tag} to ${method} ${path.replace(NET, "net")} ${JSON.stringify(headers ?? body) ?? ""}`, async () => {
      const before = await latest();
      const { text, error } = await ok(status, method, path, body, headers);
      assert.equal(error?.["error-tag"] ?? texts(parseXml(text), "error-tag")[0], tag);
      assert.equal(await latest(), before);
    });
  }

  it("creates, replaces, merges and deletes, §4.4 to §4.7", async () => {
    const { headers } = await ok(201, "POST", NET, { "more:pair": [{ x: "é /", y: "=,\r\n" }] });
    assert.equal(headers.location, `${NET}/more:pair=%C3%A9%20%2F,%3D%2C%0D%0A`);
    await ok(201, "POST", headers.location, { "more:v": "v" });
    await ok(204, "DELETE", headers.location);
    await ok(201, "PUT", `${NET}/vlan=3`, { "net:vlan": [{ id: 3, name: "three" }] });
    await ok(204, "PUT", `${NET}/vlan=1`, '<vlan xmlns="urn:net"><id>1</id><note>n</note></vlan>');
    await ok(204, "PATCH", `${NET}/vlan=3`, { "net:vlan": [{ id: 3, note: "m" }] });
    await ok(201, "PUT", `${NET}/vlan=2/name`, { "net:name": "two" });
    assert.deepEqual((await get(`${NET}/vlan`))["net:vlan"], [
      { id: 1, note: "n" },
      { id: 2, name: "two" },
      { id: 3, name: "three", note: "m" },
    ]);
    await ok(201, "POST", `${NET}/mtu`, { "net:mtu": 100 });
    await ok(201, "POST", `${NET}/vlan=4`, { "net:vlan": [{ id: 4 }] });
    await ok(204, "PUT", rootUrl("a"), { "bbf-obbaa-network-manager:root": { "net:net": { mtu: 100 } } });
    assert.equal(await netOf(north, "a"), "<mtu>100</mtu>");
    await ok(204, "PUT", NET, { "net:net": {} });
    assert.equal(await netOf(north, "a"), "");
  });

  it("creates a device with its configuration, and keeps that when the entry is replaced", async () => {
    await ok(201, "POST", DEVICES_URL, {
      "bbf-obbaa-network-manager:device": [entry("n", { root: { "net:net": { mtu: 100 } } })],
    });
    await ok(204, "PUT", `${DEVICES_URL}/device=n`, { "bbf-obbaa-network-manager:device": [entry("n")] });
    const data = {
      "bbf-obbaa-network-manager:network-manager": {
        "managed-devices": { device: [{ name: "n", root: { "net:net": { host: "n" } } }] },
      },
    };
    await ok(204, "PATCH", "/restconf/data", { "ietf-restconf:data": data });
    assert.equal(await netOf(north, "n"), "<host>n</host><mtu>100</mtu>");
    await ok(204, "DELETE", `${DEVICES_URL}/device=n`);
  });

  it("takes back the datastore as it gave it, and empties a mount point", async () => {
    const [before, all] = [await latest(), "/restconf/data?content=config"];
    await ok(204, "PUT", "/restconf/data", await get(all));
    await ok(204, "PUT", "/restconf/data", (await ok(200, "GET", all, undefined, { accept: XML_TYPE })).text);
    assert.equal(await latest(), before);
    await ok(204, "PUT", rootUrl("a"), { "bbf-obbaa-network-manager:root": {} });
    assert.equal(await netOf(north, "a"), "");
  });

  it("writes a template, and shows what it gives", async () => {
    const url = "/restconf/data/trunkline:templates/template=t";
    const config = { "net:net": { mtu: 9000, medium: "net:fibre", dhcp: [null], vlan: [{ id: 7 }] } };
    const { etag } = (await ok(200, "HEAD", NET)).headers;
    await ok(201, "PUT", url, { "trunkline:template": [{ name: "t", selector: "site=n", config }] });
    assert.deepEqual(await get(`${NET}?fields=mtu;medium;dhcp`), {
      "net:net": { mtu: 9000, medium: "net:fibre", dhcp: [null] },
    });
    const before = await latest();
    await ok(204, "PUT", url, await get(url));
    assert.equal(await latest(), before);
    await ok(412, "PUT", `${NET}/mtu`, { "net:mtu": 100 }, { "if-match": etag });
    await ok(201, "PUT", `${NET}/vlan=7/name`, { "net:name": "seven" });
    await ok(204, "PUT", `${NET}/mtu`, { "net:mtu": 100 });
    await ok(204, "DELETE", `${NET}/mtu`);
    assert.deepEqual(await get(`${NET}/mtu`), { "net:mtu": 9000 });
    await ok(204, "DELETE", url);
  });

  it("places entries, §4.8.5, §4.8.6", async () => {
    const point = (path) => encodeURIComponent(`${NET.replace("/restconf/data", "")}/${path}`);
    await ok(201, "POST", NET, { "net:rule": [{ name: "c'" }] });
    await ok(201, "POST", `${NET}?insert=first`, { "net:rule": [{ name: "a" }] });
    await ok(201, "PUT", `${NET}/rule=b?insert=before&point=${point("rule=c'")}`, {
      "net:rule": [{ name: "b" }],
    });
    await ok(204, "PUT", `${NET}/rule=a?insert=after&point=${point("rule=b")}`, {
      "net:rule": [{ name: "a" }],
    });
    assert.equal(await order("rule/name"), "bac'");
  });

  it("tags each resource and its ancestors, and refuses a stale write, §3.4.1, §3.5.2", async () => {
    const urls = [
      `${NET}/vlan=1`,
      NET,
      rootUrl("a"),
      `${DEVICES_URL}/device=a`,
      "/restconf/data",
      `${NET}/vlan=2`,
      rootUrl("live"),
    ];
    const tags = () =>
      Promise.all(urls.map(async (url) => (await ok(200, "HEAD", `${url}?content=config`)).headers.etag));
    const before = await tags();
    await ok(304, "GET", urls[0], undefined, { "if-none-match": before[0] });
    await ok(200, "GET", urls[0], undefined, { "if-none-match": before[0], accept: XML_TYPE });
    await ok(200, "GET", NET, undefined, { "if-none-match": before[1] });
    const writes = ["x", "y"].map((note) =>
      http("PATCH", urls[0], { "net:vlan": [{ id: 1, note }] }, { "if-match": before[0] }),
    );
    const [won, lost] = (await Promise.all(writes)).sort((a, b) => a.status - b.status);
    assert.deepEqual([won.status, lost.status], [204, 412]);
    const after = await tags();
    assert.deepEqual(
      after.map((tag, index) => tag === before[index]),
      [false, false, false, false, false, true, true],
    );
    assert.equal(won.headers.etag, after[0]);
  });

  it("has dry-run, comments, and the devices that wait", async () => {
    const before = await latest();
    const { json } = await ok(200, "PUT", `${NET}/host?dry-run`, { "net:host": "new" });
    assert.deepEqual(json["trunkline:outcome"].device[0].difference, [
      { operation: "change", path: "/net:net/host", before: "h", after: "new" },
    ]);
    await ok(412, "PUT", `${NET}/host?require-delivery`, { "net:host": "new" });
    const { headers } = await ok(201, "PUT", `${rootUrl("b/é,")}/net:net/host?comment=why+not%3F`, {
      "net:host": "new",
    });
    assert.deepEqual(
      [headers["trunkline-commit"], headers["trunkline-waiting"]],
      [String(before + 1), "b%2F%C3%A9%2C"],
    );
    assert.deepEqual(texts((await commits(north))[0], "comment"), ["why not?"]);
  });

  it("pages devices, and selects them by label", async () => {
    const first = await ok(200, "GET", `${DEVICES_URL}/device?selector=site%3Dn&limit=1&fields=name`);
    assert.deepEqual(
      [first.json, first.headers["x-total-count"]],
      [{ "bbf-obbaa-network-manager:device": [{ name: "a" }] }, "2"],
    );
    const second = await ok(200, "GET", /<(.*)>; rel="next"/.exec(first.headers.link)[1]);
    assert.deepEqual(
      [second.json["bbf-obbaa-network-manager:device"], second.headers.link],
      [[{ name: "b/é," }], undefined],
    );
    assert.deepEqual(await get(`${DEVICES_URL}?selector=site%3Dx`), {
      "bbf-obbaa-network-manager:managed-devices": {},
    });
  });

  it("streams a long reply", async () => {
    const vlan = Array.from({ length: 4000 }, (_, id) => ({
      id,
      name: `a rather long name for number ${id}`,
    }));
    await ok(204, "PUT", NET, { "net:net": { vlan } });
    const reply = await ok(200, "GET", NET);
    assert.deepEqual([reply.headers["transfer-encoding"], reply.json], ["chunked", { "net:net": { vlan } }]);
  });

  it("runs rpcs, actions and a device's rpcs, §3.6", async () => {
    const { json } = await ok(200, "POST", "/restconf/operations/trunkline:history", {
      "trunkline:input": { limit: 1 },
    });
    assert.equal(json["trunkline:output"].commit[0].user, "admin");
    await ok(200, "POST", "/restconf/operations/trunkline:apply", {
      "trunkline:input": { device: ["live"], config: { "net:net": { "more:pair": [{ x: "x", y: "y" }] } } },
    });
    const poke = `${rootUrl("live")}/net:net/more:pair=x,y/poke`;
    assert.deepEqual((await ok(200, "POST", poke, { "more:input": { n: 1 } })).json, {
      "more:output": { m: 3 },
    });
    assert.equal(
      (await ok(200, "POST", poke, '<input xmlns="urn:more"><n>1</n></input>')).text,
      '<output xmlns="urn:more"><m>3</m></output>',
    );
    await ok(400, "POST", poke, { "more:input": { n: 300 } });
    await ok(204, "POST", `${rootUrl("live")}/more:reboot`);
    assert.equal(box.requests.at(-1).operation, "reboot");
    await ok(204, "POST", `${DEVICES_URL}/device=live/trunkline:check-drift`);
  });

  it("has the datastores of RFC 8527", async () => {
    const at = (name) => `${NET.replace("/data/", `/ds/ietf-datastores:${name}/`)}`;
    await ok(204, "PATCH", at("candidate"), { "net:net": { host: "c" } });
    assert.deepEqual(
      [await get(`${at("candidate")}/host`), await get(`${at("intended")}/host`)],
      [{ "net:host": "c" }, { "net:host": "h" }],
    );
    await ok(201, "PUT", `${at("candidate")}/vlan=5`, { "net:vlan": [{ id: 5 }] });
    await ok(204, "PUT", `${at("candidate")}/vlan=5`, { "net:vlan": [{ id: 5 }] });
    await north.rpc("<discard-changes/>");
    assert.equal((await get(at("operational")))["net:net"]["more:speed"], "10");
    assert.notProperty((await get(at("running")))["net:net"], "more:speed");
  });

  it("honours NETCONF's locks, and access control, §1.4, §2.5", async () => {
    await north.rpc("<lock><target><running/></target></lock>");
    assert.equal((await ok(409, "DELETE", `${NET}/host`)).error["error-tag"], "in-use");
    await north.rpc("<unlock><target><running/></target></unlock>");
    await north.rpc("<commit><confirmed/><persist>p</persist></commit>");
    assert.include((await ok(409, "DELETE", `${NET}/host`)).error["error-message"], "persist-id");
    await north.rpc("<cancel-commit><persist-id>p</persist-id></cancel-commit>");
    const device = "/nm:network-manager/nm:managed-devices/nm:device";
    await north.edit(
      users("guest") +
        nacm([
          deny("*", `${device}[nm:name='live']`),
          deny("read", `${device}/nm:root/net/host`),
          permit("update", `${device}/nm:root/net/vlan`),
        ]),
    );
    const guest = restconf(server.webPort, GUEST);
    const statuses = [
      await guest("GET", `${NET}/host`),
      await guest("GET", `${rootUrl("live")}/net:nothing`),
      await guest("PUT", `${NET}/mtu`, { "net:mtu": 100 }),
      await guest("PUT", `${NET}/vlan=1/name`, { "net:name": "x" }),
      await guest("POST", "/restconf/operations/trunkline:backup"),
    ].map(({ status }) => status);
    assert.deepEqual(statuses, [404, 404, 403, 204, 403]);
    assert.equal((await guest("GET", `${DEVICES_URL}/device?limit=9`)).headers["x-total-count"], "2");
  });

  describe("with YANG Patch, RFC 8072,", () => {
    const patch = (...edits) => ({
      "ietf-yang-patch:yang-patch": {
        "patch-id": "p",
        edit: edits.map((edit, index) => ({ "edit-id": `e${index}`, ...edit })),
      },
    });
    const statusOf = ({ json }) => json["ietf-yang-patch:yang-patch-status"];

    it("makes its edits in order", async () => {
      const value = (name) => ({
        operation: "insert",
        target: `/more:order=${name}`,
        value: { "more:order": [name] },
      });
      const rule = (name) => ({
        operation: "create",
        target: `/rule=${name}`,
        value: { "net:rule": [{ name }] },
      });
      const edits = [
        value("a"),
        { ...value("b"), where: "first" },
        value("c"),
        { operation: "move", target: "/more:order=c", where: "after", point: "/more:order=b" },
        rule("x"),
        rule("y"),
        { operation: "move", target: "/rule=y", where: "first" },
        { operation: "remove", target: "/vlan=9" },
        { operation: "delete", target: "/vlan=2" },
        { operation: "merge", target: "/vlan=7", value: { "net:vlan": [{ id: 7 }] } },
      ];
      assert.deepEqual(statusOf(await ok(200, "PATCH", NET, patch(...edits), PATCH)), {
        "patch-id": "p",
        ok: [null],
      });
      assert.deepEqual(
        [await order("order"), await order("rule/name"), await order("vlan/id")],
        ["bca", "yx", "17"],
      );
    });

    it("is one transaction across devices, even one that it creates", async () => {
      const host = (name) => ({
        operation: "replace",
        target: `/device=${name}/root/net:net/host`,
        value: { "net:host": "p" },
      });
      const body = patch(
        { operation: "create", target: "/device=n", value: { device: [entry("n")] } },
        host("n"),
        host("a"),
        host("live"),
      );
      const before = await latest();
      box.refuse({ operation: "edit-config", times: 1 });
      assert.equal(
        statusOf(await ok(412, "PATCH", DEVICES_URL, body, PATCH))["edit-status"].edit[0]["edit-id"],
        "e3",
      );
      assert.include(await netOf(north, "a"), "<host>h<");
      await ok(200, "PATCH", DEVICES_URL, body, PATCH);
      assert.deepEqual([await netOf(north, "n"), await latest()], ["<host>p</host>", before + 1]);
    });

    it("names the edit that fails, in XML too", async () => {
      const edit = (id, operation, target) =>
        `<edit><edit-id>${id}</edit-id><operation>${operation}</operation><target>${target}</target></edit>`;
      const body = `<yang-patch xmlns="urn:ietf:params:xml:ns:yang:ietf-yang-patch"><patch-id>p</patch-id>${edit(1, "delete", "/host")}${edit(2, "delete", "/vlan=9")}</yang-patch>`;
      const status = parseXml(
        (await ok(404, "PATCH", NET, body, { "content-type": "application/yang-patch+xml" })).text,
      );
      assert.deepEqual(
        [texts(status, "edit/edit-id"), texts(status, "error-tag")],
        [["2"], ["data-missing"]],
      );
      const broken = patch({ operation: "merge", target: "/more:box/a", value: { "more:a": 13 } });
      assert.equal(
        statusOf(await ok(412, "PATCH", NET, broken, PATCH)).errors.error[0]["error-app-tag"],
        "must-violation",
      );
      await ok(404, "PATCH", `${NET}/vlan=9`, patch(), PATCH);
      await ok(400, "PATCH", "/restconf/data", patch({ operation: "remove", target: "/" }), PATCH);
    });
  });

  it("answers any path and query with a status of the RFC's, and changes nothing", async () => {
    const before = await latest();
    const words =
      "/ / / = , % %2F %00 %C3 : ; ( ) ? & + .. net:net vlan more:pair 1 root host fields= depth= content=all limit= selector= __proto__ \\ ' \" <".split(
        " ",
      );
    const text = fc.array(fc.constantFrom(...words), { maxLength: 8 }).map((parts) => parts.join(""));
    const bases = fc.constantFrom(
      NET,
      `${NET}/`,
      `${NET}?fields=`,
      `${DEVICES_URL}/device`,
      `${DEVICES_URL}?`,
      "/restconf/",
      "/restconf/ds/",
      "/",
    );
    for (const [base, rest] of fc.sample(fc.tuple(bases, text), {
      seed: Number(process.env.SEED ?? 18),
      numRuns: 600,
    })) {
      const { status, error } = await http("GET", base + rest);
      const isHome = /^\/(\?|$)/.test(base + rest);
      assert.include(isHome ? [200] : [200, 400, 404], status, base + rest);
      assert.equal(error === undefined, status < 400, base + rest);
    }
    assert.equal(await latest(), before);
  });
});
