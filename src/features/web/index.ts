/** The web port, and who may use it. */
import { X509Certificate } from "node:crypto";
import type { RequestListener } from "node:http";
import { isIP } from "node:net";
import { hostname } from "node:os";
import type { TlsOptions } from "node:tls";
import { keptSetting } from "../../storage/settings.js";
import type { Storage } from "../../storage/storage.js";
import type { Cleanup } from "../../support/cleanup.js";
import { listenTcp } from "../../transport/listener.js";
import type { Identity } from "../../transport/tls/certificate-folder.js";
import { WebServer } from "../../transport/web-server.js";
import type { Certificates } from "../certificates/index.js";
import { certMapsIn } from "../endpoints/index.js";
import { Authenticator, type LoginServices, type WebLogins } from "./logins.js";
import { OpenIdProvider, type OidcOptions } from "./oidc.js";

export type { WebLogins };

export interface WebOptions extends OidcOptions {
  readonly host?: string;
  /** The port of RESTCONF. Closed unless given; 0 picks a free one. */
  readonly webPort?: number;
  /** Serves HTTP in place of HTTPS, for a proxy in front. */
  readonly webPlain?: boolean;
  readonly certs?: string;
}

interface Services extends LoginServices {
  readonly storage: Storage;
  readonly certificates: Certificates;
  readonly cleanup: Cleanup;
}

/** Gives the port, if it is open. */
export async function openWebPort(
  services: Services,
  options: WebOptions,
  handlerFor: (logins: WebLogins) => RequestListener,
): Promise<number | undefined> {
  const { host, webPort: port } = options;
  const { limits, log } = services.core;
  if (port === undefined) return undefined;
  const provider = OpenIdProvider.of(options, log);
  const tls = options.webPlain ? undefined : await tlsOf(services, options);
  const server = new WebServer({ tls, limits, log }, (request, response) => handler(request, response));
  const handler = handlerFor(new Authenticator(services, server, provider));
  const listener = await listenTcp({ host, port, log }, (socket) => server.serve(socket)).catch(
    (error: unknown) => {
      throw Object.assign(error as Error, { flag: "--web-port" });
    },
  );
  services.cleanup.add(() => listener.close());
  return listener.port;
}

async function tlsOf(
  { core, storage, certificates }: Services,
  { certs, host }: WebOptions,
): Promise<() => Promise<TlsOptions>> {
  if (certs === undefined) {
    const own = JSON.parse(await keptSetting(storage, "web-certificate", () => selfSigned(host))) as Identity;
    const { fingerprint256: fingerprint } = new X509Certificate(own.cert);
    core.log.info({ fingerprint }, "the web port has a self-signed certificate, since there is no --certs");
    return () => Promise.resolve(own);
  }
  await certificates.credentials.current();
  return async () => ({
    ...(await certificates.credentials.current()).pem,
    // A browser that is asked for a certificate asks its user, so it is asked only if one could log in.
    requestCert: certMapsIn(core.backend.running).length > 0,
    rejectUnauthorized: false,
  });
}

async function selfSigned(host = ""): Promise<string> {
  const { CertificateAuthority } = await import("../../transport/tls/certificate-authority.js");
  const hosts = [...new Set(["localhost", "127.0.0.1", "::1", hostname(), host])].filter(
    (each) => /^\w[\w.-]*$/.test(each) || (isIP(each) && !each.includes("%")),
  );
  return JSON.stringify(await CertificateAuthority.selfSigned(hosts));
}
