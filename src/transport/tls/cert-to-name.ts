/** RFC 7589 §7, RFC 7407 §4.1: the user name that a client's certificate gives. */
import { createHash, type X509Certificate } from "node:crypto";
import { commonNames } from "./connection.js";

export interface CertMap {
  readonly id: number;
  readonly fingerprint: string;
  /** An identity of ietf-x509-cert-to-name, without its module. */
  readonly mapType: string;
  readonly name?: string | undefined;
}

/** RFC 5246 §7.4.1.4.1. */
const HASHES = new Map([
  ["01", "md5"],
  ["02", "sha1"],
  ["03", "sha224"],
  ["04", "sha256"],
  ["05", "sha384"],
  ["06", "sha512"],
]);

/** By the label that Node gives each kind of subjectAltName. */
const ALT_NAMES = new Map<string, { mapType: string; nameFor(value: string): string }>([
  ["email", { mapType: "san-rfc822-name", nameFor: (value) => value.replace(/@[^@]*$/, lowerCase) }],
  ["DNS", { mapType: "san-dns-name", nameFor: lowerCase }],
  ["IP Address", { mapType: "san-ip-address", nameFor: addressName }],
]);

/** RFC 7589 §7: a name must be fit for XML. */
export const isUserName = (name: string): boolean => /^[^\p{Cc}\p{Cs}\uFFFE\uFFFF]+$/u.test(name);

export function tlsFingerprint({ raw }: X509Certificate, hashId = "04"): string | undefined {
  const hash = HASHES.get(hashId);
  return hash && hashId + createHash(hash).update(raw).digest("hex").replace(/../g, ":$&");
}

/** Whether the fingerprint names a known hash algorithm, and has that algorithm's length. */
export function isFingerprint(fingerprint: string): boolean {
  const [hashId = "", ...octets] = fingerprint.split(":");
  const hash = HASHES.get(hashId);
  return hash !== undefined && createHash(hash).digest().length === octets.length;
}

/**
 * `authorities` need not be trusted: only those with a valid chain of signatures to the certificate are used.
 */
export function userNameFor(
  certificate: X509Certificate,
  authorities: readonly X509Certificate[],
  maps: readonly CertMap[],
): string | undefined {
  const chain = chainOf(certificate, authorities);
  for (const map of maps.toSorted((a, b) => a.id - b.id)) {
    const fingerprint = lowerCase(map.fingerprint);
    if (!chain.some((each) => tlsFingerprint(each, fingerprint.slice(0, 2)) === fingerprint)) continue;
    const name = nameBy(map, certificate);
    if (name !== undefined && isUserName(name)) return name;
  }
  return undefined;
}

/** Node links a peer's chain by names alone, which would let a client claim any CA by sending it along. */
function chainOf(certificate: X509Certificate, authorities: readonly X509Certificate[]): X509Certificate[] {
  const chain = new Set([certificate]);
  for (const link of chain)
    for (const issuer of authorities)
      if (issuer.ca && link.checkIssued(issuer) && link.verify(issuer.publicKey)) chain.add(issuer);
  return [...chain];
}

function nameBy({ mapType, name }: CertMap, certificate: X509Certificate): string | undefined {
  if (mapType === "specified") return name;
  if (mapType === "common-name") return commonNames({ ...certificate.toLegacyObject().subject })[0];
  // Node writes an unusual value as a JSON string, with its commas escaped.
  for (const altName of certificate.subjectAltName?.split(", ") ?? []) {
    const [, label = "", value = ""] = /^([^:]*):(.*)$/s.exec(altName) ?? [];
    const kind = ALT_NAMES.get(label);
    if (kind && (mapType === "san-any" || mapType === kind.mapType))
      return kind.nameFor(value.startsWith('"') ? (JSON.parse(value) as string) : value);
  }
  return undefined;
}

function addressName(address: string): string {
  if (!address.includes(":")) return address;
  const groups = address.split(":").map((group) => group.padStart(4, "0"));
  return lowerCase(groups.join(""));
}

function lowerCase(text: string): string {
  return text.toLowerCase();
}
