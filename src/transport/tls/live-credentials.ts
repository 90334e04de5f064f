import type { X509Certificate } from "node:crypto";
import { stat } from "node:fs/promises";
import { reasonOf, type Logger } from "../../support/log.js";
import { Mutex } from "../../support/mutex.js";
import { CertificateFolder } from "./certificate-folder.js";
import {
  certificatesIn,
  tlsClient,
  tlsServer,
  type TlsClient,
  type TlsCredentials,
  type TlsHandshake,
} from "./tls.js";

/** trunkline's own certificate and the authorities that it trusts, ready for use. */
export interface Credentials {
  readonly pem: TlsCredentials;
  readonly own: readonly X509Certificate[];
  readonly trusted: readonly X509Certificate[];
  readonly asClient: TlsClient;
  readonly asServer: TlsHandshake;
}

/** What is in `--certs DIR` now, so that a renewal needs no restart. */
export class LiveCredentials {
  private readonly reading = new Mutex();
  private last: Credentials | undefined;
  private fileVersions = "";

  constructor(
    private readonly path: string | undefined,
    private readonly log: Logger,
    private readonly onRead: (credentials: Credentials) => void,
  ) {}

  /** Files that have become unusable, as halfway through a renewal, leave the earlier ones in force. */
  async current(purpose = "TLS"): Promise<Credentials> {
    if (this.path === undefined)
      throw new Error(`${purpose} needs --certs DIR; "trunkline certs init" makes such a folder`);
    const folder = new CertificateFolder(this.path);
    return this.reading.run(async () => {
      const fileVersions = await fileVersionsOf(folder);
      if (this.last && fileVersions === this.fileVersions) return this.last;
      this.fileVersions = fileVersions;
      try {
        this.last = await read(folder);
        this.onRead(this.last);
      } catch (error) {
        if (!this.last) throw error;
        this.log.error(`the earlier certificates stay in use: ${reasonOf(error)}`);
      }
      return this.last;
    });
  }
}

async function fileVersionsOf(folder: CertificateFolder): Promise<string> {
  const files = [folder.filesOf("ca").cert, ...Object.values(folder.filesOf("server"))];
  const found = await Promise.all(files.map((file) => stat(file).catch(() => undefined)));
  return JSON.stringify(found.map((each) => each && [each.ino, each.size, each.ctimeMs]));
}

async function read(folder: CertificateFolder): Promise<Credentials> {
  const pem = await folder.credentials("server");
  return {
    pem,
    own: certificatesIn(pem.cert),
    trusted: certificatesIn(pem.ca),
    asClient: tlsClient(pem),
    asServer: tlsServer(pem),
  };
}
