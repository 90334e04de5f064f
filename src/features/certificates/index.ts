/** /certificates of module trunkline, and the warnings before one expires. */
import type { X509Certificate } from "node:crypto";
import type { Core } from "../../core/core.js";
import type { Plain } from "../../data/plain.js";
import type { DeviceManager } from "../../fleet/management/manager.js";
import { TRUNKLINE } from "../../protocol/namespaces.js";
import type { Cleanup } from "../../support/cleanup.js";
import { reasonOf } from "../../support/log.js";
import { tlsFingerprint } from "../../transport/tls/cert-to-name.js";
import type { TlsConnection } from "../../transport/tls/connection.js";
import { LiveCredentials, type Credentials } from "../../transport/tls/live-credentials.js";
import { element } from "../../xml/element.js";

const HOUR_MS = 60 * 60 * 1000;
const DAY_MS = 24 * HOUR_MS;
/** As ietf-crypto-types recommends: monthly for three months, weekly for four weeks, and then daily. */
const WARNING_DAYS = [7, 14, 21, 28, 58, 88, 118];

type Entry = Readonly<Record<"name" | "subject" | "fingerprint" | "expiration-date", string>>;

/** The latest warning that is due, as its number of days before the expiry. */
export function warningDue(msLeft: number): number | undefined {
  const days = Math.ceil(msLeft / DAY_MS);
  return days < Math.min(...WARNING_DAYS) ? days : WARNING_DAYS.find((each) => days <= each);
}

interface Services {
  readonly core: Core;
  readonly management: DeviceManager;
  readonly cleanup: Cleanup;
}

export async function installCertificates(
  { core, management, cleanup }: Services,
  { certs }: { readonly certs?: string },
): Promise<Certificates> {
  const certificates = new Certificates(core, certs);
  if (certs === undefined) return certificates;
  management.addState("trunkline:certificates", () => certificates.describe());
  const timer = setInterval(() => void certificates.review(), HOUR_MS).unref();
  cleanup.add(() => clearInterval(timer));
  await certificates.review();
  return certificates;
}

export class Certificates {
  readonly credentials: LiveCredentials;
  private own: readonly Entry[] = [];
  private readonly peers = new Set<Entry>();
  /** By fingerprint. It outlasts a connection, so that a peer that comes and goes is not warned of each time. */
  private readonly warned = new Map<string, number>();

  constructor(
    private readonly core: Pick<Core, "events" | "log">,
    path: string | undefined,
  ) {
    this.credentials = new LiveCredentials(path, core.log, (read) => this.adopt(read));
  }

  async describe(): Promise<Plain> {
    await this.refresh();
    return { certificate: [...new Map(this.all().map((each) => [each.name, each])).values()] };
  }

  /** Watches a peer's certificate for as long as it is connected. */
  watch(role: "client" | "device", connection: TlsConnection): void {
    const [certificate] = connection.presented();
    if (!certificate) return;
    const entry = entryOf(`${role}/${connection.username}`, certificate);
    this.peers.add(entry);
    void connection.closed.then(() => this.peers.delete(entry));
    this.warnIfDue(entry);
  }

  private all(): Entry[] {
    return [...this.own, ...this.peers];
  }

  private async refresh(): Promise<void> {
    await this.credentials.current().catch((error: unknown) => this.core.log.warn(reasonOf(error)));
  }

  async review(): Promise<void> {
    await this.refresh();
    for (const entry of this.all()) this.warnIfDue(entry);
  }

  private adopt({ own, trusted }: Credentials): void {
    const entries = (stem: string, certificates: readonly X509Certificate[]) =>
      certificates.map((each, index) => entryOf(index === 0 ? stem : `${stem}/${index + 1}`, each));
    this.own = [...entries("server", own), ...entries("ca", trusted)];
    for (const entry of this.own) this.warnIfDue(entry);
  }

  private warnIfDue({ name, subject, fingerprint, "expiration-date": date }: Entry): void {
    const msLeft = Date.parse(date) - Date.now();
    const due = warningDue(msLeft);
    if (due === undefined || due === this.warned.get(fingerprint)) return;
    this.warned.set(fingerprint, due);
    const { log, events } = this.core;
    log.warn(
      { certificate: name, subject },
      `a certificate ${msLeft > 0 ? "expires" : "expired"} on ${date}`,
    );
    events.publish(
      element(TRUNKLINE, "certificates", [
        element(TRUNKLINE, "certificate", [
          element(TRUNKLINE, "name", name),
          element(TRUNKLINE, "certificate-expiration", [element(TRUNKLINE, "expiration-date", date)]),
        ]),
      ]),
    );
  }
}

function entryOf(name: string, certificate: X509Certificate): Entry {
  // An empty subject is undefined, whatever Node's types say.
  const subject = (certificate.subject as string | undefined) ?? "";
  return {
    name: fitForXml(name),
    subject: fitForXml(subject.replaceAll("\n", ", ")),
    fingerprint: tlsFingerprint(certificate) ?? "",
    "expiration-date": new Date(certificate.validTo).toISOString().replace(".000", ""),
  };
}

function fitForXml(text: string): string {
  return text.replace(/[\p{Cc}\p{Cs}\uFFFE\uFFFF]/gu, "\uFFFD");
}
