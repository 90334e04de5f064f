import { assert } from "chai";
import { join } from "node:path";
import { ethernet, interfaceNames, interfaces } from "../support/lab.js";
import { device, devices, management, NC, texts } from "../support/netconf.js";
import { resources } from "../support/resources.js";

const entry = (name, port = ethernet("eth0"), attributes = "") =>
  device(name, `${management(undefined)}<root>${interfaces(port)}</root>`, attributes);
const DATA = devices(entry("a"));
const edit = (config) =>
  `<rpc xmlns="${NC}" message-id="1"><edit-config><target><running/></target>${config}</edit-config></rpc>`;

describe("--bootstrap", () => {
  const use = resources();
  const fileOf = (content) => join(use.folder({ "first.xml": content }), "first.xml");

  /** Starts a server, has a session do something, and gives the configuration that it stops with. */
  async function configurationAfter(options, act = undefined) {
    const server = await use.trunkline(options);
    const session = await use.session(server.port);
    await act?.(session);
    const data = await session.getConfig();
    await server.stop();
    return data;
  }
  const namesAfter = async (options, act = undefined) =>
    texts(await configurationAfter(options, act), "device/name");

  const forms = {
    "bare data": DATA,
    "<config>": `<config xmlns="${NC}">${DATA}</config>`,
    "<data> without a namespace": `<data>${DATA}</data>`,
    "a saved reply": `<rpc-reply xmlns="${NC}" message-id="1"><data>${DATA}</data></rpc-reply>`,
    "an edit-config rpc": edit(
      `<config xmlns:nc="${NC}">${devices(entry("a", undefined, ' nc:operation="create"'))}</config>`,
    ),
    "UTF-16": Buffer.from(`\ufeff${DATA}`, "utf16le"),
  };
  for (const [form, content] of Object.entries(forms)) {
    it(`takes ${form}`, async () => {
      const data = await configurationAfter({ bootstrap: fileOf(content) });
      assert.deepEqual([texts(data, "device/name"), interfaceNames(data)], [["a"], ["eth0"]]);
    });
  }

  it("is not applied again after everything was deleted", async () => {
    const options = { dataDir: use.folder(), bootstrap: fileOf(DATA), historyLimit: 1 };
    await namesAfter(options, (session) =>
      session.rpc("<copy-config><target><running/></target><source><config/></source></copy-config>"),
    );
    assert.isEmpty(await namesAfter(options));
  });

  it("is not even read by a server that was configured by hand", async () => {
    const dataDir = use.folder();
    await namesAfter({ dataDir }, (session) => session.edit(devices(entry("mine"))));
    assert.deepEqual(await namesAfter({ dataDir, bootstrap: join(dataDir, "gone.xml") }), ["mine"]);
  });

  it("stops the start at a bad file, and leaves the server empty", async () => {
    const dataDir = use.folder();
    const rule = "<rule><name>r</name><path>/no:where</path><action>deny</action></rule>";
    const faults = [
      [join(dataDir, "gone.xml"), /no such file/],
      [fileOf(""), /holds no configuration/],
      [fileOf(`\n${DATA.slice(0, -5)}`), /line \d+/],
      [fileOf(`<rpc xmlns="${NC}"><get/></rpc>`), /not <get>/],
      [fileOf(edit("")), /has no <config>/],
      [fileOf(devices(entry("b") + entry("c", ethernet("eth0", "<enabled>maybe</enabled>")))), /maybe.*'c'/],
      [
        fileOf(
          `<nacm xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-acm"><rule-list><name>l</name>${rule}</rule-list></nacm>`,
        ),
        /no:where/,
      ],
    ];
    for (const [bootstrap, cause] of faults) {
      const { message } = await use.trunkline({ dataDir, bootstrap }).catch((error) => error);
      assert.include(message, bootstrap);
      assert.match(message, cause);
    }
    assert.isEmpty(await namesAfter({ dataDir }));
    assert.deepEqual(await namesAfter({ dataDir, bootstrap: fileOf(DATA) }), ["a"]);
  });
});
