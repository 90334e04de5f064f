import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { assert } from "chai";
import { parseValue } from "../../src/yang/types/parse.js";
import { InvalidValue, textOfValue } from "../../src/yang/types/value.js";
import { schemaOf } from "../support/yang.js";
import { needs } from "./support/shared.js";

const NUMBERS = [
  "",
  "0",
  "-0",
  "+7",
  "010",
  " 5\n",
  "0x10",
  "1.0",
  "1.",
  ".5",
  "1.250",
  "1.255",
  "1e1",
  "256",
];

const TEXTS = {
  "uint8;": NUMBERS,
  "int64;": [...NUMBERS, "-9223372036854775808", "9223372036854775808"],
  "decimal64 { fraction-digits 2; }": [...NUMBERS, "92233720368547758.07", "92233720368547758.08"],
  "boolean;": ["true", " true ", "TRUE", ""],
  "enumeration { enum up; }": ["up", " up ", ""],
  "empty;": ["", " ", "x"],
  "bits { bit b { position 2; } bit a { position 1; } }": ["", " b\n a ", "a a", "c"],
  "binary;": ["", "AA==", "AA", "A===", "AAAA=", "=AAA"],
  "union { type int8; type boolean; type string; }": [" 01 ", " true ", "0300"],
  "identityref { base top; }": ["sub", "v:sub", "v:top", "x:sub", ""],
  "instance-identifier { require-instance false; }": [
    "/v:entry[v:id='01']/v:id",
    '/v:entry[ v:id = "1" ]',
    "/v:entry[v:id=1]",
    "/v:entry[id='1']",
    "/v:entry[1]",
    "/v:entry",
    "/v:entry/v:id",
    "/v:tag[.='a']",
    "/v:tag",
    "/",
  ],
  "inet:ipv6-address;": [
    "0:0:0:0:0:0:0:0",
    "A:0:0:1:0:0:0:B%X",
    "1:0:0:2:3:0:0:4",
    "::FFFF:102:304",
    "1::1.2.3.4",
  ],
  "inet:ip-prefix;": ["10.1.255.3/17", "2001:DB8:FFFF::1/35", "::1/0", "1::/08"],
};

describe("values, against yanglint", () => {
  needs("yanglint");
  const leaves = Object.keys(TEXTS).map((type, index) => `leaf leaf${index} { type ${type} }`);
  const source = `module values {
    yang-version 1.1; namespace "urn:values"; prefix v; import ietf-inet-types { prefix inet; }
    identity top; identity sub { base top; }
    list entry { key id; leaf id { type uint8; } }
    leaf-list tag { type string; }
    ${leaves.join("\n")}
  }`;

  let folder, schema;
  before(() => {
    folder = mkdtempSync(join(tmpdir(), "trunkline-values-"));
    writeFileSync(join(folder, "values.yang"), source);
    const inet = new URL("../../yang/standard/ietf-inet-types@2013-07-15.yang", import.meta.url);
    schema = schemaOf(readFileSync(inet, "utf8"), source);
  });
  after(() => folder && rmSync(folder, { recursive: true }));

  function ours(name, text) {
    const moduleOf = (prefix) => (["", "v"].includes(prefix) ? schema.moduleNamed("values") : undefined);
    const [{ type }] = schema.root.dataChildrenByName.get(name);
    const value = parseValue(type, text, { schema, format: "xml", moduleOf });
    return value instanceof InvalidValue ? "refused" : textOfValue(value);
  }

  function theirs(name, text) {
    writeFileSync(
      join(folder, "data.xml"),
      `<${name} xmlns="urn:values" xmlns:v="urn:values">${text}</${name}>`,
    );
    const command = ["-t", "config", "-f", "json", "values.yang", "data.xml"];
    const { status, stdout } = spawnSync("yanglint", command, { cwd: folder, encoding: "utf8" });
    return status === 0 ? String(JSON.parse(stdout)[`values:${name}`]) : "refused";
  }

  Object.entries(TEXTS).forEach(([type, texts], index) => {
    it(`gives the same verdicts and canonical forms for ${type}`, () => {
      const results = (read) => Object.fromEntries(texts.map((text) => [text, read(`leaf${index}`, text)]));
      assert.deepEqual(results(ours), results(theirs));
    });
  });
});
