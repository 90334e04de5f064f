import { X509Certificate } from "node:crypto";
import { hostname } from "node:os";
import { Command, Option } from "commander";
import { tlsFingerprint } from "../transport/tls/cert-to-name.js";
import type { CertificateAuthority } from "../transport/tls/certificate-authority.js";
import {
  CertificateFolder,
  clientStem,
  deviceStem,
  type Identity,
  type IssuedStem,
  type Stem,
} from "../transport/tls/certificate-folder.js";
import { DRY_RUN_NOTE, note } from "./operator/terminal.js";
import { dryRunFlag, flag, repeatable, wholeNumber } from "./options.js";

interface CertsFlags {
  readonly certs: string;
  readonly days?: number;
  readonly name?: string[];
  readonly force?: boolean;
  readonly dryRun?: boolean;
}

type CertificateRequest = readonly [IssuedStem, (authority: CertificateAuthority) => Promise<Identity>];

const EXAMPLES = `
Examples:
  trunkline certs init --certs certs --name trunkline.example.net
  trunkline certs device --certs certs olt-1 olt-2
  trunkline certs client --certs certs alice`;

export const certsCommand = new Command("certs")
  .description("make a CA and certificates, for --certs DIR")
  .addHelpText("after", EXAMPLES);

subcommand("init", "make a CA and trunkline's own certificate")
  .addOption(nameOption())
  .action(async (flags: CertsFlags) => {
    const folder = new CertificateFolder(flags.certs);
    if (folder.has("ca")) throw new Error(`${folder.path} has a CA already, and that is never overwritten`);
    const identity = await (await authorities()).create();
    const issued = await issue(identity, [serverRequest(flags)], flags);
    await store(folder, "ca", identity, flags);
    await issued.store();
  });

renewable("server", "make trunkline's own certificate")
  .addOption(nameOption())
  .action((flags: CertsFlags) => issueAndStore([serverRequest(flags)], flags));

renewable("client <user...>", "make certificates for users").action(
  async (users: string[], flags: CertsFlags) => {
    await issueAndStore(
      users.map((user) => [clientStem(user), (authority) => authority.client(user, flags.days)]),
      flags,
    );
    // Standard output is the list of files, which scripts read.
    console.error(mappingAdvice(await new CertificateFolder(flags.certs).trusted()));
  },
);

renewable("device <duid...>", "make certificates for devices that call home").action(
  (duids: string[], flags: CertsFlags) =>
    issueAndStore(
      duids.map((duid) => [deviceStem(duid), (authority) => authority.device(duid, flags.days)]),
      flags,
    ),
);

function mappingAdvice(ca: string): string {
  return `
Over TLS, a certificate gets in only if cert-maps gives it a user name. This configuration, merged once,
lets every user of this CA in under the name in their certificate:

<netconf xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-server">
  <tls><cert-maps><cert-to-name>
    <id>1000</id>
    <fingerprint>${tlsFingerprint(new X509Certificate(ca))}</fingerprint>
    <map-type xmlns:x509c2n="urn:ietf:params:xml:ns:yang:ietf-x509-cert-to-name">x509c2n:common-name</map-type>
  </cert-to-name></cert-maps></tls>
</netconf>`;
}

function subcommand(usage: string, description: string): Command {
  return certsCommand
    .command(usage)
    .description(description)
    .addOption(flag("--certs <dir>", "the folder").default("certs"))
    .addOption(
      flag("--days <n>", "how long a certificate is valid (default: 1825)").argParser(wholeNumber(1, 7300)),
    )
    .addOption(dryRunFlag());
}

function renewable(usage: string, description: string): Command {
  return subcommand(usage, description).option("--force", "replace one that exists");
}

function nameOption(): Option {
  return new Option(
    "--name <host>",
    "a name or address of this server; repeatable (default: this host)",
  ).argParser(repeatable(","));
}

function serverRequest({
  name = [hostname(), "localhost", "127.0.0.1", "::1"],
  days,
}: CertsFlags): CertificateRequest {
  return ["server", (authority) => authority.server([...new Set(name)], days)];
}

async function authorities(): Promise<typeof CertificateAuthority> {
  return (await import("../transport/tls/certificate-authority.js")).CertificateAuthority;
}

async function issueAndStore(requests: readonly CertificateRequest[], flags: CertsFlags): Promise<void> {
  const issued = await issue(await new CertificateFolder(flags.certs).read("ca"), requests, flags);
  await issued.store();
}

/** Nothing is written before all are made, so that one bad name leaves the folder as it was. */
async function issue(ca: Identity, requests: readonly CertificateRequest[], flags: CertsFlags) {
  const { certs, force, dryRun } = flags;
  const folder = new CertificateFolder(certs);
  const authority = await (await authorities()).open(ca);
  const made = new Map<IssuedStem, Identity>();
  for (const [stem, make] of requests) {
    if (!force && folder.has(stem))
      throw new Error(
        `${folder.filesOf(stem).cert} or its key exists already; remove it, or renew it with --force`,
      );
    made.set(stem, await make(authority));
  }
  return {
    async store(): Promise<void> {
      for (const [stem, identity] of made) {
        if (force && folder.has(stem)) {
          if (!dryRun) await folder.remove(stem);
          note(
            `${dryRun ? "Would delete" : "Deleted"} the earlier ${folder.filesOf(stem).cert} and its key.`,
          );
        }
        await store(folder, stem, identity, flags);
      }
      if (dryRun) note(DRY_RUN_NOTE);
    },
  };
}

async function store(
  folder: CertificateFolder,
  stem: Stem,
  identity: Identity,
  { dryRun }: CertsFlags,
): Promise<void> {
  if (!dryRun) await folder.write(stem, identity);
  console.log(Object.values(folder.filesOf(stem)).join("\n"));
}
