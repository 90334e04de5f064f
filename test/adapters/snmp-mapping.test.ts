import { assert } from "chai";
import { Adapter, located } from "../../src/adapters/adapter.js";
import { openArchive, writeArchive } from "../../src/adapters/archive.js";
import { openAdapter } from "../../src/adapters/catalogue.js";
import { silentLogger } from "../../src/support/log.js";
import { shippedPath } from "../../src/yang/shipped.js";
import { resources } from "../support/resources.js";

const scalar = (path, rest = 'oid="1.3.6.1.0" type="string"') =>
  `<scalar path="/ietf-system:${path}" ${rest}/>`;

describe("an adapter's SNMP mapping", () => {
  const use = resources();

  it("is kept through an archive", async () => {
    const shipped = await openAdapter(shippedPath("snmp-adapter"), silentLogger);
    const files = await openArchive(await writeArchive(shipped.contents()), "a.zip", new Date());
    const { snmp, diagnostics } = await new Adapter(files, silentLogger).compiled();
    assert.isEmpty(diagnostics);
    assert.deepEqual(snmp.scalars.find(({ leaf }) => leaf.name === "location")?.oids, ["1.3.6.1.2.1.1.6.0"]);
  });

  const faults = [
    [scalar("system/place"), 'no "place"'],
    [scalar("system/clock"), "not a leaf"],
    [scalar("system/ntp/server/name"), "through the list server"],
    [scalar("system/location", 'oid="sysLocation.0" type="string"'), "no numeric OID"],
    [scalar("system/location", 'oid="1.3.6.1.0" type="text"'), '"text" is not one of'],
    [scalar("system/location", 'oid="1.3.6.1.0" type="counter"'), "to be set"],
    [scalar("system/location", 'oid="1.3.6.1.0" type="string" acess="read-only"'), '"acess"'],
    [scalar("system/location").repeat(2), "mapped twice"],
    ['<table path="/ietf-interfaces:interfaces/interface"/>', "the key name has no <column>"],
    ['<trap path="/ietf-system:fire" oid="1.3.6.1"/>', "no top-level notification"],
  ];
  for (const [entry, want] of faults) {
    it(`says with the line: ${want}`, async () => {
      const folder = use.labWith({ "model/snmp-mapping.xml": `<snmp-mapping>\n${entry}</snmp-mapping>` });
      const { diagnostics } = await (await openAdapter(folder, silentLogger)).inspect();
      assert.lengthOf(diagnostics, 1);
      assert.include(located(diagnostics[0]), "snmp-mapping.xml:2: ");
      assert.include(diagnostics[0].message, want);
    });
  }
});
