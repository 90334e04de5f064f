/** OB-BAA's example requests, sent by OpenSSH to the command line's aggregator, with simulators behind it. */
import { assert } from "chai";
import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseXml } from "../../src/xml/reader.js";
import { xmlText } from "../../src/xml/writer.js";
import { run, serve, sim } from "../support/command.js";
import {
  device,
  devices,
  eventually,
  find,
  management,
  MANAGER,
  mounted,
  plain,
  texts,
  untilAligned,
} from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { exampleRequest, openssh } from "./support/clients.js";
import { needs, python, shared } from "./support/shared.js";

const PUBLISHED = shared("corpus/aggregator-yang/6.0");
const PON = "olt-config/PON_1_to_1_Services";
const adapter = (name) => shared("corpus/adapters", `bbf-${name}`);
const example = (name, port = 1) => exampleRequest(`${name}.xml`, port);

/** Each leaf as "path=value", with the names of the entries above it, and without prefixes. */
function leavesOf({ children }, above = "") {
  return children.flatMap((child) => {
    const key = child.children.find(({ name }) => name === "name")?.text.trim();
    const path = `${above}/${child.name}${key ? `[${key}]` : ""}`;
    if (child.children.length > 0) return leavesOf(child, path);
    return `${path}=${child.text.trim().replace(/^[a-z][\w-]*:/i, "")}`;
  });
}

describe("a controller written for OB-BAA", () => {
  needs("shared", "ssh", "yanglint", python);
  const use = resources();
  let port, north, dataDir;

  beforeEach(async () => {
    dataDir = use.folder();
    ({ port } = use.keep(await serve(dataDir, ["--adapters", shared("corpus/adapters")]), (it) => it.stop()));
    north = await use.session(port);
  });

  const startDevice = async (name) => use.keep(await sim(adapter(name)), (it) => it.stop()).port;
  const send = async (request) => (await openssh(port, request))[0];
  const accepted = async (...requests) =>
    assert.deepEqual(
      (await openssh(port, ...requests)).map(plain),
      requests.map(() => "<ok/>"),
    );
  const refusedWith = async (request, tag, about) => {
    const reply = await send(request);
    assert.equal(texts(reply, "error-tag")[0], tag, plain(reply));
    assert.match(plain(reply), about);
  };

  /** The device and the store have every value of the requests, and no other. */
  const assertConfigured = async (name, devicePort, requests) => {
    await untilAligned(north, name);
    const onDevice = leavesOf(await (await use.session(devicePort)).getConfig());
    const requested = new Set(requests.flatMap((each) => leavesOf(find(parseXml(each), "root")[0])));
    const isEmpty = (leaf) => leaf.endsWith("=");
    // An empty element may be a container, which is not stored.
    assert.includeMembers([...requested], onDevice.filter(isEmpty));
    assert.deepEqual(
      [...new Set(onDevice)].filter((leaf) => !isEmpty(leaf)).sort(),
      [...requested].filter((leaf) => !isEmpty(leaf)).sort(),
    );
    assert.deepEqual(leavesOf(find(await north.getConfig(mounted(name, "")), "root")[0]), onDevice);
  };

  const fileWith = ({ children }) => {
    // The published modules do not know what module trunkline adds.
    const published = (elements) =>
      elements
        .filter(({ namespace }) => namespace !== "urn:trunkline:yang:trunkline")
        .map((each) => ({ ...each, children: published(each.children) }));
    const content = published(children).filter(({ name }) => name !== "eventTime");
    assert.isNotEmpty(content);
    return join(
      use.folder({ "data.xml": xmlText((out) => content.forEach((each) => out.element(each))) }),
      "data.xml",
    );
  };
  /** A notification's references are looked up in the `operational` data. */
  const assertPublishedModulesAccept = async (type, parent, operational = undefined) => {
    const flags = ["-i", "-p", PUBLISHED, "-t", type, ...(operational ? ["-O", fileWith(operational)] : [])];
    const modules = ["network-manager", "module-library-check"].map((name) => `bbf-obbaa-${name}`);
    const files = [...modules, "ietf-netconf-notifications"].map((name) => join(PUBLISHED, `${name}.yang`));
    const { status, stderr } = await run("yanglint", [...flags, ...files, fileWith(parent)]);
    assert.equal(status, 0, stderr);
  };
  const read = async (request) => {
    const [data] = find(await send(request), "data");
    await assertPublishedModulesAccept("get", data);
    return data;
  };

  const PROFILES = "dpu-config/5-configure-gfast-profiles";
  const dpus = [
    { version: "1.0", valid: PROFILES, invalid: `${PROFILES}-adapter-2.0`, tag: "unknown-element" },
    { version: "2.0", valid: `${PROFILES}-adapter-2.0`, invalid: PROFILES, tag: "data-missing" },
  ];
  for (const { version, valid, invalid, tag } of dpus) {
    it(`configures a DPU of adapter ${version}`, async () => {
      const devicePort = await startDevice(`dpu-standard-${version}`);
      const create = example("dpu-config/1-create-dpu", devicePort);
      const services = ["2-add-interfaces", "3-configure-N-to-1-service", "4-configure-1-to-1-service"].map(
        (name) => example(`dpu-config/${name}`),
      );
      const apply = example("dpu-config/7-apply-gfast-profiles");
      await accepted(create.replace("<interface-version>1.0", `<interface-version>${version}`), ...services);
      await refusedWith(apply, "data-missing", /instance-required/);
      await refusedWith(example(invalid), tag, /impulse-noise-monitoring-profile/);
      await assertConfigured("deviceA", devicePort, services);
      await accepted(example(valid), apply);
      await assertConfigured("deviceA", devicePort, [...services, example(valid), apply]);
    });
  }

  it("configures an OLT", async () => {
    const devicePort = await startDevice("olt-standard-1.0");
    const [create, ...edits] = readdirSync(shared("corpus/requests", PON))
      .sort()
      .map((name) => exampleRequest(`${PON}/${name}`, devicePort));
    await accepted(create);
    await refusedWith(example(`${PON}/6-create-gem-ports`), "data-missing", /instance-required/);
    await accepted(...edits);
    await assertConfigured("deviceB", devicePort, edits);

    const [root] = find(await send(example("requests/get-yang-modul-used-by-specific-device")), "root");
    await assertPublishedModulesAccept("get", root);
    assert.deepEqual(texts(root, "related-adapter/type"), ["OLT"]);
    assert.includeMembers(texts(root, "module/name"), ["ietf-interfaces", "bbf-xpon", "bbf-xpon-if-type"]);
    assert.notInclude(texts(root, "module/name"), "ietf-system");
  });

  it("manages devices, and hears of them", async () => {
    const request = (name) => example(`requests/${name}`);
    const devicePort = await startDevice("dpu-standard-1.0");
    const listener = await use.session(port);
    await listener.rpc('<create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"/>');
    await accepted(
      example("requests/create-direct-device", devicePort),
      request("create-call-home-device"),
      request("add-interface"),
    );
    await assertConfigured("deviceA", devicePort, [request("add-interface")]);
    await refusedWith(request("add-interface"), "data-exists", /interfaceB/);
    assert.deepEqual(texts(await send(request("get-config")), "root/interfaces/interface/name"), [
      "interfaceB",
    ]);

    const modules = await read(request("get-yang-moduls-in-use"));
    assert.deepEqual(texts(modules, "module/name"), ["iana-if-type", "ietf-interfaces"]);
    assert.deepEqual(texts(modules, "device/name"), ["deviceA", "deviceA"]);
    const specific = request("get-specific-yang-modul-in-use");
    assert.isEmpty(find(await send(specific), "module"));
    const interfaces = specific
      .replace("bbf-fiber", "ietf-interfaces")
      .replace("2016-09-08", texts(modules, "module/revision")[1]);
    assert.deepEqual(texts(await read(interfaces), "device-count"), ["1"]);

    await accepted(request("delete-interface"), request("ipfix-configuration-example"));
    await refusedWith(request("delete-interface"), "data-missing", /interfaceB/);
    const state = await read(request("get-alignment-state"));
    assert.deepEqual(
      ["configuration-alignment-state", "connected", "is-netconf"].flatMap((leaf) => texts(state, leaf)),
      ["Aligned", "true", "true"],
    );
    const inUse = await read(request("get-adapters-in-use"));
    assert.deepEqual(texts(inUse, "description"), ["This is an adapter for standard.DPU provided by BBF"]);
    assert.sameMembers(texts(inUse, "devices-related/device/name"), ["deviceA", "Bangalore-Manyata-E2"]);
    assert.include(texts(inUse, "module/name"), "bbf-fast");
    assert.notInclude(texts(inUse, "module/name"), "bbf-fast-base", "a submodule");
    const all = await read(request("get-adapters-without-yang-modules-info"));
    assert.deepEqual(texts(all, "device-adapter-count"), [
      String(readdirSync(shared("corpus/adapters")).length + 2),
    ]);
    assert.isEmpty(find(all, "yang-modules"));
    assert.include(texts(await send(request("lib-check")), "module/name"), "bbf-obbaa-network-manager");
    await assertPublishedModulesAccept("get", await north.get(`<network-manager xmlns="${MANAGER}"/>`));

    // A forced align takes back what was changed on the device itself.
    await (
      await use.session(devicePort)
    ).edit(xmlText((out) => out.contentOf(find(parseXml(request("add-interface")), "root")[0])));
    await accepted(request("force-align"));
    await assertConfigured("deviceA", devicePort, [request("ipfix-configuration-example")]);

    await accepted(request("delete-device"));
    assert.deepEqual(texts(await north.getConfig(), "device/name"), ["Bangalore-Manyata-E2"]);
    const heard = () => ({ children: listener.notifications });
    await eventually(() =>
      assert.deepEqual(texts(heard(), "device-state-change/event"), ["online", "offline"]),
    );
    const named = (wanted) =>
      listener.notifications.filter(({ children }) => children.some(({ name }) => name === wanted));
    const changes = named("netconf-config-change");
    assert.deepEqual(
      changes.map((each) => ["username", "operation"].map((leaf) => texts(each, leaf)[0]).join(" ")),
      ["create", "create", "create", "delete", "create", "delete"].map((operation) => `admin ${operation}`),
    );
    assert.lengthOf(find(heard(), "root/netconf-config-change"), 1, "the change on the device itself");
    // The published modules know nothing below `root`.
    const checkable = [...changes, ...named("network-manager")].filter(
      (each) => !/[:<]root\b/.test(plain(each)),
    );
    assert.lengthOf(checkable, 5);
    const entries = ["deviceA", "Bangalore-Manyata-E2"].map((name) => device(name, "<device-notification/>"));
    const operational = parseXml(`<data>${devices(entries.join(""))}</data>`);
    for (const notification of checkable)
      await assertPublishedModulesAccept("notif", notification, operational);
  });

  it("deploys a vendor's adapter, reads its garment tag, and undeploys it", async () => {
    const id = { type: "DPU", version: "1.0", model: "modeltls", vendor: "sample" };
    const [source, bundle] = [use.folder(), use.folder()];
    cpSync(shared("corpus/vendor-sample"), source, { recursive: true });
    await run("chmod", ["-R", "u+w", source]);
    const descriptor = join(source, "model/device-adapter.xml");
    const filledIn = readFileSync(descriptor, "utf8").replace(
      /\$\{adapter(\w+)\}/g,
      (_, name) => id[name.toLowerCase()],
    );
    writeFileSync(descriptor, filledIn);
    const zip = (cwd, ...paths) => run(python, ["-m", "zipfile", "-c", ...paths], { cwd });
    mkdirSync(join(bundle, "repository"));
    await zip(source, join(bundle, "repository/adapter.jar"), "model", "yang");
    await zip(bundle, join(dataDir, "staging/sample-DPU-modeltls-1.0.kar"), "repository");
    const [deploy, undeploy] = ["deploy", "undeploy"].map((name) =>
      example(`requests/${name}-device-adapter`).replace("protocoltls", id.model),
    );
    const listed = async () =>
      find(await read(example("requests/get-adapters-without-yang-modules-info")), "device-adapter").find(
        (each) => texts(each, "vendor")[0] === id.vendor,
      );

    await refusedWith(example("requests/deploy-device-adapter"), "operation-failed", /protocoltls/);
    await accepted(deploy);
    const entry = await listed();
    assert.deepEqual(
      ["developer", "revision", "in-use"].flatMap((leaf) => texts(entry, leaf)),
      ["Sample developer for Model translation", "2019-01-01", "false"],
    );
    // Counted in the files of the two adapters by other means.
    assert.deepEqual(
      find(entry, "factory-garment-tag")[0].children.map(({ text }) => text),
      [
        "58",
        "70",
        "32%",
        "0%",
        "bbf-l2-forwarding",
        "ietf-interfaces",
        "ietf-netconf",
        "ietf-netconf-acm",
        "17%",
      ],
    );

    await north.edit(devices(device("deviceA", management(0, id))));
    assert.deepEqual(texts(await send(example("requests/get-config")), "interface/name"), [
      "DSL1_MT",
      "DSL2_MT",
    ]);
    await refusedWith(undeploy, "operation-failed", /Adapter in Use/);
    await accepted(example("requests/delete-device"), undeploy);
    assert.isUndefined(await listed());
  });
});

describe("the example requests, as the tests send them", () => {
  needs("shared");

  it("name no address or host but loopback", () => {
    const files = readdirSync(shared("corpus/requests"), { recursive: true, encoding: "utf8" });
    for (const file of files.filter((name) => name.endsWith(".xml"))) {
      const foreign = />\s*(?!127\.0\.0\.1<)(\d+(\.\d+){3}|::|[\w-]+-host)\s*<|address>obbaa-/;
      assert.notMatch(exampleRequest(file), foreign, file);
    }
  });
});
