/** The values of SNMP objects, to and from those of leaves. */
import { isUtf8 } from "node:buffer";
import { isIPv4 } from "node:net";
import type { Varbind } from "net-snmp";
import { isOid, type MappedLeaf, type Syntax } from "../../adapters/snmp-mapping.js";

/** The tags of RFC 3416 §3. */
const TAGS = { integer: 2, octets: 4, oid: 6, ipAddress: 64, unsigned: 66, timeticks: 67, counter64: 70 };
/** RFC 7950 §9.4. */
const NOT_TEXT = /[^\t\n\r\x20-\ufffd]/g;

export interface Encoded {
  readonly type: number;
  readonly value: string | number | Buffer;
}

/** Without a syntax, octets are text if they look like it. */
export function textOfVarbind({ type, value }: Varbind, syntax?: Syntax): string {
  if (!Buffer.isBuffer(value)) return String(value ?? "");
  if (Number(type) === TAGS.counter64) return BigInt(`0x0${value.toString("hex")}`).toString();
  if (syntax === "binary") return value.toString("base64");
  const text = value.toString(isUtf8(value) ? "utf8" : "latin1");
  const clean = text.replace(NOT_TEXT, "");
  const isText = syntax ? syntax !== "hex" : isUtf8(value) && clean === text;
  return isText ? clean : value.toString("hex").replace(/..(?!$)/g, "$&:");
}

/** Undefined if the leaf is absent, which SNMP says with an empty string. */
export function leafValue({ syntax, values }: MappedLeaf, found: Varbind | undefined): string | undefined {
  const text = found && textOfVarbind(found, syntax);
  if (!text) return undefined;
  const listed = values.find(({ snmp }) => snmp === text);
  return listed ? listed.yang : text;
}

/** Undefined if the object's type cannot hold the value. */
export function encode({ syntax, values }: MappedLeaf, value: string): Encoded | undefined {
  const text = values.find(({ yang }) => yang === value)?.snmp ?? value;
  const number = (type: number, min: number) =>
    /^-?\d+$/.test(text) && Number(text) >= min && Number(text) < min + 2 ** 32
      ? { type, value: Number(text) }
      : undefined;
  switch (syntax) {
    case "string":
      return { type: TAGS.octets, value: Buffer.from(text) };
    case "binary":
      return { type: TAGS.octets, value: Buffer.from(text, "base64") };
    case "hex":
      return /^([\da-f]{2}:?)*$/i.test(text)
        ? { type: TAGS.octets, value: Buffer.from(text.replaceAll(":", ""), "hex") }
        : undefined;
    case "integer":
      return number(TAGS.integer, -(2 ** 31));
    case "unsigned":
    case "timeticks":
      return number(TAGS[syntax], 0);
    case "oid":
      return isOid(text) ? { type: TAGS.oid, value: text } : undefined;
    case "ip-address":
      return isIPv4(text) ? { type: TAGS.ipAddress, value: text } : undefined;
    case "counter":
    case "index":
      return undefined;
  }
}
