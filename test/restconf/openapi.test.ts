import Ajv from "ajv";
import { assert } from "chai";
import fc from "fast-check";
import { ecmaPattern } from "../../src/restconf/openapi/types.js";
import { Pattern } from "../../src/yang/types/pattern.js";
import { deny, GUEST, nacm, users } from "../support/access.js";
import { labelled, net, NET_ADAPTER } from "../support/fleet.js";
import { untilAligned } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { DEVICES_URL, JSON_TYPE, restconf, rootUrl } from "../support/restconf.js";

const doubled = (n) => `grouping g${n + 1} { container a { uses g${n}; } container b { uses g${n}; } }`;
const MODULES = {
  "yang/more.yang": `module more { yang-version 1.1; namespace "urn:more"; prefix m; import net { prefix n; }
  augment /n:net {
    leaf uptime { config false; type uint32; }
    container box { presence p; description "<img src=x> [a](b)";
      leaf need { type int8 { range "1..3|7"; } mandatory true; }
      leaf big { type uint64; default 10; }
      leaf real { type decimal64 { fraction-digits 2; } }
      leaf word { type string { length 2..3; pattern "[a-z$]+"; pattern "x.*" { modifier invert-match; } } }
      leaf either { type union { type uint8; type enumeration { enum none; } } default 5; }
      leaf flags { type bits { bit a; bit b; } }
      leaf on { type empty; }
      leaf kind { type identityref { base n:medium; } }
      leaf vlan { type leafref { path "/n:net/n:vlan/n:id"; require-instance false; } }
      leaf maybe { when "../need = 3"; type boolean; mandatory true; }
      leaf-list few { type string; max-elements 1; }
      choice c { leaf left { type string; mandatory true; } leaf right { type string; } } }
    list pair { key "x y"; leaf x { type string; } leaf y { type string; }
      list inner { key x; leaf x { type uint8; } }
      action poke { input { leaf n { type uint8; } } output { leaf m { type uint8; } } } } }
  rpc reboot; }`,
  "yang/huge.yang": `module huge { namespace "urn:huge"; prefix h;
    grouping g0 { leaf l { type string; description "${"x".repeat(70_000)}"; } }
    ${[0, 1, 2, 3, 4, 5, 6, 7].map(doubled).join("")} container huge { uses g8; } }`,
};
const NET = `${rootUrl("live")}/net:net`;

/** With `isClosed`, a member that the schema does not name is a fault too. */
function faultsOf({ components }, schema, value, isClosed = false) {
  const close = (_, each) =>
    isClosed && Object.keys(each?.properties ?? {}).length > 0
      ? { ...each, additionalProperties: false }
      : each;
  const ajv = new Ajv({ nullable: true, format: false, validateSchema: false, inlineRefs: false });
  const whole = JSON.parse(
    JSON.stringify({ allOf: [schema], components: { schemas: components.schemas } }, close),
  );
  return ajv.validate(whole, value) ? "" : ajv.errorsText();
}
const followed = (document, it) =>
  (it.$ref?.split("/").slice(1) ?? []).reduce((at, name) => at[name], it.$ref ? document : it);

describe("OpenAPI", () => {
  const use = resources(after);
  let server, north, http, management, device;
  const documentOf = async (query, client = http) => {
    const reply = await client("GET", `/openapi.json?${query}`);
    assert.equal(reply.status, 200, reply.error?.["error-message"]);
    return reply.json;
  };
  const filled = (path) => path.replace(/\{[^}]+\}/g, "1");

  before(async () => {
    const adapter = use.folder({
      ...NET_ADAPTER,
      ...MODULES,
      "operational/s.xml": net('<uptime xmlns="urn:more">7</uptime>'),
      "replies/poke.xml": net('<pair xmlns="urn:more"><x>1</x><y>1</y><poke><m>3</m></poke></pair>'),
    });
    server = await use.trunkline({ adapters: [adapter], webPort: 0, webPlain: true });
    const simulator = await use.simulator({ yangDir: adapter });
    [north, http] = [await use.session(server.port), restconf(server.webPort)];
    await north.edit(labelled("live", {}, simulator.ports[0]) + labelled("b/{é}", {}));
    await untilAligned(north, "live");
    const box = { need: 1, real: "1.5", on: [null], flags: "a b", kind: "net:fibre", few: ["x"] };
    const content = {
      vlan: [{ id: 1 }],
      "more:box": box,
      "more:pair": [{ x: "1", y: "1", inner: [{ x: 1 }] }],
    };
    assert.isBelow((await http("PUT", NET, { "net:net": content })).status, 300);
    [management, device] = [await documentOf(""), await documentOf("device=live&module=net")];
  });

  it("lists the methods that the server allows, for every path", async () => {
    const top = await documentOf("device=live&depth=1");
    for (const [path, item] of Object.entries({ ...management.paths, ...top.paths, ...device.paths })) {
      const { status, headers } = await http("OPTIONS", filled(path));
      // Some keys cannot be "1", and there is no device of that name.
      if (status !== 200 && path.includes("{") && !(path in device.paths)) continue;
      const methods = Object.keys(item).flatMap((name) => (name === "parameters" ? [] : name.toUpperCase()));
      assert.sameMembers(methods, headers.allow.replace(/, (HEAD|OPTIONS)/g, "").split(", "), path);
    }
  });

  it("has no reference that leads nowhere", () => {
    for (const document of [management, device])
      for (const [, $ref] of JSON.stringify(document).matchAll(/"\$ref":"([^"]+)"/g))
        assert.isObject(followed(document, { $ref }), $ref);
  });

  const patch = (operation) => ({
    "ietf-yang-patch:yang-patch": { "patch-id": "p", edit: [{ "edit-id": "e", operation, target: "/host" }] },
  });
  const PATCH = { "content-type": "application/yang-patch+json" };
  const MANAGER = DEVICES_URL.replace("/managed-devices", "");
  for (const [status, method, path, query = "", body, headers] of [
    [200, "GET", MANAGER, "?with-defaults=report-all"],
    [200, "GET", `${DEVICES_URL}/device`, "?limit=1&fields=name"],
    [200, "GET", "/restconf/data/ietf-netconf-monitoring:netconf-state"],
    [200, "GET", "/restconf/data/ietf-netconf-acm:nacm", "?with-defaults=report-all"],
    [200, "POST", "/restconf/operations/trunkline:history"],
    [200, "GET", NET, "?with-defaults=report-all"],
    [200, "GET", NET, "?depth=2"],
    [200, "GET", `${NET}/more:pair={x},{y}/inner={inner-x}`],
    [404, "GET", `${NET}/rule={name}`],
    [200, "POST", `${NET}/more:pair={x},{y}/poke`, "", { "more:input": { n: 1 } }],
    [201, "POST", NET, "", { "net:vlan": [{ id: 2 }] }],
    [409, "POST", NET, "", { "net:vlan": [{ id: 1 }] }],
    [200, "PATCH", `${NET}/more:box`, "?dry-run=true", { "more:box": { big: "2" } }],
    [200, "PATCH", NET, "", patch("remove"), PATCH],
    [404, "PATCH", NET, "", patch("delete"), PATCH],
  ])
    it(`describes the ${status} to ${method} ${path.split("/").at(-1)}${query}`, async () => {
      const document = path in device.paths ? device : management;
      const { requestBody, responses, parameters } = document.paths[path][method.toLowerCase()];
      const reply = await http(method, filled(path) + query, body, headers);
      assert.equal(reply.status, status, reply.text);
      for (const name of new URLSearchParams(query).keys())
        assert.include(
          parameters.map((each) => followed(document, each).name),
          name,
        );
      const type = headers?.["content-type"] ?? JSON_TYPE;
      if (body) assert.equal(faultsOf(document, requestBody.content[type].schema, body, true), "");
      const { content } = followed(document, responses[status]);
      if (reply.json) assert.equal(faultsOf(document, content[JSON_TYPE].schema, reply.json, true), "");
      else assert.isUndefined(content);
    });

  // RFC 7951 §6.
  for (const [leaf, good, bad] of [
    ["need", [1, 7], [4, "1", undefined]],
    ["big", ["18446744073709551615"], [1, "x"]],
    ["real", ["-1.25", "3"], [1.5, "1.234"]],
    ["word", ["a$"], ["a", "abcd", "aB", "xa"]],
    ["either", [5, "none"], [256, "5"]],
    ["flags", ["", "b a"], ["c"]],
    ["on", [[null]], [true, [], ["x"]]],
    ["kind", ["net:fibre"], ["net:medium"]],
    ["vlan", [9], ["9"]],
    ["few", [["a"]], [["a", "b"], "a"]],
  ])
    it(`takes the same values of "${leaf}" as the server`, async () => {
      const { schema } = device.paths[`${NET}/more:box`].put.requestBody.content[JSON_TYPE];
      for (const value of [...good, ...bad]) {
        const body = JSON.parse(JSON.stringify({ "more:box": { need: 1, [leaf]: value } }));
        const { status } = await http("PUT", `${NET}/more:box?dry-run`, body);
        const isGood = good.includes(value);
        assert.deepEqual(
          [faultsOf(device, schema, body) === "", status === 200],
          [isGood, isGood],
          `${value}`,
        );
      }
    });

  it("has defaults, marks state data, and keeps a description from being markup", () => {
    const of = (name) => device.components.schemas[`net_net.${name}`];
    assert.deepEqual([of("more_box.big").default, of("more_box.either").default], ["10", 5]);
    assert.deepEqual([of("more_uptime").readOnly, of("host").readOnly], [true, undefined]);
    assert.notProperty(of("complete").properties, "more:uptime");
    assert.equal(of("more_box").description, "\\<img src=x\\> \\[a\\](b)");
  });

  const PAIR = "/net:net/more:pair";
  for (const [query, paths] of [
    ["depth=1", ["", "/net:net", "/huge:huge", "/more:reboot"]],
    [
      "module=more&depth=1",
      ["/net:net/more:uptime", "/net:net/more:box", PAIR, `${PAIR}={x},{y}`, "/more:reboot"],
    ],
    ["path=/net:net/more:pair=a,b/poke", [`${PAIR}={x},{y}/poke`]],
    ["path=net:net/ntp", ["/net:net/ntp", "/net:net/ntp={ntp}"]],
    ["path=huge:huge/a&depth=2", ["/huge:huge/a", "/huge:huge/a/a", "/huge:huge/a/b"]],
  ])
    it(`gives the part ${query}`, async () => {
      const document = await documentOf(`device=${encodeURIComponent("b/{é}")}&${query}`);
      assert.sameMembers(
        Object.keys(document.paths),
        paths.map((path) => rootUrl("b/{é}") + path),
      );
    });

  for (const [query, status, message] of [
    ["device=live", 400, 'exceed 16 MiB; ask for less with "module", "path" or "depth"'],
    ["device=nobody", 404, "does not exist"],
    ["network-function=live", 404, "does not exist"],
    ["module=net", 404, 'no module "net"'],
    ["device=live&path=net", 400, 'did you mean "net:net"'],
    ["device=live&path=net:net/host/x", 400, 'nothing below "host"'],
    ["path=", 400, "must name a node"],
    ["module=a&path=b", 400, "not both"],
    ["depth=0", 400, '"depth" must be'],
  ])
    it(`refuses ${query}`, async () => {
      const reply = await http("GET", `/openapi.json?${query}`);
      assert.equal(reply.status, status);
      assert.include(reply.error["error-message"], message);
    });

  it("needs a login, and tells nothing of what the user may not read", async () => {
    const guest = restconf(server.webPort, GUEST);
    const entry = "/nm:network-manager/nm:managed-devices/nm:device";
    await north.edit(
      users("guest") + nacm([deny("*", `${entry}[nm:name='live']`), deny("*", `${entry}/nm:root/huge`)]),
    );
    const stranger = restconf(server.webPort, { password: "wrong" });
    const [hidden, missing] = [
      await guest("GET", "/openapi.json?device=live"),
      await guest("GET", "/openapi.json?device=none"),
    ];
    assert.deepEqual([hidden.status, hidden.text], [404, missing.text.replace("none", "live")]);
    assert.notInclude(
      JSON.stringify(await documentOf(`device=${encodeURIComponent("b/{é}")}`, guest)),
      "huge",
    );
    assert.equal((await stranger("GET", "/openapi.json")).status, 401);
  });

  it("serves the page and all that it loads, without a login", async () => {
    const base = `http://127.0.0.1:${server.webPort}`;
    const page = await fetch(`${base}/openapi`);
    assert.include(page.headers.get("content-security-policy"), "default-src 'none'; script-src 'self';");
    const files = [...(await page.text()).matchAll(/(?:src|href)="(?!data:)([^"]+)"/g)];
    assert.lengthOf(files, 4);
    for (const [, path] of files)
      assert.equal((await fetch(base + path, { method: "HEAD" })).status, 200, path);
    assert.equal((await http("GET", "/openapi/../package.json")).status, 404);
  });

  it("leaves out the patterns that ECMA-262 reads differently", () => {
    for (const source of ["\\d+", "\\w", "\\p{L}", "[a-z-[x]]", ".{2}", "[^a]+", "(?i)a"])
      assert.isUndefined(ecmaPattern(new Pattern(source)), source);
  });

  it("gives only patterns that accept the same strings", () => {
    const pieces = fc.constantFrom(..."a ^ $ - \\- \\. .* [^a]* [a^$-] (a|b)? | a{2} \\\\ /".split(" "));
    const texts = fc.string({ unit: fc.constantFrom(..."ab^$-.\\/\n\u2028😀"), maxLength: 3 });
    fc.assert(
      fc.property(
        fc.array(pieces, { maxLength: 3 }),
        fc.array(texts, { minLength: 20 }),
        (parts, samples) => {
          const pattern = new Pattern(parts.join(""));
          const ecma = new RegExp(ecmaPattern(pattern));
          for (const text of samples)
            assert.equal(ecma.test(text), pattern.matches(text), `${ecma} on ${text}`);
        },
      ),
      { seed: 1, numRuns: 300 },
    );
  });
});
