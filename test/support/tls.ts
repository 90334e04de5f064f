import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";
import { CertificateAuthority } from "../../src/transport/tls/certificate-authority.js";
import { CertificateFolder } from "../../src/transport/tls/certificate-folder.js";
import { makeCertificates } from "./call-home.js";

export const netconf = (content, attributes = "") =>
  `<netconf xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-server"${attributes}>${content}</netconf>`;

export const certMap = (pem, type = "common-name", more = "") =>
  netconf(`<tls><cert-maps><cert-to-name><id>1</id><fingerprint>04:${new X509Certificate(pem).fingerprint256}</fingerprint>
    <map-type xmlns:x="urn:ietf:params:xml:ns:yang:ietf-x509-cert-to-name">x:${type}</map-type>${more}
    </cert-to-name></cert-maps></tls>`);

/** The configuration of a controller to call. Each server is an address and a port. */
export const application = (transport, servers, more = "") =>
  netconf(`<${transport}><call-home><applications><application><name>nms</name><servers>
    ${servers.map(([address, port]) => `<server><address>${address}</address><port>${port}</port></server>`).join("")}
    </servers>${more}${transport === "ssh" ? "<host-keys><host-key><name>default</name></host-key></host-keys>" : ""}
    </application></applications></call-home></${transport}>`);

export async function pki(use) {
  const certs = await makeCertificates(use.folder());
  const folder = new CertificateFolder(certs);
  return {
    certs,
    folder,
    ca: await folder.trusted(),
    authority: await CertificateAuthority.open(await folder.read("ca")),
  };
}

/** A port of loopback, and the sockets that have come to it. */
export async function tcpPort(use, host = "127.0.0.1") {
  const sockets = [];
  const server = createServer((socket) => sockets.push(socket.on("error", () => undefined)));
  await once(server.listen(0, host), "listening");
  const close = () => {
    for (const socket of sockets) socket.destroy();
    server.close();
  };
  return use.keep({ port: server.address().port, sockets, close }, close);
}

export async function freePort(use) {
  const { port, close } = await tcpPort(use);
  close();
  return port;
}
