/** TLS and SASL towards a Kafka broker. */
import { X509Certificate } from "node:crypto";
import { createSecureContext, type SecureContext } from "node:tls";
import { reasonOf } from "../../support/log.js";

export const SASL_MECHANISMS = ["plain", "scram-sha-256", "scram-sha-512"] as const;

export interface KafkaSecurity {
  readonly tls?: KafkaTls | undefined;
  readonly sasl?: KafkaLogin | undefined;
}

/** In PEM. Without `ca`, the public authorities are trusted. */
export interface KafkaTls {
  readonly ca?: string | undefined;
  readonly cert?: string | undefined;
  readonly key?: string | undefined;
  readonly passphrase?: string | undefined;
}

export interface KafkaLogin {
  readonly mechanism: (typeof SASL_MECHANISMS)[number];
  readonly username: string;
  readonly password: string;
}

/** Throws if no connection could be made with these settings. */
export function secureContextOf(tls: KafkaTls): SecureContext {
  // PEM that was pasted into an XML document is often indented, which OpenSSL does not take.
  const [ca, cert, key] = [tls.ca, tls.cert, tls.key].map((pem) => pem?.replace(/^[ \t]+|[ \t]+$/gm, ""));
  if ((cert === undefined) !== (key === undefined))
    throw new Error("a certificate and its private key must be given together");
  // Node passes over an empty or unreadable value, and would then trust the wrong authorities in silence.
  assertCertificate(ca, "the authority's certificate");
  assertCertificate(cert, "the client's certificate");
  if (key === "") throw new Error("the private key is empty");
  try {
    return createSecureContext({ ca, cert, key, passphrase: tls.passphrase });
  } catch (cause) {
    throw new Error(`the private key cannot be used with the certificate: ${reasonOf(cause)}`, { cause });
  }
}

function assertCertificate(pem: string | undefined, name: string): void {
  try {
    if (pem !== undefined) new X509Certificate(pem);
  } catch (cause) {
    throw new Error(`${name} is not in PEM`, { cause });
  }
}
