import { assert } from "chai";
import { readFileSync, writeFileSync } from "node:fs";
import { CertificateFolder } from "../../../src/transport/tls/certificate-folder.js";
import { makeCertificates } from "../../support/call-home.js";
import { resources } from "../../support/resources.js";

describe("a folder of certificates", () => {
  const use = resources();
  const variants = {
    "in UTF-16 with CRLF": (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le"),
    "with CR alone": (text) => text.replaceAll("\n", "\r"),
  };
  for (const [name, save] of Object.entries(variants)) {
    it(`is read when its files are saved ${name}`, async () => {
      const folder = new CertificateFolder(await makeCertificates(use.folder()));
      const original = await folder.read("server");
      for (const file of Object.values(folder.filesOf("server")))
        writeFileSync(file, save(readFileSync(file, "utf8")));
      assert.deepEqual(await folder.read("server"), original);
    });
  }
});
