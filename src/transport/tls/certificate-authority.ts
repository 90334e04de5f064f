/** Makes X.509 certificates (RFC 5280), each with a new P-256 key. */
import { createPrivateKey, KeyObject, randomBytes, webcrypto } from "node:crypto";
import { isIP } from "node:net";
import type { Identity } from "./certificate-folder.js";
import { commonNameFor } from "./duid.js";
import * as x509 from "@peculiar/x509";

const P256 = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const DAY_MS = 24 * 60 * 60 * 1000;
const AUTHORITY_DAYS = 7300;
const CERTIFICATE_DAYS = 1825;

const { serverAuth, clientAuth } = x509.ExtendedKeyUsage;
const { keyCertSign, cRLSign, digitalSignature } = x509.KeyUsageFlags;

interface Issuer {
  readonly certificate: x509.X509Certificate;
  readonly key: webcrypto.CryptoKey;
}

/** Each kind of certificate is good for its own role only, so that a user's does not pass for a device's. */
export class CertificateAuthority {
  private constructor(private readonly issuer: Issuer) {}

  static create(): Promise<Identity> {
    // The name is made unique, since CAs with the same name conflict in a trust store.
    return issue(`trunkline CA ${randomBytes(4).toString("hex")}`, AUTHORITY_DAYS, undefined, [
      new x509.BasicConstraintsExtension(true, undefined, true),
      new x509.KeyUsagesExtension(keyCertSign | cRLSign, true),
    ]);
  }

  /** For a server that has no CA. Clients pin it, so it lasts as long as a CA's. */
  static selfSigned(hosts: readonly string[]): Promise<Identity> {
    return issue(`trunkline ${randomBytes(4).toString("hex")}`, AUTHORITY_DAYS, undefined, [
      new x509.BasicConstraintsExtension(false, undefined, true),
      new x509.ExtendedKeyUsageExtension([serverAuth]),
      altNames(hosts),
    ]);
  }

  static async open({ cert, key }: Identity): Promise<CertificateAuthority> {
    const certificate = new x509.X509Certificate(cert);
    if (certificate.notAfter < new Date()) throw new Error("the CA's certificate has expired");
    const pkcs8 = createPrivateKey(key).export({ type: "pkcs8", format: "der" });
    const algorithm = { ...(certificate.publicKey.algorithm as webcrypto.Algorithm), hash: "SHA-256" };
    return new CertificateAuthority({
      certificate,
      key: await webcrypto.subtle.importKey("pkcs8", pkcs8, algorithm, false, ["sign"]),
    });
  }

  /** trunkline is also the TLS client of the devices that call it (RFC 8071 §1). */
  server(hosts: readonly string[], days?: number): Promise<Identity> {
    return this.leaf("trunkline", [serverAuth, clientAuth], days, [altNames(hosts)]);
  }

  client(user: string, days?: number): Promise<Identity> {
    if (!/^\P{Cc}{1,64}$/u.test(user)) throw new Error("a user's name is 1 to 64 printable characters");
    return this.leaf(user, [clientAuth], days);
  }

  device(duid: string, days?: number): Promise<Identity> {
    return this.leaf(commonNameFor(duid), [serverAuth], days);
  }

  private leaf(
    name: string,
    roles: string[],
    days = CERTIFICATE_DAYS,
    more: x509.Extension[] = [],
  ): Promise<Identity> {
    const keyId = this.issuer.certificate.getExtension(x509.SubjectKeyIdentifierExtension)?.keyId;
    return issue(name, days, this.issuer, [
      new x509.BasicConstraintsExtension(false, undefined, true),
      new x509.KeyUsagesExtension(digitalSignature, true),
      new x509.ExtendedKeyUsageExtension(roles),
      ...(keyId === undefined ? [] : [new x509.AuthorityKeyIdentifierExtension(keyId)]),
      ...more,
    ]);
  }
}

function altNames(hosts: readonly string[]): x509.Extension {
  const names = hosts.map((value) => {
    if (!isIP(value) && !/^[\w*][\w.-]*$/.test(value))
      throw new Error(`"${value}" is no host name or address`);
    return { type: isIP(value) ? ("ip" as const) : ("dns" as const), value };
  });
  return new x509.SubjectAlternativeNameExtension(names);
}

/** Without an issuer, the certificate signs itself. */
async function issue(
  commonName: string,
  days: number,
  issuer: Issuer | undefined,
  extensions: x509.Extension[],
): Promise<Identity> {
  const { publicKey, privateKey } = await webcrypto.subtle.generateKey(P256, true, ["sign", "verify"]);
  const subject = new x509.Name([{ CN: [{ utf8String: commonName }] }]);
  const signingKey = issuer?.key ?? privateKey;
  const certificate = await x509.X509CertificateGenerator.create({
    // RFC 5280 §4.1.2.2: positive, and at most 20 bytes.
    serialNumber: `01${randomBytes(16).toString("hex")}`,
    subject,
    issuer: issuer?.certificate.subjectName ?? subject,
    // A device's clock may be behind.
    notBefore: new Date(Date.now() - DAY_MS),
    notAfter: new Date(Date.now() + days * DAY_MS),
    publicKey,
    signingKey,
    signingAlgorithm: { ...signingKey.algorithm, hash: "SHA-256" },
    extensions: [...extensions, await x509.SubjectKeyIdentifierExtension.create(publicKey)],
  });
  return {
    cert: `${certificate.toString("pem")}\n`,
    key: KeyObject.from(privateKey).export({ type: "pkcs8", format: "pem" }).toString(),
  };
}
