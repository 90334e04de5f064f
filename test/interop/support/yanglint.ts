import { assert } from "chai";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseXml } from "../../../src/xml/reader.js";
import { xmlText } from "../../../src/xml/writer.js";
import { run } from "../../support/command.js";
import { find, texts } from "../../support/netconf.js";

/** Writes an RFC 8525 library with an adapter's modules and features into `scratch`, and gives yanglint's flags for it. */
export function adapterFlags(adapter, scratch) {
  const present = new Set(
    readdirSync(join(adapter, "yang")).map((name) => name.replace(/(@.*)?\.yang$/, "")),
  );
  const modules = find(
    parseXml(readFileSync(join(adapter, "model/yang-library.xml"))),
    "modules-state/module",
  ).map((module) => {
    const [name] = texts(module, "name");
    const features = texts(module, "feature").map((feature) => `<feature>${feature}</feature>`);
    return present.has(name)
      ? `<module><name>${name}</name><namespace>${texts(module, "namespace")[0]}</namespace>${features.join("")}</module>`
      : "";
  });
  const xmlns = 'xmlns="urn:ietf:params:xml:ns:yang:ietf-yang-library"';
  const file = join(scratch, "library.xml");
  writeFileSync(
    file,
    `<yang-library ${xmlns}><module-set><name>all</name>${modules.join("")}</module-set><content-id>1</content-id></yang-library>
     <modules-state ${xmlns}><module-set-id>1</module-set-id></modules-state>`,
  );
  return ["-p", join(adapter, "yang"), "-Y", file];
}

/** An element's children as yanglint reads them, which must be valid configuration: JSON with sorted lists. */
export async function configurationByYanglint(flags, parent, scratch) {
  const file = join(scratch, "data.xml");
  writeFileSync(file, xmlText((out) => out.contentOf(parent)).replace(/ [\w-]+:operation="\w+"/g, ""));
  const { status, stdout, stderr } = await run("yanglint", [
    "-Q",
    ...flags,
    "-t",
    "config",
    "-f",
    "json",
    file,
  ]);
  assert.equal(status, 0, stderr);
  const byText = (a, b) => JSON.stringify(a).localeCompare(JSON.stringify(b));
  return JSON.parse(stdout, (_, value) => (Array.isArray(value) ? value.sort(byText) : value));
}
