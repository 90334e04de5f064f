/** The canonical forms that RFC 6991 gives its string types in their descriptions. */
import type { StringType } from "../schema.js";

/** Called only with texts that match the typedef's patterns. */
type CanonicalForm = (text: string) => string;

const lowerCase: CanonicalForm = (text) => text.toLowerCase();

// An ipv4-address has one spelling only. The forms of a zone and of a date-and-time depend on the device's
// interfaces and time zone, so those stay as they were written.
const FORMS = new Map<string, CanonicalForm>([
  ["ietf-inet-types:ipv4-prefix", ipv4Prefix],
  ["ietf-inet-types:ipv6-address", ipv6Address],
  ["ietf-inet-types:ipv6-address-and-prefix", ipv6Address],
  ["ietf-inet-types:ipv6-prefix", ipv6Prefix],
  ["ietf-inet-types:domain-name", lowerCase],
  ["ietf-yang-types:mac-address", lowerCase],
  ["ietf-yang-types:phys-address", lowerCase],
  ["ietf-yang-types:hex-string", lowerCase],
  ["ietf-yang-types:uuid", lowerCase],
]);

const FINGERPRINTS = [
  "trunkline:host-key",
  "trunkline:certificate-fingerprint",
  "ietf-x509-cert-to-name:tls-fingerprint",
];

/** A fingerprint is pasted, often on a line of its own. It is taken without the white space around it. */
export function isFingerprintType(type: StringType): boolean {
  return type.typedefs.some((typedef) => FINGERPRINTS.includes(typedef));
}

export function canonicalFormOf(type: StringType): CanonicalForm | undefined {
  return type.typedefs.map((typedef) => FORMS.get(typedef)).find((form) => form !== undefined);
}

/** Clears the bits beyond a prefix, in an address made of groups of `width` bits. */
function masked(groups: readonly number[], width: number, prefixLength: number): number[] {
  return groups.map((group, index) => {
    const cleared = Math.min(Math.max((index + 1) * width - prefixLength, 0), width);
    return (group >> cleared) << cleared;
  });
}

function ipv4Prefix(text: string): string {
  const [address = "", length] = text.split("/");
  return `${masked(address.split(".").map(Number), 8, Number(length)).join(".")}/${Number(length)}`;
}

function ipv6Prefix(text: string): string {
  const [address = "", length] = text.split("/");
  return `${formatIpv6(masked(parseIpv6(address), 16, Number(length)))}/${Number(length)}`;
}

export function ipv6Address(text: string): string {
  const [address = ""] = text.split(/[%/]/, 1);
  return formatIpv6(parseIpv6(address)) + text.slice(address.length);
}

function parseIpv6(address: string): number[] {
  const [head = [], tail = []] = address.split("::").map(parseGroups);
  const zeros = new Array<number>(Math.max(8 - head.length - tail.length, 0)).fill(0);
  return [...head, ...zeros, ...tail];
}

function parseGroups(text: string): number[] {
  if (text === "") return [];
  return text.split(":").flatMap((group) => {
    if (!group.includes(".")) return parseInt(group, 16);
    const ipv4 = group.split(".").reduce((value, octet) => value * 256 + Number(octet), 0);
    return [ipv4 >>> 16, ipv4 & 0xffff];
  });
}

/** RFC 5952 §4. */
function formatIpv6(groups: readonly number[]): string {
  // §4.2.3: the longest run of zeros is left out, and the first of several as long.
  let longest = 0;
  let end = 0;
  let run = 0;
  groups.forEach((group, index) => {
    run = group === 0 ? run + 1 : 0;
    if (run > longest) [longest, end] = [run, index + 1];
  });

  // §5: an IPv4-mapped address ends in dotted decimal.
  if (longest === 5 && end === 5 && groups[5] === 0xffff) {
    const octets = groups.slice(6).flatMap((group) => [group >> 8, group & 0xff]);
    return `::ffff:${octets.join(".")}`;
  }
  const digits = groups.map((group) => group.toString(16));
  if (longest < 2) return digits.join(":");
  return `${digits.slice(0, end - longest).join(":")}::${digits.slice(end).join(":")}`;
}
