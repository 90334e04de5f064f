import { assert } from "chai";
import { deny, GUEST, nacm, NACM, permit, READ_DENY, WRITE_PERMIT } from "../support/access.js";
import { ethernet, interfaceNames, interfaces } from "../support/lab.js";
import { eventually, find, plain, refused, texts } from "../support/netconf.js";
import { resources } from "../support/resources.js";

const MODULE = `module shop { yang-version 1.1; namespace "urn:shop"; prefix s;
  import ietf-netconf-acm { prefix nacm; }
  identity goods; identity food { base goods; } identity toys { base goods; }
  container shop {
    list shelf { key kind; leaf kind { type identityref { base goods; } } }
    leaf open { type boolean; }
    leaf offer { when "../open = 'true'"; type string; }
    choice pay { leaf cash { type empty; } leaf card { type empty; } }
    leaf safe { nacm:default-deny-all; type string; }
    leaf price { nacm:default-deny-write; type uint8; }
    list till { key "floor id"; unique clerk; ordered-by user;
      leaf floor { type uint8; } leaf id { type string; } leaf clerk { type string; }
      action empty; }
  }
  rpc sell;
  notification sold { leaf item { type string; } }
  notification robbed { nacm:default-deny-all; }
}`;

const shop = (content = "") => `<shop xmlns="urn:shop">${content}</shop>`;
const till = (floor, id, more = "", attributes = "") =>
  `<till${attributes}><floor>${floor}</floor><id>${id}</id>${more}</till>`;
const clerk = (name) => `<clerk>${name}</clerk>`;
const TILLS = till(1, "a", clerk("ann")) + till(1, "b", clerk("bob")) + till(2, "guest", clerk("cy"));
const denied = async (request) => assert.equal((await refused(request)).tag, "access-denied");

describe("access control, RFC 8341", () => {
  const use = resources();
  let admin, guest, box;
  const rules = (...given) => admin.edit(nacm(...given));

  beforeEach(async () => {
    const { ports, devices } = await use.simulator({
      yangDir: use.labWith({ "yang/shop.yang": MODULE }),
      users: ["admin", "guest"].map((name) => ({ name, password: name })),
    });
    [box] = devices;
    [admin, guest] = [await use.session(ports[0]), await use.session(ports[0], GUEST)];
    await admin.edit(shop(`<open>true</open><offer>o</offer><cash/><safe>1234</safe>${TILLS}`));
  });

  for (const [name, given, switches, ids] of [
    ["a whole key, in any spelling", [deny("read", "/shop/till[id='a'][floor='01']")], "", ["b", "guest"]],
    ["a part of a key", [deny("read", "/shop/till[floor='1']")], "", ["guest"]],
    ["$USER", [permit("read", "/shop/till[id=$USER]")], READ_DENY, ["guest"]],
    ["an entry whose key is denied", [deny("read", "/shop/till[id='b']/floor")], "", ["a", "guest"]],
    ["a permit before the denial", [permit("read", "/shop/till[id='b']"), deny("read", "/")], "", ["b"]],
    ["a permit after the denial", [deny("read", "/shop"), permit("read", "/shop/till")], "", []],
    ["a denial by what is no key", [deny("read", "/shop/till[clerk='ann']")], "", []],
    ["a permit by what is no key", [permit("read", "/shop/till[clerk='ann']")], READ_DENY, []],
  ]) {
    it(`reads by ${name}`, async () => {
      await rules(given, switches);
      assert.deepEqual(texts(await guest.getConfig(), "till/id"), ids);
      assert.deepEqual(texts(await guest.get(shop("<till><id/></till>")), "till/id"), ids);
    });
  }

  for (const kind of ["food", " food ", "s:food", "shop:food"]) {
    it(`denies by the identity "${kind}" in a key`, async () => {
      await admin.edit(shop("<shelf><kind>food</kind></shelf><shelf><kind>toys</kind></shelf>"));
      await rules([deny("read", `/shop/shelf[kind='${kind}']`)]);
      assert.match(texts(await guest.getConfig(), "shelf/kind").join(), /^(\w+:)?toys$/);
    });
  }

  it("denies by names that are indented", async () => {
    const given = [
      deny("read", "<module-name>shop</module-name>"),
      deny("exec", "<rpc-name>lock</rpc-name>"),
    ];
    await admin.edit(
      nacm(given)
        .replace(/(<(?:module|user|rpc)-name>)(\w+)/g, "$1\n    $2\n  ")
        .replace("<group>guests<", "<group> guests <")
        .replace("<name>guests</name><user", "<name>  guests</name><user"),
    );
    assert.isEmpty(find(await guest.getConfig(), "shop"));
    await denied(guest.rpc("<lock><target><running/></target></lock>"));
  });

  it("gives of the ancestors only the way", async () => {
    await rules([
      permit("read", "/shop/till[id='a']/clerk"),
      deny("read", "<module-name>shop</module-name>"),
    ]);
    assert.equal(plain(await guest.getConfig(shop())), `<shop>${till(1, "a", clerk("ann"))}</shop>`);
  });

  it("follows changes of a long list", async () => {
    const names = Array.from({ length: 80 }, (_, index) => `e${100 + index}`);
    await admin.edit(
      interfaces(names.map((name) => ethernet(name, "<description>d</description>")).join("")),
    );
    await rules([deny("read", "/if:interfaces/if:interface/if:description")]);
    assert.deepEqual(interfaceNames(await guest.getConfig()), names);
    await admin.edit(
      interfaces(
        `<interface nc:operation="delete"><name>e100</name></interface>${ethernet("z", "<description>d</description>")}`,
      ),
    );
    const data = await guest.getConfig();
    assert.deepEqual(interfaceNames(data), [...names.slice(1), "z"]);
    assert.isEmpty(find(data, "description"));
  });

  it("lets no filter test an unreadable value", async () => {
    const byXPath = (value) => `<get><filter type="xpath" select="/shop[safe='${value}']/open"/></get>`;
    assert.deepEqual(texts(await admin.rpc(byXPath(1234)), "open"), ["true"]);
    assert.isEmpty(find(await guest.rpc(byXPath(1234)), "shop"));
    assert.isEmpty(find(await guest.get(shop("<safe>1234</safe><open/>")), "shop"));
  });

  it("answers the same whether or not an edit guesses unreadable data", async () => {
    await rules([deny("*", "/shop/till[floor='1']")]);
    const on = (operation, id) => shop(till(1, id, "", ` nc:operation="${operation}"`));
    for (const [right, wrong] of [
      [shop("<safe>1234</safe>"), shop("<safe>4321</safe>")],
      ...["create", "merge", "delete", "remove"].map((operation) => [on(operation, "a"), on(operation, "x")]),
    ]) {
      const error = await refused(guest.edit(right));
      assert.equal(error.tag, "access-denied");
      assert.equal(error.message, (await refused(guest.edit(wrong))).message);
    }
  });

  it("names no unreadable entry in an error", async () => {
    await rules([deny("*", "/shop/till[floor='1']")], WRITE_PERMIT);
    assert.notInclude((await refused(guest.edit(shop(till(2, "guest", clerk("bob")))))).message, "'b'");
    await admin.edit(shop(till(1, "b", clerk("ann"))), { target: "candidate" });
    const error = await refused(guest.rpc("<validate><source><candidate/></source></validate>"));
    assert.equal(error.tag, "operation-failed");
    assert.notMatch(error.message, /till/);
  });

  it("takes no default for marked nodes, §3.5.2", async () => {
    await rules([], WRITE_PERMIT);
    await guest.edit(shop("<offer>p</offer>"));
    await denied(guest.edit(shop("<price>1</price>")));
    await denied(guest.edit(`<shop xmlns="urn:shop" nc:operation="delete"/>`));
    await denied(guest.edit(nacm([])));
    await rules([permit("*", "/shop")]);
    await guest.edit(shop("<price>1</price>"));
    assert.deepEqual(texts(await guest.getConfig(), "safe"), ["1234"]);
  });

  for (const target of ["running", "candidate"]) {
    it(`asks no right for what goes by when or choice in ${target}, §3.2.5`, async () => {
      await rules([permit("update", "/shop/open"), permit("create", "/shop/card")]);
      await denied(guest.edit(shop(`<offer nc:operation="delete"/>`), { target }));
      await guest.edit(shop("<open>false</open><card/>"), { target });
      await guest.rpc("<commit/>");
      assert.equal(
        plain(await admin.getConfig(shop("<open/><offer/><cash/><card/>"))),
        "<shop><open>false</open><card/></shop>",
      );
    });
  }

  it("takes a move for an update", async () => {
    const first = ` xmlns:y="urn:ietf:params:xml:ns:yang:1" y:insert="first"`;
    await rules([permit("create delete", "/shop")]);
    await denied(guest.edit(shop(till(2, "guest", "", first))));
  });

  it("saves running for anyone, and copies back only what is readable and writable, §3.2.6", async () => {
    const copy = (from, to) =>
      guest.rpc(`<copy-config><target><${to}/></target><source><${from}/></source></copy-config>`);
    await copy("running", "startup");
    await admin.edit(shop("<offer>p</offer><safe>5</safe>"));
    await denied(copy("startup", "running"));
    await rules([permit("update", "/shop/offer")]);
    await copy("startup", "running");
    assert.equal(
      plain(await admin.getConfig(shop("<offer/><safe/>"))),
      "<shop><offer>o</offer><safe>5</safe></shop>",
    );
  });

  it("decides on operations and actions, §3.4.4", async () => {
    const empty = (id) =>
      guest.rpc(`<action xmlns="urn:ietf:params:xml:ns:yang:1">${shop(till(1, id, "<empty/>"))}</action>`);
    await denied(guest.rpc("<delete-config><target><startup/></target></delete-config>"));
    await denied(guest.rpc(`<reboot xmlns="urn:trunkline:yang:simulator"/>`));
    await rules([deny("exec", "/shop/till[id='a']/empty"), deny("read", "/shop/till[id='x']")]);
    await empty("b");
    await denied(empty("a"));
    await denied(empty("x"));
    await rules(
      [permit("*", "/"), permit("exec", "<rpc-name>sell</rpc-name>")],
      "<exec-default>deny</exec-default>",
    );
    await guest.rpc(`<sell xmlns="urn:shop"/>`);
    await denied(guest.get());
    await guest.rpc("<close-session/>");
  });

  it("decides on notifications, and counts denials, §3.4.6", async () => {
    await rules([deny("read", "<notification-name>netconf-config-change</notification-name>")]);
    await guest.rpc(`<create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"/>`);
    await denied(guest.edit(shop("<open>false</open>")));
    await denied(guest.rpc("<kill-session><session-id>1</session-id></kill-session>"));
    await admin.edit(shop("<offer>p</offer>"));
    await box.notify(`<robbed xmlns="urn:shop"/>`);
    await box.notify(`<sold xmlns="urn:shop"><item>i</item></sold>`);
    await eventually(() =>
      assert.deepEqual(
        guest.notifications.map(({ children: [, content] }) => content.name),
        ["sold"],
      ),
    );
    const state = await admin.get(`<nacm xmlns="${NACM}"/>`);
    const counts = ["operations", "data-writes", "notifications"].flatMap((name) =>
      texts(state, `denied-${name}`),
    );
    assert.deepEqual(counts, ["1", "1", "2"]);
  });

  it("refuses a path that it cannot follow", async () => {
    for (const path of ["/shop//till", "/nowhere:shop", "/shop/till[1]", "/shop | /till"])
      assert.include((await refused(rules([deny("read", path)]))).message, 'rule "r0"', path);
  });
});
