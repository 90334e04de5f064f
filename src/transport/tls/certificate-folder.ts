/** The layout of `--certs DIR`. certs/README.md describes it. */
import { existsSync } from "node:fs";
import { mkdir, readFile, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { createSecureContext } from "node:tls";
import { reasonOf } from "../../support/log.js";
import { decodeText } from "../../support/text.js";
import { certificatesIn, type TlsCredentials } from "./tls.js";

/** A certificate and its private key, in PEM. */
export type Identity = Pick<TlsCredentials, "cert" | "key">;

/** The path of an identity's two files within the folder, without their endings. */
export type Stem = "ca" | IssuedStem;
export type IssuedStem = "server" | `${"clients" | "devices"}/${string}`;

export const clientStem = (user: string): IssuedStem => `clients/${encodeURIComponent(user)}`;
export const deviceStem = (duid: string): IssuedStem => `devices/${encodeURIComponent(duid)}`;

export class CertificateFolder {
  constructor(readonly path: string) {}

  filesOf(stem: Stem): Record<keyof Identity, string> {
    return { cert: join(this.path, `${stem}.crt`), key: join(this.path, `${stem}.key`) };
  }

  has(stem: Stem): boolean {
    return Object.values(this.filesOf(stem)).some((file) => existsSync(file));
  }

  /** The authorities to trust, which needs no private key. */
  trusted(): Promise<string> {
    return readCertificates(this.filesOf("ca").cert);
  }

  async read(stem: Stem): Promise<Identity> {
    const files = this.filesOf(stem);
    const identity = { cert: await readCertificates(files.cert), key: await readPem(files.key) };
    try {
      createSecureContext(identity);
    } catch (cause) {
      throw new Error(`${files.key} is not the unencrypted key of ${files.cert}: ${reasonOf(cause)}`, {
        cause,
      });
    }
    return identity;
  }

  async credentials(stem: Stem): Promise<TlsCredentials> {
    return { ca: await this.trusted(), ...(await this.read(stem)) };
  }

  /** It fails rather than overwrite a file. */
  async write(stem: Stem, { cert, key }: Identity): Promise<void> {
    const files = this.filesOf(stem);
    await mkdir(dirname(files.key), { recursive: true });
    await writeFile(files.key, key, { flag: "wx", mode: 0o600 });
    await writeFile(files.cert, cert, { flag: "wx" });
  }

  async remove(stem: IssuedStem): Promise<void> {
    for (const file of Object.values(this.filesOf(stem))) await rm(file, { force: true });
  }
}

/** Checks the PEM here, since Node silently ignores an invalid CA certificate and then trusts no peer. */
async function readCertificates(file: string): Promise<string> {
  const pem = await readPem(file);
  const blocks = pem.split(/(?=-----BEGIN )/).filter((block) => /^-----BEGIN .*CERTIFICATE-----/.test(block));
  if (blocks.length === 0) throw new Error(`${file} holds no certificate in PEM`);
  const damaged = blocks.findIndex((block) => !isCertificate(block));
  if (damaged >= 0) throw new Error(`certificate ${damaged + 1} in ${file} is damaged or cut short`);
  return pem;
}

function isCertificate(block: string): boolean {
  try {
    return certificatesIn(block).length === 1;
  } catch {
    return false;
  }
}

async function readPem(file: string): Promise<string> {
  const bytes = await readFile(file).catch((cause: unknown) => {
    const isMissing = (cause as NodeJS.ErrnoException).code === "ENOENT";
    throw new Error(isMissing ? `${file} is missing; see "trunkline certs --help"` : reasonOf(cause), {
      cause,
    });
  });
  // OpenSSL skips a block that does not start its line, as when it is indented or files were joined.
  const text = decodeText(bytes)
    .text.replace(/\r\n?/g, "\n")
    .replace(/^[ \t\ufeff]+/gm, "")
    .replace(/-----\ufeff?-----BEGIN /g, "-----\n-----BEGIN ");
  if (text.trim() === "") throw new Error(`${file} is empty`);
  return text;
}
