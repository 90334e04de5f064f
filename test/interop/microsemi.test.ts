import { assert } from "chai";
import { validateTree } from "../../src/data/validation/validate.js";
import { finish } from "../../src/support/work.js";
import { compileSchema } from "../../src/yang/compiler/compile.js";
import { readYangFolder } from "../../src/yang/sources.js";
import { errorsOf } from "../support/random-edits.js";
import { treeOf } from "../support/yang.js";
import { needs, shared } from "./support/shared.js";

const MSEA = 'xmlns="http://www.microsemi.com/microsemi-edge-assure/msea-uni-evc-interface"';
const ADDRESS = `<ipv4 ${MSEA}><address><ip>127.0.0.1</ip><prefix-length>8</prefix-length></address></ipv4>`;

const port = (name, more = ADDRESS) =>
  `<interface><name>${name}</name><type xmlns:t="urn:ietf:params:xml:ns:yang:iana-if-type">t:ethernetCsmacd</type>${more}</interface>`;
const profiles = (content) => `<interface-profiles ${MSEA}>${content}</interface-profiles>`;
const l2cp = (index) => `<l2cp><index>${index}</index><mac-address>01:80:C2:00:00:01</mac-address></l2cp>`;

describe("the must rules of the Microsemi models", () => {
  needs("shared");
  let schema;
  before(() => {
    schema = finish(compileSchema({ implement: readYangFolder(shared("corpus/microsemi")) })).schema;
  });

  const cases = [
    { name: "a static address", data: port("eth0"), tags: [] },
    {
      name: "an interface that the device lacks",
      data: port("eth0") + port("eth7", ""),
      tags: ["if-must-1"],
    },
    {
      name: "zero-touch provisioning beside an address",
      data: `${port("eth0")}<zero-touch-provisioning ${MSEA}/>`,
      tags: ["msea-if-must-01"],
    },
    {
      name: "one address in two rules",
      data:
        port("eth0") + profiles(`<l2cp-group><group-index>1</group-index>${l2cp(1)}${l2cp(2)}</l2cp-group>`),
      tags: ["msea-if-must-12"],
    },
    {
      name: "no enabled interface",
      data: port("eth0", ADDRESS.replace("<address>", "<enabled>false</enabled><address>")),
      tags: ["msea-if-must-20"],
    },
    {
      name: "neither DHCP nor an address",
      data: port("eth0") + port("eth1", `<dhcp-addressing ${MSEA}>false</dhcp-addressing>`),
      tags: ["msea-if-must-21"],
    },
  ];
  for (const { name, data, tags } of cases) {
    it(`judge ${name}`, () => {
      const tree = treeOf(
        schema,
        `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces">${data}</interfaces>`,
      );
      assert.deepEqual(
        [...new Set(errorsOf(validateTree(tree)).map(({ appTag, message }) => appTag ?? message))],
        tags,
      );
    });
  }
});
