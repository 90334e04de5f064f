/** One table of edits, each made over NETCONF and over RESTCONF in both encodings, and read back in the same way. */
import { assert } from "chai";
import { parseXml } from "../../src/xml/reader.js";
import { NET as ADAPTER, NET_ADAPTER } from "../support/fleet.js";
import {
  device,
  devices,
  find,
  management,
  mounted,
  plain,
  refused,
  texts,
  untilState,
} from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { JSON_TYPE, restconf, rootUrl, XML_TYPE } from "../support/restconf.js";

const MODULE = `module t { yang-version 1.1; namespace "urn:t"; prefix t;
  identity kind; identity a { base kind; } identity b { base kind; }
  container c {
    leaf text { type string; }
    leaf big { type int64; }
    leaf ratio { type decimal64 { fraction-digits 2; } }
    leaf flags { type bits { bit x; bit y; } }
    leaf bytes { type binary; }
    leaf either { type union { type int8; type boolean; type identityref { base kind; } type string; } }
    leaf ref { type leafref { path "../item/id"; } }
    leaf extra { when "../text = 'on'"; type string; }
    choice how { leaf auto { type empty; } case manual { leaf speed { type uint8; } leaf duplex { type string; } } }
    container on { presence p; container in { leaf n { type uint8 { range 1..9; } } } }
    container strict { presence p; choice needed { mandatory true; leaf one { type empty; } } }
    anydata blob;
    leaf-list kinds { type identityref { base kind; } }
    list item { key id; unique name; leaf id { type uint8; } leaf name { type string; } leaf note { type string; }
      container on { presence p; } }
    list named { key name; leaf name { type string; } }
    list typed { key kind; ordered-by user; leaf kind { type identityref { base kind; } } leaf n { type uint8; } }
    list pointed { key at; leaf at { type instance-identifier { require-instance false; } } }
    list mixed { key "k on"; leaf k { type union { type uint8; type string; } } leaf on { type boolean; } }
  } }`;
const T = 'xmlns="urn:t" xmlns:t="urn:t"';
const ITEM = "<item><id>1</id><name>one</name></item>";
const METHODS = { create: "POST", replace: "PUT", merge: "PATCH", delete: "DELETE" };

/** A PUT into nothing, after which a read gives the same. */
const stores = (url, xml, json) => ({ operation: "replace", url, xml, json, want: xml, isEchoed: true });
const fails = (tag, operation, url, xml, json, more = {}) => ({
  tag,
  operation,
  url,
  xml,
  json,
  given: ITEM,
  ...more,
});

/** `xml` and `json` are the instance at `url`. `given` and `want` are the content of <c>. RFC 7951 §6, RFC 7950 §8.3, §15. */
const CASES = [
  stores("text", '<text> é &lt;&amp;"\n😀 </text>', ' é <&"\n😀 '),
  stores("text", "<text/>", ""),
  stores("big", "<big>-9223372036854775808</big>", "-9223372036854775808"),
  stores("ratio", "<ratio>1.5</ratio>", "1.5"),
  stores("flags", "<flags>x y</flags>", "x y"),
  stores("bytes", "<bytes>AAH/</bytes>", "AAH/"),
  stores("either", "<either>-1</either>", -1),
  stores("either", "<either>true</either>", true),
  stores("either", "<either>t:a</either>", "t:a"),
  stores("either", "<either>300</either>", "300"),
  stores("auto", "<auto/>", [null]),
  stores("on", "<on/>", {}),
  stores("on", "<on><in><n>1</n></in></on>", { in: { n: 1 } }),
  stores("item=2", "<item><id>2</id><on/></item>", [{ id: 2, on: {} }]),
  stores("blob", "<blob><p>1</p><p>2</p><q><r>x</r></q></blob>", { p: ["1", "2"], q: { r: "x" } }),
  stores("blob", "<blob><c><speed>5</speed></c></blob>", { "t:c": { speed: 5 } }),
  stores("kinds=t%3Aa", "<kinds>t:a</kinds>", ["t:a"]),
  stores("named=%20a%20", "<named><name> a </name></named>", [{ name: " a " }]),
  stores("named=", "<named><name/></named>", [{ name: "" }]),
  stores("named=a+%2F%2C%25'%22", "<named><name>a+/,%'\"</name></named>", [{ name: "a+/,%'\"" }]),
  stores("typed=t:b", "<typed><kind>t:b</kind><n>1</n></typed>", [{ kind: "t:b", n: 1 }]),
  stores(
    `pointed=${encodeURIComponent("/t:c/item[id='1']/name")}`,
    "<pointed><at>/t:c/t:item[t:id='1']/t:name</at></pointed>",
    [{ at: "/t:c/item[id='1']/name" }],
  ),
  stores("mixed=7,true", "<mixed><k>7</k><on>true</on></mixed>", [{ k: 7, on: true }]),
  stores("mixed=x,false", "<mixed><k>x</k><on>false</on></mixed>", [{ k: "x", on: false }]),
  { ...stores("auto", "<auto/>", [null]), given: "<speed>1</speed><duplex>full</duplex>" },
  { ...stores("on", "<on/>", {}), given: "<on><in><n>1</n></in></on>" },
  { ...stores("item=1", "<item><id>1</id><note>n</note></item>", [{ id: 1, note: "n" }]), given: ITEM },
  { ...stores("on", "<on/>", {}), operation: "create" },
  { ...stores("typed=a", "<typed><kind>t:a</kind></typed>", [{ kind: "t:a" }]), operation: "create" },
  {
    ...stores("typed=t:b", "<typed><kind>t:b</kind></typed>", [{ kind: "t:b" }]),
    given: "<typed><kind>t:a</kind></typed>",
    before: { url: "typed=t:a", key: "[t:kind='t:a']" },
    want: "<typed><kind>t:b</kind></typed><typed><kind>t:a</kind></typed>",
  },
  {
    given: ITEM,
    operation: "merge",
    url: "item=1",
    xml: "<item><id>1</id><note>n</note></item>",
    json: [{ id: 1, note: "n" }],
    want: "<item><id>1</id><name>one</name><note>n</note></item>",
  },
  {
    given: "<text>x</text>",
    operation: "merge",
    url: "text",
    xml: "<text>y</text>",
    json: "y",
    want: "<text>y</text>",
  },
  { given: `<on/>${ITEM}`, operation: "delete", url: "on", xml: "<on/>", want: ITEM },
  {
    given: "<kinds>t:a</kinds><kinds>t:b</kinds>",
    operation: "delete",
    url: "kinds=t:a",
    xml: "<kinds>t:a</kinds>",
    want: "<kinds>t:b</kinds>",
  },
  { given: "<text>on</text><extra>x</extra>", operation: "delete", url: "text", xml: "<text/>", want: "" },
  fails("data-exists", "create", "item=1", "<item><id>1</id></item>", [{ id: 1 }]),
  fails("data-missing", "delete", "item=2", "<item><id>2</id></item>", undefined),
  fails("invalid-value", "replace", "on", "<on><in><n>10</n></in></on>", { in: { n: 10 } }),
  fails("invalid-value", "replace", "kinds=t:a", "<kinds>t:kind</kinds>", ["t:kind"]),
  fails("unknown-element", "replace", "on", "<on><out/></on>", { out: {} }),
  fails("unknown-element", "replace", "extra", "<extra>x</extra>", "x"),
  fails("missing-element", "create", "item=2", "<item><name>two</name></item>", [{ name: "two" }]),
  fails("data-missing", "replace", "ref", "<ref>2</ref>", 2, { appTag: "instance-required" }),
  fails(
    "data-missing",
    "replace",
    "strict",
    "<strict/>",
    {},
    { appTag: "missing-choice", info: "missing-choice" },
  ),
  fails(
    "operation-failed",
    "create",
    "item=2",
    "<item><id>2</id><name>one</name></item>",
    [{ id: 2, name: "one" }],
    {
      appTag: "data-not-unique",
      info: "non-unique",
    },
  ),
];

const withAttributes = (xml, attributes) => xml.replace(/^<[\w-]+/, `$& ${attributes}`);
const nameOf = ({ url }) => `t:${url.split("=")[0]}`;
const C = `${rootUrl("d")}/t:c`;

for (const push of ["sync", "transparent"] as const)
  describe(`NETCONF and RESTCONF alike, with --push ${push},`, () => {
    const use = resources(after);
    let north, http, box;

    before(async () => {
      const adapter = use.folder({ ...NET_ADAPTER, "yang/t.yang": MODULE });
      const server = await use.trunkline({ adapters: [adapter], webPort: 0, webPlain: true, push });
      const [port] = (await use.simulator({ yangDir: adapter })).ports;
      [north, box, http] = [
        await use.session(server.port),
        await use.session(port),
        restconf(server.webPort),
      ];
      await north.edit(devices(device("d", management(port, ADAPTER))));
      await untilState(north, "d", true, "Aligned");
    });
    const reset = (given = "") => north.edit(mounted("d", `<c ${T} nc:operation="replace">${given}</c>`));
    const onDevice = async () => find(await box.getConfig(`<c ${T}/>`), "c").map(plain)[0] ?? "";

    async function overNetconf(row) {
      const { operation, xml, before, tag, appTag } = row;
      const position = before
        ? ` xmlns:y="urn:ietf:params:xml:ns:yang:1" y:insert="before" y:key="${before.key}"`
        : "";
      const edit = north.edit(
        mounted("d", `<c ${T}>${withAttributes(xml, `nc:operation="${operation}"${position}`)}</c>`),
      );
      if (!tag) await edit;
      else assert.include(await refused(edit), { tag, ...(appTag && { appTag }) });
    }

    async function overRestconf(row, type) {
      const { operation, url, xml, json, before, given, tag, appTag, info } = row;
      const body = type === XML_TYPE ? withAttributes(xml, T) : { [nameOf(row)]: json };
      const point = before && encodeURIComponent(`${C.replace("/restconf/data", "")}/${before.url}`);
      const path = operation === "create" ? C : `${C}/${url}${point ? `?insert=before&point=${point}` : ""}`;
      const reply = await http(METHODS[operation], path, operation === "delete" ? undefined : body, {
        accept: type,
      });
      if (tag) {
        const field = (name) => (reply.json ? reply.error[name] : texts(parseXml(reply.text), name)[0]);
        assert.isAtLeast(reply.status, 400);
        assert.deepEqual([field("error-tag"), appTag && field("error-app-tag")], [tag, appTag], reply.text);
        if (info) assert.match(reply.text, new RegExp(`error-info.*${info}`));
        return;
      }
      const existed = given?.includes(`<${nameOf(row).slice(2)}>`) && !before;
      assert.equal(reply.status, operation === "delete" || existed ? 204 : 201, reply.text);
      const read = await http("GET", reply.headers.location ?? `${C}/${url}`, undefined, { accept: type });
      assert.equal(read.status, operation === "delete" ? 404 : 200, read.text);
      if (row.isEchoed)
        assert.deepEqual(read.json ?? plain(parseXml(`<r>${read.text}</r>`)), read.json ? body : xml);
    }

    for (const row of CASES)
      it(`${row.operation} ${row.xml.replace("\n", " ")}${row.given ? ` in ${row.given}` : ""}`, async () => {
        for (const type of [undefined, JSON_TYPE, XML_TYPE]) {
          await reset(row.given);
          await (type ? overRestconf(row, type) : overNetconf(row));
          const stored = find(await north.getConfig(mounted("d", "")), "root/c").map(plain)[0] ?? "";
          assert.deepEqual([stored, await onDevice()], Array(2).fill(row.want ?? row.given), type);
        }
      });

    it("takes a YANG Patch on an entry, and selects below one", async () => {
      await reset(ITEM);
      const edit = [{ "edit-id": "e", operation: "create", target: "/note", value: { "t:note": "n" } }];
      const patch = { "ietf-yang-patch:yang-patch": { "patch-id": "p", edit } };
      const type = { "content-type": "application/yang-patch+json" };
      assert.equal((await http("PATCH", `${C}/item=1`, patch, type)).status, 200);
      assert.equal((await http("PATCH", `${C}/item=2`, patch, type)).status, 404);
      const get = async (path) => (await http("GET", C + path)).json;
      assert.deepEqual(await get("/item=1?fields=note"), { "t:item": [{ id: 1, note: "n" }] });
      assert.deepEqual(await get("/item=1?content=nonconfig"), { "t:item": [{ id: 1 }] });
      assert.deepEqual(await get("?depth=2"), { "t:c": { item: [{ id: 1 }] } });
    });

    it("never takes a changed resource for unchanged", async () => {
      for (const url of [C, "/restconf/data"].map((each) => `${each}?content=config`)) {
        await reset();
        const { etag = '"none"' } = (await http("HEAD", url)).headers;
        await reset(ITEM);
        assert.equal((await http("GET", url, undefined, { "if-none-match": etag })).status, 200);
        assert.equal((await http("DELETE", C, undefined, { "if-match": etag })).status, 412);
      }
    });
  });
