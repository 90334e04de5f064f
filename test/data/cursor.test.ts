import { assert } from "chai";
import { Cursor, selectNodes } from "../../src/data/cursor.js";
import { finish } from "../../src/support/work.js";
import { XPathError } from "../../src/yang/xpath/expression.js";
import { xpathOf } from "../support/xpath.js";
import { schemaOf, treeOf } from "../support/yang.js";

const moduleOf = (name, body) =>
  `module ${name} { yang-version 1.1; namespace "urn:${name}"; prefix ${name}; ${body} }`;
const nameOf = (cursor) =>
  cursor
    .path()
    .map(({ node, keys }) => node.name + (keys ? `=${keys}` : ""))
    .join("/");

const selected = (...args) => finish(selectNodes(...args));

describe("the accessible tree, RFC 7950 §6.4.1", () => {
  const MODULE = moduleOf(
    "m",
    `container top {
      leaf mode { type string; default a; }
      leaf extra { when "../mode = 'a'"; type string; default x; }
      leaf-list tag { type string; default p; default q; }
      container optional { presence "on"; leaf inner { type string; default x; } }
      choice kind {
        default one;
        leaf one { type string; default x; }
        case two { leaf two { type string; } leaf companion { type string; default x; } }
      }
      leaf status { config false; type string; default x; }
    }`,
  );
  /** A question mark follows what is implicit. */
  const cases = [
    { xml: "", want: "mode? extra? tag=p? tag=q? one? status?" },
    { xml: "", options: { implicit: "config" }, want: "mode? extra? tag=p? tag=q? one?" },
    { xml: "<mode>b</mode><tag>r</tag><optional/>", want: "mode tag=r optional one? status?" },
    { xml: "<mode>a</mode><two>t</two>", want: "mode extra? tag=p? tag=q? two companion? status?" },
  ];
  for (const { xml, options, want } of cases) {
    it(want, () => {
      const [top] = Cursor.root(
        treeOf(schemaOf(MODULE), `<top xmlns="urn:m">${xml}</top>`),
        options,
      ).children();
      const names = top
        .children()
        .map((child) => nameOf(child).slice("top/".length) + (child.implicit ? "?" : ""));
      assert.equal(names.join(" "), want);
    });
  }
});

describe("XPath filters, RFC 6241 §8.9", () => {
  let outer, inner, tree, mountedTree;
  before(() => {
    outer = schemaOf(
      moduleOf("ietf-yang-schema-mount", "extension mount-point { argument label; }"),
      moduleOf(
        "fleet",
        `import ietf-yang-schema-mount { prefix mnt; }
        list device {
          key name;
          leaf name { type string; }
          leaf site { type string; }
          leaf port { type uint16; default 830; }
          container root { mnt:mount-point root; }
        }`,
      ),
    );
    inner = schemaOf(
      moduleOf(
        "box",
        "identity kind; identity olt { base kind; } leaf type { type identityref { base kind; } }",
      ),
    );
    const device = (_, index) =>
      `<device xmlns="urn:fleet"><name>d${index}</name><site>s${index}</site></device>`;
    tree = treeOf(outer, Array.from({ length: 500 }, device).join(""));
    mountedTree = treeOf(inner, `<type xmlns="urn:box">olt</type>`);
  });

  const cases = [
    { select: "/device[name = 'd1']/*", want: ["device=d1/name", "device=d1/site"] },
    { select: "/fleet:device[site = 's7']", want: ["device=d7"], maxSteps: 50 },
    { select: "/box:device | //port | //type", want: [] },
    { select: "/device[1]/site/text() | /device[1]/site", want: ["device=d0/site"] },
    { select: "/", want: [""] },
    { select: "/device[name = 'd1']/root/*", want: ["device=d1/root/type"], asked: ["device=d1/root"] },
    { select: "/device[name = 'd2']/root", want: [], asked: ["device=d2/root"] },
    {
      select: "/device[name = 'd1']/root/type[. = 'box:olt']/../../site",
      want: ["device=d1/site"],
      asked: ["device=d1/root"],
    },
  ];
  for (const { select, want, asked = [], maxSteps } of cases) {
    it(select, () => {
      const calls = [];
      const mounted = (point) => {
        calls.push(nameOf(point));
        return point.parent.key === "d1" ? mountedTree : undefined;
      };
      assert.deepEqual(
        selected(tree, xpathOf(select, outer, inner), { mounted, maxSteps }).map(nameOf),
        want,
      );
      assert.deepEqual(calls, asked);
    });
  }

  it("refuses a result that is no node-set", () => {
    assert.throws(() => selected(tree, xpathOf("1 + 1")), XPathError, /node-set/);
  });

  it("gives up when the steps run out", () => {
    const xpath = xpathOf("//*[..//*[..//*[../..//*]]]");
    assert.throws(() => selected(tree, xpath, { maxSteps: 100_000 }), XPathError, /more than 100000 steps/);
  });
});
