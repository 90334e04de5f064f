import { assert } from "chai";
import { parseXml } from "../../src/xml/reader.js";
import { users } from "../support/access.js";
import { device, devices, eventually, management, mounted, texts } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { restconf } from "../support/restconf.js";
import { adapterFiles, c, TEST } from "../support/rig.js";
import { listen, SN } from "../support/subscriptions.js";

const MODEL = `identity kind; identity fan { base kind; }
  container c { leaf n { type uint8; } list l { key k; leaf k { type uint8; } } }
  notification hot { leaf degrees { type uint8; } leaf-list by { type identityref { base kind; } } leaf note { type string; } }`;
const MANAGER = "bbf-obbaa-network-manager:network-manager";
const ENTRY = `/${MANAGER}/managed-devices/device`;
const underRoot = (root) => ({ [MANAGER]: { "managed-devices": { device: [{ name: "r", root }] } } });

describe("RESTCONF's event streams", () => {
  const shared = resources(after);
  const use = resources();
  let server, admin, http;
  const open = (path, options) => listen(use, server.webPort, path.replace(/^http:\/\/[^/]*/, ""), options);
  const hot = (content) =>
    server.aggregator.publishNotification(
      "r",
      parseXml(`<hot xmlns="urn:t" xmlns:x="urn:t">${content}</hot>`),
    );
  const call = (name, input, as = http) =>
    as(
      "POST",
      `/restconf/operations/ietf-subscribed-notifications:${name}-subscription`,
      typeof input === "string" ? input : { "ietf-subscribed-notifications:input": input },
    );
  const establish = async (input) => {
    const { json, text } = await call("establish", input);
    const output = json["ietf-subscribed-notifications:output"] ?? assert.fail(text);
    return { id: output.id, uri: output["ietf-restconf-subscribed-notifications:uri"] };
  };

  before(async () => {
    server = await shared.trunkline({
      webPort: 0,
      webPlain: true,
      adapters: [shared.folder(adapterFiles(MODEL))],
    });
    [admin, http] = [await shared.session(server.port), restconf(server.webPort)];
    await admin.edit(users("guest") + devices(device("r", management(undefined, TEST))));
  });

  it("are listed with their locations (RFC 8040 §9)", async () => {
    const { json } = await http("GET", "/restconf/data/ietf-restconf-monitoring:restconf-state");
    const { capabilities, streams } = json["ietf-restconf-monitoring:restconf-state"];
    assert.include(
      capabilities.capability,
      "urn:ietf:params:restconf:capability:defaults:1.0?basic-mode=explicit",
    );
    assert.deepEqual(streams.stream[0].access[0], {
      encoding: "json",
      location: `http://127.0.0.1:${server.webPort}/restconf/streams/NETCONF/json`,
    });
  });

  for (const [path, status, accept = "text/event-stream"] of [
    ["NONE/json", 404],
    ["NETCONF/yaml", 404],
    ["NETCONF/json", 406, "application/yang-data+json"],
    ["NETCONF/json?depth=1", 400],
    ["NETCONF/json?filter=/a[", 400],
    ["NETCONF/json?filter=/none:a", 400],
    ["NETCONF/json?start-time=today", 400],
    ["NETCONF/json?start-time=2999-01-01T00:00:00Z", 400],
    ["NETCONF/json?stop-time=2999-01-01T00:00:00Z", 400],
  ])
    it(`answer ${path} with ${status}`, async () => {
      const reply = await http("GET", `/restconf/streams/${path}`, undefined, { accept });
      assert.deepEqual([reply.status, reply.error["error-tag"]], [status, "invalid-value"]);
    });

  it("send JSON by the device's schema, and XML with its line breaks (§6.4)", async () => {
    const filter = `?filter=${encodeURIComponent("//t:hot[degrees > 50]")}`;
    const [json, xml] = await Promise.all(
      ["json", "xml"].map((each) => open(`/restconf/streams/NETCONF/${each}${filter}`)),
    );
    assert.equal(json.response.headers["content-type"], "text/event-stream");
    hot("<degrees>20</degrees>");
    hot("<degrees>90</degrees><by>x:fan</by><note>a\n\nb</note>");
    assert.deepEqual(
      await json.json(),
      underRoot({ "t:hot": { degrees: 90, by: ["t:fan"], note: "a\n\nb" } }),
    );
    assert.deepEqual(texts(parseXml(await xml.next()), "note"), ["a\n\nb"]);
  });

  it("replay, with a path through the mount point, and end at the stop time", async () => {
    const start = new Date().toISOString();
    await admin.edit(mounted("r", c("<l><k>1</k></l>")));
    const stream = await open(
      `/restconf/streams/CONFIG_CHANGE/json?filter=//edit[contains(target,'root')]&start-time=${start}&stop-time=${new Date().toISOString()}`,
    );
    assert.deepEqual((await stream.json())["ietf-netconf-notifications:netconf-config-change"].edit, [
      { target: `${ENTRY}[name='r']/root/t:c/l[k='1']`, operation: "create" },
    ]);
    assert.deepEqual(await stream.json(), { "nc-notifications:replayComplete": {} });
    assert.deepEqual(await stream.json(), { "nc-notifications:notificationComplete": {} });
    await stream.ended;
  });

  it("end when their user is removed", async () => {
    await admin.edit(users("leaver"));
    const stream = await open("/restconf/streams/HA/xml", { user: "leaver" });
    assert.equal(stream.response.statusCode, 200);
    await admin.edit(users("leaver").replace("<user>", '<user nc:operation="delete">'));
    await stream.ended;
  });

  describe("of a dynamic subscription (RFC 8650)", () => {
    const target = {
      "ietf-yang-push:datastore": "ietf-datastores:running",
      "ietf-yang-push:datastore-subtree-filter": underRoot({ "t:c": { n: [null] } }),
    };

    it("go to its owner alone, once, and end with it", async () => {
      await admin.edit(mounted("r", c("<n>1</n>")));
      const { id, uri } = await establish({ ...target, "ietf-yang-push:on-change": {} });
      const guest = restconf(server.webPort, { username: "guest", password: "guest" });
      assert.equal((await open(uri, { user: "guest" })).response.statusCode, 404);
      assert.equal((await call("delete", { id }, guest)).status, 404);
      const stream = await open(uri);
      assert.equal((await open(uri)).response.statusCode, 409);
      assert.deepEqual(await stream.json(), {
        "ietf-yang-push:push-update": { id, "datastore-contents": underRoot({ "t:c": { n: 1 } }) },
      });
      await admin.edit(mounted("r", c("<n>2</n>")));
      const edit = [
        { "edit-id": "edit1", operation: "replace", target: `${ENTRY}=r/root/t:c/n`, value: { "t:n": 2 } },
      ];
      assert.deepEqual(await stream.json(), {
        "ietf-yang-push:push-change-update": {
          id,
          "datastore-changes": { "yang-patch": { "patch-id": "0", edit } },
        },
      });
      await call("modify", { id, ...target, "stop-time": "2999-01-01T00:00:00Z" });
      assert.include((await stream.json())["ietf-subscribed-notifications:subscription-modified"], {
        id,
        "stop-time": "2999-01-01T00:00:00Z",
        "ietf-restconf-subscribed-notifications:uri": uri,
      });
      assert.equal((await call("delete", { id })).status, 204);
      await stream.ended;
      assert.equal((await open(uri)).response.statusCode, 404);
    });

    it("are in the encoding of the request, and a closed connection ends the subscription", async () => {
      const { text } = await call("establish", `<input xmlns="${SN}"><stream>NETCONF</stream></input>`);
      const [uri] = texts(parseXml(text), "uri");
      const stream = await open(uri);
      hot("<degrees>1</degrees>");
      assert.deepEqual(texts(parseXml(await stream.next()), "degrees"), ["1"]);
      stream.close();
      await eventually(async () => assert.equal((await open(uri)).response.statusCode, 404));
    });
  });
});
