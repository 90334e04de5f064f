/** The console in Chromium, against a server and simulated devices. SCREENSHOTS names a folder for a picture of each view. */
import { execFileSync } from "node:child_process";
import { assert } from "chai";
import { chromium } from "playwright-core";
import { shippedPath } from "../../src/yang/shipped.js";
import { labels, NET_ADAPTER, labelled, net, netOf } from "../support/fleet.js";
import { device, devices, eventually, management, mounted, untilAligned } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { DEVICES_URL, restconf, rootUrl } from "../support/restconf.js";
import { needs } from "./support/shared.js";

const MARKUP = '<img src=x onerror="alert(1)">';

describe("the console", () => {
  needs("chromium");
  const use = resources(after);
  let server, simulator, spare, north, http, browser, page, complaints;
  const rpc = async (name, input) => {
    const reply = await http("POST", `/restconf/operations/trunkline:${name}`, { "trunkline:input": input });
    assert.isBelow(reply.status, 300, reply.text);
    return reply.json?.["trunkline:output"];
  };
  const home = () => `http://127.0.0.1:${server.webPort}/`;
  const go = (address) => page.goto(`${home()}#/${address}`);
  const button = (name, within = page) => within.getByRole("button", { name, exact: true });
  const field = (name, within = page) => within.getByLabel(name, { exact: true });
  const sees = (text, within = page) => within.getByText(text).first().waitFor();
  const row = (text) => page.getByRole("row").filter({ hasText: text });
  const node = (path) => page.getByRole("group", { name: path, exact: true });
  const dialog = () => page.getByRole("dialog");
  const picture = (name) =>
    process.env.SCREENSHOTS && page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png` });

  async function commit(verb = "Commit") {
    await button(verb, dialog()).click();
    await sees(/^(Committed as number \d+|Done)\./, dialog());
    await button("Close").click();
  }

  async function logIn(user, password = user) {
    await field("User").fill(user);
    await field("Password").fill(password);
    await page.keyboard.press("Enter");
  }

  before(async () => {
    const adapter = use.folder({
      ...NET_ADAPTER,
      "yang/ietf-alarms.yang": `module ietf-alarms { namespace "urn:ietf:params:xml:ns:yang:ietf-alarms"; prefix al;
        import net { prefix n; }
        notification alarm-notification { leaf resource { type instance-identifier; } leaf alarm-text { type string; }
          leaf alarm-type-id { type identityref { base n:medium; } } leaf perceived-severity { type string; } } }`,
    });
    server = await use.trunkline({
      adapters: [adapter, shippedPath("lab-adapter")],
      webPort: 0,
      webPlain: true,
    });
    simulator = await use.simulator({ yangDir: adapter, count: 3 });
    const state = '{"ietf-system:system-state": {"platform": {"os-name": "LabOS"}}}';
    spare = await use.simulator({ yangDir: use.labWith({ "operational/system.json": state }) });
    [north, http] = [await use.session(server.port), restconf(server.webPort)];
    const sites = ["north", "north", "south"];
    await north.edit(
      sites.map((site, index) => labelled(`d${index}`, { site }, simulator.ports[index])).join(""),
    );
    await north.edit(labelled("away/1", { site: "south", note: "&lt;b>" }));
    for (const name of ["d0", "d1", "d2"]) await untilAligned(north, name);
    await rpc("edit-grant", { "user-name": "ann", password: "ann", role: "viewer", selector: "site=north" });
    const executablePath = execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
    browser = use.keep(
      await chromium.launch({ executablePath, args: ["--disable-background-networking"] }),
      (it) => it.close(),
    );
    page = await browser.newPage({ viewport: { width: 1280, height: 720 } });
    page.setDefaultTimeout(Number(process.env.PATIENCE ?? 60_000));
    page.on("pageerror", (error) => complaints.push(error.message));
    page.on(
      "console",
      (line) => /Content.Security.Policy|Trusted/.test(line.text()) && complaints.push(line.text()),
    );
    page.on("request", (request) => request.url().startsWith(home()) || complaints.push(request.url()));
    page.on("dialog", (it) => it.accept());
  });
  beforeEach(async () => {
    complaints = [];
    if (await dialog().isVisible()) await button("Close").click();
  });
  afterEach(() => assert.deepEqual(complaints, []));

  it("refuses a wrong password, and after the login shows the view that was asked for", async () => {
    const reply = await go("devices?selector=site%3Dsouth");
    assert.match(reply.headers()["content-security-policy"], /^default-src 'none'; script-src 'self';/);
    await logIn("admin", "wrong");
    await sees("The user name or the password is wrong.");
    await picture("login");
    await logIn("admin");
    await row("d2").waitFor();
    assert.equal(await row("d0").count(), 0);
    assert.isEmpty(await page.context().cookies());
  });

  it("shows the fleet's trouble first, follows it live, and keeps a search over a reload", async () => {
    await go("devices");
    await row("d0").waitFor();
    assert.match(await page.getByRole("row").nth(1).innerText(), /^away\/1\s+down[^]*note=<b>/);
    await rpc("edit-devices", { device: ["d2"], "admin-state": "maintenance" });
    await sees("maintenance", row("d2"));
    await picture("fleet");
    await field("Search").fill("d2");
    await page.reload();
    await row("d2").waitFor();
    assert.equal(await page.getByRole("row").count(), 2);
  });

  it("reads again only the devices that have changed", async () => {
    await go("devices");
    await row("d0").waitFor();
    const reads = [];
    const listener = (request) => reads.push(new URL(request.url()).pathname);
    page.on("request", listener);
    await north.edit(labelled("brief/1", { site: "east" }));
    await sees("site=east", row("brief/1"));
    await rpc("edit-devices", { device: ["brief/1"], labels: { label: [{ name: "site", value: "west" }] } });
    await sees("site=west", row("brief/1"));
    await rpc("edit-devices", { device: ["brief/1"], delete: [null] });
    await row("brief/1").waitFor({ state: "detached" });
    page.off("request", listener);
    assert.include(reads, `${DEVICES_URL}/device=brief%2F1`);
    assert.notInclude(reads, DEVICES_URL);
  });

  it("ends maintenance", async () => {
    await go("devices/d2");
    await button("End maintenance").click();
    await commit();
    await untilAligned(north, "d2");
  });

  it("edits with forms from the schema, shows an error at its field, and commits with a comment", async () => {
    await go("devices/d0");
    await button("Edit").click();
    await button("▸ net").click();
    await field("host").fill(MARKUP);
    await field("mtu").fill("10");
    await field("medium").selectOption("net:fibre");
    await field("dhcp").check();
    await field("ntp").fill("a/b,c");
    await page.keyboard.press("Enter");
    await page.getByRole("button", { name: /vlan/ }).click();
    await field("id of a new vlan").fill("7");
    await page.keyboard.press("Enter");
    await field("name", node("/net:net/vlan[id='7']")).fill("seven");
    await button("Review").click();
    await sees("64..9000", dialog());
    await button("Close").click();
    await sees('Invalid value "10"', node("/net:net/mtu"));
    await picture("edit");
    await field("mtu").fill("1500");
    await button("Review").click();
    await sees("seven", dialog());
    await field("Comment").fill("first");
    await picture("review");
    assert.equal(await netOf(north, "d0"), "");
    await commit();
    assert.match(
      await netOf(north, "d0"),
      /^<host>&lt;img.*<mtu>1500<\/mtu><medium>\w+:fibre<\/medium><dhcp\/><ntp>a\/b,c<\/ntp><vlan><id>7<\/id><name>seven</,
    );
    assert.equal((await rpc("history", { limit: 1 })).commit[0].comment, "first");
    await sees(MARKUP, node("/net:net/host"));
    await sees(/admin, commit \d+/, node("/net:net/mtu"));
    await sees(/admin, commit \d+/, node("/net:net/ntp"));
    await picture("device");
  });

  it("does not overwrite a newer change, and keeps the edits", async () => {
    await button("Edit").click();
    await field("mtu").fill("1400");
    await button("Delete", node("/net:net/vlan[id='7']")).click();
    await north.edit(mounted("d0", net("<mtu>1450</mtu>")));
    await button("Review").click();
    await sees("Somebody changed this", dialog());
    await button("Close").click();
    assert.include(await netOf(north, "d0"), "1450");
    await button("Load their version, and keep my edits").click();
    await page.getByRole("alert").waitFor({ state: "detached" });
    await button("Review").click();
    await row(/mtu.*1450.*1400/).waitFor();
    await commit();
    assert.include(await netOf(north, "d0"), "1400");
    assert.notInclude(await netOf(north, "d0"), "vlan");
  });

  it("shows drift side by side, and repairs or adopts it", async () => {
    await simulator.devices[0].edit(net("<mtu>999</mtu>"));
    await go("devices/d0/drift");
    await row(/mtu.*1400.*999/).waitFor();
    await sees(/^drifted$/);
    await picture("drift");
    await button("Repair the device").click();
    await commit("Repair");
    await sees("The device has what is stored for it.");
    assert.include(simulator.devices[0].configuration("running"), "1400");
    await simulator.devices[0].edit(net("<mtu>888</mtu>"));
    await button("Compare again").click();
    await button("Adopt the device's version").click();
    await commit();
    assert.include(await netOf(north, "d0"), "888");
  });

  it("reverts a commit, and rolls a device back", async () => {
    const [{ number }] = (await rpc("history", { limit: 1 })).commit;
    await go("history");
    await row("first").waitFor();
    await picture("history");
    await page.getByRole("link", { name: `Commit ${number}` }).click();
    await row(/1400.*888/).waitFor();
    await picture("commit");
    await button("Revert this commit").click();
    await commit();
    assert.include(await netOf(north, "d0"), "1400");
    await go("devices/d0/history");
    await row("first").getByRole("link").click();
    await button("Roll d0 back to here").click();
    await commit();
    assert.include(await netOf(north, "d0"), "seven");
  });

  it("creates and changes a template, but not over a newer change", async () => {
    await go("new-template");
    await field("Name").fill("base");
    await page.getByLabel("Selector").fill("site=north");
    await page
      .getByLabel("Configuration")
      .fill('{"net:net": {"medium": "net:fibre", "vlan": [{"id": 9, "name": "{{name}}"}]}}');
    await button("Review").click();
    await commit();
    assert.include(await netOf(north, "d1"), "<name>d1</name>");
    await sees("Template base");
    await button("Delete the template").waitFor();
    const config = page.getByLabel("Configuration");
    await config.fill((await config.inputValue()).replace("{{name}}", "{{label.site}}"));
    await picture("template");
    await rpc("edit-template", { name: "base", priority: 5 });
    await button("Review").click();
    await sees("Somebody changed this", dialog());
    const text = await config.inputValue();
    await page.reload();
    await config.fill(text);
    await button("Review").click();
    await commit();
    assert.match(await netOf(north, "d1"), /fibre.*<name>north<\/name>/);
    await go("templates");
    await row(/base.*2 devices/).waitFor();
    await picture("templates");
  });

  it("rolls out in waves, stops at a refusal, and goes on", async () => {
    await go("roll-out");
    await page.getByLabel("Selector").fill("site=north");
    await page.getByLabel("Configuration").fill('{"net:net": {"ntp": ["pool"]}}');
    await page.getByLabel("Devices in a wave").fill("1");
    await button("Preview").click();
    await sees("d0, d1");
    await page.getByLabel("Configuration").fill('{"net:net": {"ntp": ["other"]}}');
    await button("Start").waitFor({ state: "detached" });
    await page
      .getByLabel("Configuration")
      .fill('{"net:net": {"ntp": ["pool"], "rule": [{"name": "r", "hits": 1}]}}');
    await button("Preview").click();
    await sees("d0, d1");
    await north.edit(mounted("d0", net("<rule><name>r</name><hits>2</hits></rule>")));
    await button("Start").click();
    await sees("d0 has changed since the preview.");
    assert.include(await netOf(north, "d0"), "<hits>2<");
    await button("Preview").click();
    await row(/hits.*2.*1/).waitFor();
    simulator.devices[1].refuse({ times: 1, message: "the table is full" });
    await button("Start").click();
    await sees(/d1.*the table is full/);
    await sees("1 of 2 devices");
    await picture("roll-out");
    await button("Go on").click();
    await sees("2 of 2 devices");
    assert.include(simulator.devices[1].configuration("running"), "pool");
  });

  it("adds a device, shows its state, and accepts its changed host key", async () => {
    await go("add");
    const values = {
      Name: "new",
      Address: "127.0.0.1",
      Port: spare.ports[0],
      User: "admin",
      Password: "admin",
      Labels: "site=west",
    };
    for (const [name, value] of Object.entries(values)) await field(name).fill(String(value));
    await page.getByLabel(/^Adapter/).selectOption("trunkline-LAB-standard-1.0");
    await picture("add");
    await button("Review").click();
    await commit();
    await untilAligned(north, "new");
    await page.getByLabel("With state").check();
    await button("▸ system-state").click();
    await button("▸ platform").click();
    await sees("LabOS");
    await spare.stop();
    await use.simulator({ port: spare.ports[0], dataDir: use.folder() });
    await page.getByLabel("I have compared").check();
    await picture("host-key");
    await button("Trust the new key").click();
    await untilAligned(north, "new");
    await eventually(async () =>
      assert.notInclude((await http("GET", `${DEVICES_URL}/device=new`)).text, "offered-host-key"),
    );
  });

  it("imports a spreadsheet, and names a bad row", async () => {
    const upload = async (text) => {
      await page
        .getByLabel("CSV file")
        .setInputFiles({ name: "s.csv", mimeType: "text/csv", buffer: Buffer.from(text, "latin1") });
      await button("Review the import").click();
    };
    await go("add");
    await upload("name;port\nd1;none\n");
    await sees("line 2", dialog());
    await button("Close").click();
    await upload("name;room\nd1;Küche\n");
    await commit();
    await sees("room=Küche", row("d1"));
  });

  it("shows alarms and events as they come", async () => {
    await go("alarms");
    await sees("No alarm is active.");
    await simulator.devices[1].notify(
      `<alarm-notification xmlns="urn:ietf:params:xml:ns:yang:ietf-alarms" xmlns:n="urn:net"><resource>/n:net</resource>
       <alarm-type-id>n:fibre</alarm-type-id><perceived-severity>major</perceived-severity>
       <alarm-text>${MARKUP.replace("<", "&lt;")}</alarm-text></alarm-notification>`,
    );
    await sees(MARKUP, row(/major.*d1/));
    await picture("alarms");
    await go("events");
    await sees(MARKUP, row(/alarm-notification.*d1/));
    await row(/device-state-change.*new.*online/)
      .first()
      .waitFor();
    await picture("events");
  });

  it("searches an adapter's schema", async () => {
    await go("adapters");
    await row("v-NET-m-1").waitFor();
    await picture("adapters");
    await page.getByRole("link", { name: "trunkline-LAB-standard-1.0" }).click();
    await row("/system/hostname").waitFor();
    await picture("schema");
    await page.getByRole("searchbox").fill("MTU interface");
    await page.keyboard.press("Enter");
    await row("/system/hostname").waitFor({ state: "detached" });
    await row(/interface\/mtu.*68\.\.9216/).waitFor();
  });

  it("lists an OLT's ONUs", async () => {
    const adapter = (type) =>
      use.folder({
        ...NET_ADAPTER,
        "model/device-adapter.xml": `<Adapter type="${type}" interfaceVersion="1" model="m" vendor="v"/>`,
      });
    const other = await use.trunkline({
      adapters: [adapter("OLT"), adapter("ONU")],
      webPort: 0,
      webPlain: true,
    });
    const id = (type) => ({ type, version: "1", model: "m", vendor: "v" });
    const onu = (name, olt) =>
      device(
        name,
        management(undefined, id("ONU")).replace(
          "</device-management>",
          `<onu-config-info xmlns="urn:bbf:yang:obbaa:onu-management"><expected-serial-number>ABCD0000000${name.at(-1)}</expected-serial-number>
         <expected-attachment-points><expected-attachment-point><name>p</name><olt-name>${olt}</olt-name></expected-attachment-point>
         </expected-attachment-points></onu-config-info></device-management>`,
        ),
      );
    const olts = ["a", "b"].map((name) => device(name, management(undefined, id("OLT")) + labels({})));
    await (await use.session(other.port)).edit(devices(olts.join("") + onu("onu1", "a") + onu("onu2", "b")));
    const first = server;
    try {
      server = other;
      await go("devices/a/onus");
      await logIn("admin");
      await row(/onu1.*ABCD00000001/).waitFor();
      assert.equal(await row("onu2").count(), 0);
      await picture("onus");
      await other.stop();
      await sees("The server cannot be reached, so this may be out of date.");
      await row("onu1").waitFor();
      await picture("disconnected");
    } finally {
      await page.goto("about:blank");
      server = first;
    }
  });

  it("fits a narrow window, in the dark", async () => {
    await page.emulateMedia({ colorScheme: "dark" });
    await page.setViewportSize({ width: 390, height: 720 });
    for (const [address, text] of [
      ["devices", "away/1"],
      ["devices/d0", "1500"],
      ["roll-out", "Preview"],
    ]) {
      await go(address);
      await sees(text);
      assert.isAtMost(await page.evaluate("document.documentElement.scrollWidth"), 390, address);
      await picture(`narrow-${address.replace("/", "-")}`);
    }
    assert.equal(await page.evaluate("getComputedStyle(document.body).backgroundColor"), "rgb(20, 23, 28)");
  });

  it("lets an operator set a secret that the diff cannot show, with its line breaks", async () => {
    await rpc("edit-grant", {
      "user-name": "otto",
      password: "otto",
      role: "operator",
      selector: "site=north",
    });
    await north.edit(mounted("d1", net("<user><name>u</name></user>")));
    await button("Log out admin").click();
    await go("devices/d1");
    await logIn("otto");
    await button("Edit").click();
    await field("pin").evaluate((input) => {
      const clipboardData = new DataTransfer();
      clipboardData.setData("text", "one\r\ntwo");
      input.dispatchEvent(new ClipboardEvent("paste", { clipboardData, cancelable: true }));
    });
    await field("role").fill("undone");
    await page.getByText("Your edits").click();
    await button("Undo").last().click();
    await sees("1 edit, not yet committed");
    await button("Review").click();
    await sees("No differences, as far as you may read.");
    await commit();
    assert.match(await netOf(north, "d1"), /<name>u<\/name><pin>one\ntwo<\/pin><\/user>/);
  });

  it("revokes its token at the logout, and offers a viewer only what a viewer may do", async () => {
    await button("Log out otto").click();
    await field("User").waitFor();
    assert.isUndefined((await rpc("list-tokens", {}))?.token);
    await go("devices");
    await logIn("ann");
    await row("d0").waitFor();
    await page.getByRole("link", { name: "History" }).waitFor();
    await page.getByRole("status").getByText("live").waitFor();
    assert.equal(await page.getByText(/^(d2|Roll-out|Add devices)$/).count(), 0);
    await go("devices/d0");
    await page.getByRole("link", { name: "Drift" }).waitFor();
    await sees("1500");
    assert.equal(await page.getByRole("button", { name: /^Edit$|maintenance/ }).count(), 0);
    assert.equal(
      (
        await restconf(server.webPort, { username: "ann", password: "ann" })(
          "DELETE",
          `${rootUrl("d0")}/net:net`,
        )
      ).status,
      403,
    );
  });
});
