import { CertificateAuthority } from "../../src/transport/tls/certificate-authority.js";
import { CertificateFolder } from "../../src/transport/tls/certificate-folder.js";
import { device, devices, LAB, management, MANAGER, texts } from "./netconf.js";

/** Fills a folder as `trunkline certs init` does. */
export async function makeCertificates(path) {
  const folder = new CertificateFolder(path);
  const ca = await CertificateAuthority.create();
  await folder.write("ca", ca);
  await folder.write("server", await (await CertificateAuthority.open(ca)).server(["localhost"]));
  return path;
}

export const login = (password = "admin", more = "") =>
  `<ssh xmlns="urn:trunkline:yang:trunkline"><user-name>admin</user-name><password>${password}</password>${more}</ssh>`;

/** The entry of a device that calls home. */
export const caller = (name, duid, ssh = "") =>
  device(name, management(0, LAB, { duid }).replace("</duid>", `</duid>${ssh}`));

export const newDevices = (session) =>
  session.get(`<network-manager xmlns="${MANAGER}"><new-devices/></network-manager>`);

export const newDuids = async (session) => texts(await newDevices(session), "new-device/duid");

export const reasonFor = async (session, name) =>
  texts(
    await session.get(devices(device(name, "<device-management><device-state/></device-management>"))),
    "reason",
  )[0];
