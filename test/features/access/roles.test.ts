import { assert } from "chai";
import { openServices } from "../../../src/app/services.js";
import { installAccess } from "../../../src/features/access/index.js";
import { implies } from "../../../src/features/access/limits.js";
import { parseSelector } from "../../../src/fleet/selector.js";
import { Cleanup } from "../../../src/support/cleanup.js";
import { parseXml } from "../../../src/xml/reader.js";
import { deny, nacm, NACM, permit } from "../../support/access.js";
import { eventsOf, subscription } from "../../support/alarms.js";
import { trunkline } from "../../support/command.js";
import { ethernet, interfaces, system } from "../../support/lab.js";
import {
  device,
  devices,
  eventually,
  find,
  LAB,
  management,
  mounted,
  plain,
  refused,
  texts,
  untilAligned,
} from "../../support/netconf.js";
import { resources } from "../../support/resources.js";

const tl = (name, content = "") => `<${name} xmlns="urn:trunkline:yang:trunkline">${content}</${name}>`;
const leaves = (values) =>
  Object.entries(values)
    .map(([name, value]) => `<${name}>${value}</${name}>`)
    .join("");
const labels = (values) =>
  tl(
    "labels",
    Object.entries(values)
      .map(([name, value]) => `<label>${leaves({ name, value })}</label>`)
      .join(""),
  );
const entry = (name, content) => devices(device(name, content));
const template = (name, selector) =>
  tl(
    "templates",
    `<template>${leaves({ name, selector, audit: true })}<config><s xmlns="urn:s">SECRET</s></config></template>`,
  );
const edit = (config, target = "running") =>
  `<edit-config><target><${target}/></target><config>${config}</config></edit-config>`;
const action = (content) => `<action xmlns="urn:ietf:params:xml:ns:yang:1">${content}</action>`;
const radius = (secret) =>
  system(
    `<radius><server><name>r</name><udp><address>192.0.2.1</address><shared-secret>${secret}</shared-secret></udp></server></radius>`,
  );
const names = async (session) => texts(await session.getConfig(), "managed-devices/device/name");
const LOCK = "<lock><target><running/></target></lock>";
const DEVICE = "/nm:network-manager/nm:managed-devices/nm:device";

describe("roles", () => {
  const use = resources(after);
  const as = {};
  let server;
  const grant = async (input) => texts(await as.admin.rpc(tl("edit-grant", leaves(input))), "warning");

  before(async () => {
    server = await use.trunkline();
    const { ports } = await use.simulator({ users: [{ name: "admin", password: "SECRET" }] });
    as.admin = await use.session(server.port);
    await as.admin.edit(
      entry("n1", management(ports[0], LAB, { password: "SECRET" }) + labels({ site: "north" })) +
        template("southern", "site=south"),
    );
    await as.admin.edit(entry("s1", management() + labels({ site: "south" })));
    await as.admin.edit(mounted("n1", radius("SECRET")));
    await as.admin.edit(mounted("s1", interfaces(ethernet("hidden"))));
    await untilAligned(as.admin, "n1");
    for (const [name, role, selector] of [
      ["guest", "viewer", "site=north"],
      ["north", "operator", "site=north"],
      ["core", "viewer", "role=core"],
      ["all", "operator"],
    ]) {
      await grant({ "user-name": name, role, ...(selector && { selector }), password: name });
      as[name] = await use.session(server.port, { username: name, password: name });
    }
  });

  for (const [user, expected] of [
    ["guest", ["n1"]],
    ["north", ["n1"]],
    ["core", []],
    ["all", ["n1", "s1"]],
  ]) {
    it(`show ${user} only the devices granted, and no secret`, async () => {
      assert.deepEqual(await names(as[user]), expected);
      const [data, history] = [await as[user].get(), await as[user].rpc(tl("history", "<diff/>"))];
      const shown = plain(data) + plain(history);
      assert.notMatch(shown, /SECRET|shared-secret[>:<]|<password>|<nacm|<session>/);
      assert.equal(/\bs1\b|hidden/.test(shown), user === "all");
      assert.equal(find(data, "devices-related/device-count").length > 0, user === "all");
      assert.equal(shown.includes("192.0.2.1"), user !== "core");
      assert.deepEqual(texts(data, "template/name"), ["southern"]);
      assert.isNotEmpty(find(data, "modules-state/module"));
    });
  }

  for (const [user, device, expected] of [
    ["guest", "n1", "history check-drift"],
    ["north", "n1", "history revert check-drift repair-drift configure set-admin-state"],
    ["north", "s1", "history revert"],
    ["north", "absent", "history revert"],
    [
      "admin",
      "s1",
      "history revert edit-grant create-device check-drift repair-drift configure set-admin-state",
    ],
  ]) {
    it(`tell ${user} the rights to ${device}`, async () => {
      const asked =
        /^(history|revert|edit-grant|create-device|(check|repair)-drift|configure|set-admin-state)$/;
      const rights = texts(await as[user].rpc(tl("my-rights", leaves({ device }))), "right");
      assert.sameMembers(
        rights.filter((right) => asked.test(right)),
        expected.split(" "),
      );
    });
  }

  const address =
    "<device-management><device-connection><password-auth><authentication><address>127.0.0.2</address></authentication></password-auth></device-connection></device-management>";
  for (const [what, request, permitted] of [
    ["check for drift", action(entry("n1", tl("check-drift"))), "guest north all"],
    ["repair", action(entry("n1", tl("repair-drift"))), "north all"],
    ["adopt", action(entry("n1", tl("adopt-drift"))), "north all"],
    [
      "align",
      action(
        mounted(
          "n1",
          '<pma-device-config xmlns="urn:bbf:yang:obbaa:pma-device-config"><align/></pma-device-config>',
        ),
      ),
      "north all",
    ],
    ["read live", action(entry("n1", tl("get-live-config"))), ""],
    [
      "send a device get-config",
      action(mounted("n1", '<get-config xmlns="urn:ietf:params:xml:ns:netconf:base:1.0"/>')),
      "",
    ],
    ["accept a host key", action(entry("n1", tl("accept-host-key", "<fingerprint>x</fingerprint>"))), ""],
    ["back up", tl("backup"), ""],
    ["grant", tl("edit-grant", leaves({ "user-name": "north", role: "operator" })), ""],
    ["edit n1", (user) => edit(mounted("n1", interfaces(ethernet(user)))), "north all"],
    ["write a secret of n1", (user) => edit(mounted("n1", radius(`SECRET${user}`))), "north all"],
    ["edit s1", (user) => edit(mounted("s1", interfaces(ethernet(user)))), "all"],
    ["describe n1", (user) => edit(entry("n1", tl("description", user))), "north all"],
    ["label n1", (user) => edit(entry("n1", labels({ rack: user }))), "north all"],
    ["label s1", edit(entry("s1", labels({ rack: "1" }))), "all"],
    ["show n1 to another", edit(entry("n1", labels({ role: "core" }))), "all"],
    ["change an address", edit(entry("n1", address)), ""],
    ["add a device", edit(entry("n2", management() + labels({ site: "north" }))), ""],
    ["delete a device", edit(devices(device("n1", "", ' nc:operation="delete"'))), ""],
    ["write a template of the north", (user) => edit(template(user, "role=edge,site=north")), "north all"],
    ["write a template of any site", edit(template("edges", "role=edge")), "all"],
    ["take over a template", edit(template("southern", "site=north")), "all"],
    ["edit the candidate", edit(entry("n1", tl("description", "staged")), "candidate"), "all"],
    ["commit", "<commit/>", "all"],
    ["discard", "<discard-changes/>", "all"],
    ["lock", LOCK, "all"],
    ["unlock", LOCK.replaceAll("lock", "unlock"), "all"],
  ]) {
    it(`let ${permitted || "nobody"} ${what}`, async () => {
      for (const user of ["guest", "north", "all"]) {
        const sent = as[user].rpc(typeof request === "string" ? request : request(user));
        if (permitted.includes(user)) await sent;
        else assert.equal((await refused(sent)).tag, "access-denied", user);
      }
    });
  }

  it("refuse a label that turns a viewer into an operator", async () => {
    await grant({ "user-name": "north", role: "viewer", selector: "site=south" });
    await as.admin.edit(
      nacm([permit("*", `${DEVICE}/tl:labels`)])
        .replace(' nc:operation="replace"', "")
        .replace(">guest<", ">north<"),
    );
    const { message } = await refused(as.north.edit(entry("s1", labels({ site: "north" }))));
    assert.include(message, "would give this user more rights to device s1");
  });

  it("come after a user's own rules", async () => {
    await as.admin.edit(
      nacm([deny("read", `${DEVICE}[nm:name='n1']`)]).replace(' nc:operation="replace"', ""),
    );
    assert.isEmpty(await names(as.guest));
    await as.admin.edit(
      `<nacm xmlns="${NACM}"><rule-list nc:operation="delete"><name>guests</name></rule-list></nacm>`,
    );
    assert.deepEqual(await names(as.guest), ["n1"]);
  });

  it("follow the labels, in notifications and in the history", async () => {
    await as.guest.rpc(subscription("NETCONF"));
    await as.admin.edit(entry("s1", tl("description", "unseen")));
    await as.admin.edit(entry("s1", labels({ site: "north" })));
    await eventually(() => assert.match(eventsOf(as.guest).map(plain).join(), /s1.*label/));
    assert.notInclude(eventsOf(as.guest).map(plain).join(), "description");
    assert.deepEqual(await names(as.guest), ["n1", "s1"]);
    await as.admin.edit(devices(device("s1", "", ' nc:operation="delete"')));
    assert.notInclude(plain(await as.guest.rpc(tl("history"))), "s1");
    assert.include(plain(await as.all.rpc(tl("history"))), "s1");
  });

  it("keep a deleted device's past from those who get another of its name", async () => {
    const create = (site) => as.admin.edit(entry("x", management() + labels({ site })));
    await create("west");
    await as.admin.edit(mounted("x", interfaces(ethernet("western"))));
    const [number] = texts(await as.admin.rpc(tl("history", "<limit>1</limit>")), "commit/number");
    await as.admin.edit(devices(device("x", "", ' nc:operation="delete"')));
    await create("north");
    await as.admin.edit(mounted("x", interfaces(ethernet("northern"))));
    for (const input of ["", "<device>x</device>", "<path>/interfaces</path>"]) {
      const history = async (user) => plain(await as[user].rpc(tl("history", `${input}<diff/>`)));
      assert.notInclude(await history("guest"), "west");
      assert.include(await history("guest"), "northern");
      assert.include(await history("all"), "western");
    }
    for (const request of [
      tl("revert", leaves({ number, "dry-run": "" })),
      tl("rollback", leaves({ number, device: "x", "keep-entry": "", "dry-run": "" })),
      tl("rollback", leaves({ number, "keep-entry": "", "dry-run": "" })),
    ])
      assert.equal((await refused(as.north.rpc(request))).tag, "access-denied", request);
    await as.north.rpc(tl("rollback", leaves({ number: Number(number) + 2, device: "x" })));
  });

  it("let no export delete the files of devices that its user cannot see", async () => {
    await as.admin.edit(entry("far", management() + labels({ site: "east" })));
    const folder = use.folder();
    const exported = async (user) => {
      const env = {
        XDG_CONFIG_HOME: use.folder(),
        TRUNKLINE_PASSWORD: user,
        TRUNKLINE_PORT: String(server.port),
      };
      return JSON.parse((await trunkline(["export", folder, "--json", "--user", user], { env })).stdout);
    };
    assert.include((await exported("all")).changed, "far.xml");
    assert.isEmpty((await exported("guest")).deleted);
    await as.admin.edit(devices(device("far", "", ' nc:operation="delete"')));
    assert.deepEqual((await exported("all")).deleted, ["far.xml"]);
  });

  it("give the same dry-run for a right and a wrong secret of an offline device", async () => {
    await as.admin.edit(mounted("x", radius("right")));
    const tried = async (secret) =>
      plain(await as.north.rpc(tl("apply", leaves({ device: "x", config: radius(secret), "dry-run": "" }))));
    assert.equal(await tried("wrong"), await tried("right"));
    await as.admin.edit(devices(device("x", "", ' nc:operation="delete"')));
  });

  for (const [input, message] of [
    [{ "user-name": "x", role: "viewer", selector: "a in (b" }, "cannot be read"],
    [{ "user-name": "x" }, "needs a role"],
    [{ "user-name": "guest", role: "viewer", password: "new" }, "exists already"],
    [{ "user-name": "guest", role: "operator", revoke: "" }, "no such grant"],
  ]) {
    it(`refuse a grant with "${message}"`, async () =>
      assert.include((await refused(grant(input))).message, message));
  }

  it("warn of a grant that has no effect", async () => {
    assert.match(
      String(await grant({ "user-name": "x", role: "viewer", selector: "a=b", "dry-run": "" })),
      /no user "x".*no device/,
    );
    assert.match(
      String(await grant({ "user-name": "admin", role: "viewer", "dry-run": "" })),
      /recovery user/,
    );
  });

  it("are given, listed and revoked by commands", async () => {
    const env = {
      XDG_CONFIG_HOME: use.folder(),
      TRUNKLINE_PASSWORD: "admin",
      TRUNKLINE_PORT: String(server.port),
    };
    const access = (line, input) => trunkline(["access", ...line.split(" ")], { env, input });
    const given = await access("grant carol viewer -l site=north --create-user", "pass word\n");
    assert.match(given.stdout, /Commit \d+/, given.stderr);
    assert.deepEqual(
      await names(await use.session(server.port, { username: "carol", password: "pass word" })),
      ["n1"],
    );
    const { stdout } = await access("list");
    assert.match(stdout, /^carol +viewer +site=north +1$/m, stdout);
    assert.include((await access("revoke carol")).stderr, "may read every device");
    assert.deepEqual(await names(as.guest), ["n1"]);
  });

  it("count the groups that a login brings, unless /nacm says not to", async () => {
    const cleanup = use.keep(new Cleanup(), (it) => it.run());
    const services = await openServices({}, cleanup);
    const { core } = services;
    installAccess(services);
    await core.start();
    const store = (xml) =>
      core.edit(
        { username: "admin", sessionId: 0 },
        "running",
        core.backend.plan({ config: [parseXml(xml)], operation: "merge" }),
      );
    const lock = () =>
      core.admit(
        { username: "token", groups: ["noc"], sessionId: 0 },
        parseXml(LOCK.replace(">", ' xmlns="urn:ietf:params:xml:ns:netconf:base:1.0">')),
        (principal) => core.access.rightsOf(principal).policy.rules.length,
      );
    await store(
      `<nacm xmlns="${NACM}">${tl("grants", `<grant>${leaves({ name: "g", role: "operator", group: "noc" })}</grant>`)}</nacm>`,
    );
    assert.isAbove(await lock(), 0);
    await store(`<nacm xmlns="${NACM}"><enable-external-groups>false</enable-external-groups></nacm>`);
    assert.equal(await lock(), 0);
  });

  for (const [selector, scope, expected] of [
    ["site=north,role=edge", ["site=north"], true],
    ["site in (north,south)", ["site=north"], false],
    ["site in (north,south)", ["site=north", "site=south"], true],
    ["site=north", ["site=north,role=core"], false],
    ["site=north", ["site!=south"], true],
    ["site!=south", ["site"], false],
    ["site", ["site=north"], false],
    ["!site", ["site notin (a,b)"], true],
    ["site!=a", ["site notin (a,b)"], false],
    ["", ["site=north"], false],
  ]) {
    it(`find "${selector}" ${expected ? "" : "not "}within ${scope.join(" or ")}`, () =>
      assert.equal(implies(parseSelector(selector), scope.map(parseSelector)), expected));
  }
});
