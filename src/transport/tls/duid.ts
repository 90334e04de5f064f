/** OB-BAA's device unique identifier, as a certificate holds it. */
import { commonNames, type Subject } from "./connection.js";

const PREFIX = "DUID/";

/** What the `duid` leaf can hold. */
const isDuid = (text: string): boolean => /^[^\p{Cc}\p{Noncharacter_Code_Point}]{1,128}$/u.test(text);

/** The whole common name if the subject has a serial number, or else what follows the prefix in it. */
export function duidOf(subject: Subject): string | undefined {
  const names = commonNames(subject);
  const duid =
    subject.serialNumber === undefined
      ? names.find((name) => name.startsWith(PREFIX))?.slice(PREFIX.length)
      : names[0];
  return duid !== undefined && isDuid(duid) ? duid : undefined;
}

export function commonNameFor(duid: string): string {
  if (!isDuid(duid))
    throw new Error(`a DUID is 1 to 128 printable characters, and ${JSON.stringify(duid)} is not`);
  return PREFIX + duid;
}
