import { assert } from "chai";
import { execFileSync } from "node:child_process";

const PROGRAM = `
  import { createRequire } from "node:module";
  import { startTrunkline } from "${new URL("../../dist/app/trunkline.js", import.meta.url)}";
  const server = await startTrunkline({ host: "127.0.0.1", port: 0, adminPassword: "admin" });
  await server.stop();
  console.log(Object.keys(createRequire(process.cwd() + "/").cache).join("\\n"));
`;

describe("a server's start", () => {
  it("loads no large library of a feature that is not in use", () => {
    const files = execFileSync(process.execPath, ["--input-type=module", "-e", PROGRAM], {
      encoding: "utf8",
    });
    const large = [
      "ssh2",
      "xmlbuilder2",
      "prom-client",
      "kafkajs",
      "net-snmp",
      "pg",
      "protobufjs",
      "@peculiar",
    ];
    assert.deepEqual(
      large.filter((name) => files.includes(`/node_modules/${name}/`)),
      ["ssh2"],
    );
  });
});
