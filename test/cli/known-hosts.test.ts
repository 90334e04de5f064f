import { assert } from "chai";
import { join } from "node:path";
import { checkHostKey } from "../../src/cli/operator/known-hosts.js";
import { resources } from "../support/resources.js";
import { rejection } from "../support/wire.js";

describe("known hosts, as an editor on Windows saves them", () => {
  const use = resources();
  const SAVED = "\ufeff[127.0.0.1]:8300 ssh-ed25519 AAAAAXg=\r\n";

  for (const [encoding, reason] of [
    ["utf8", /host key has changed/],
    ["utf16le", /in UTF-16/],
  ]) {
    it(`trusts no other key, in ${encoding}`, async () => {
      const file = join(use.folder({ hosts: Buffer.from(SAVED, encoding) }), "hosts");
      const other = Buffer.from("AAAAAXk=", "base64");
      assert.match((await rejection(checkHostKey(file, "127.0.0.1", 8300, other))).message, reason);
    });
  }
});
