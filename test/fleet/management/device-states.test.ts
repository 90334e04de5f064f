import { assert } from "chai";
import { device, devices, management, texts } from "../../support/netconf.js";
import { resources } from "../../support/resources.js";

describe("the state of devices", () => {
  const use = resources();

  it("is there for every device that a filter selects, by name or otherwise", async () => {
    const north = await use.session((await use.trunkline()).port);
    await north.edit(devices(["a", "b", "c"].map((name) => device(name, management())).join("")));
    const byDuid = `<device><device-management><device-connection><duid>nobody-c</duid></device-connection>
      <device-state/></device-management></device>`;
    const selections = [
      [device("a"), 1],
      [device(" a ") + device("b") + device("absent"), 2],
      [device("a") + byDuid, 3],
      [device("", "<device-management/>"), 3],
      ["", 3],
    ];
    for (const [filter, count] of selections)
      assert.lengthOf(texts(await north.get(devices(filter)), "connected"), count, filter);
  });
});
