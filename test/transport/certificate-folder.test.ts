import { assert } from "chai";
import { CertificateFolder } from "../../src/transport/tls/certificate-folder.js";
import { makeCertificates } from "../support/call-home.js";
import { resources } from "../support/resources.js";

describe("a ca.crt with several certificates", () => {
  const use = resources();
  const trusted = (text) => new CertificateFolder(use.folder({ "ca.crt": text })).trusted();
  const certificate = async () =>
    `${(await new CertificateFolder(await makeCertificates(use.folder())).trusted()).trim()}\n`;

  it("has each on lines of its own, however the files were joined (RFC 7468 §2)", async () => {
    const pem = await certificate();
    for (const text of [`${pem}\ufeff${pem}`, pem.trim() + pem, pem + pem.replace(/^(?=.)/gm, "  ")])
      assert.equal(await trusted(text), pem + pem);
  });

  it("names one that is damaged", async () => {
    const pem = await certificate();
    for (const second of [pem.slice(0, 200), pem.replace("MII", "AAA")])
      assert.match(await trusted(pem + second + pem).catch(String), /certificate 2 in .* is damaged/);
  });
});
