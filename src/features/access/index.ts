/** Warns, in the log and in /nacm/warnings, of access rules that can match nothing. */
import type { AdapterCatalogue } from "../../adapters/catalogue.js";
import type { Aggregator } from "../../aggregator/aggregator.js";
import { NACM, nacmIn } from "../../core/access/rules.js";
import type { Core } from "../../core/core.js";
import { entriesAt } from "../../data/plain.js";
import type { DeviceManager } from "../../fleet/management/manager.js";
import { reasonOf } from "../../support/log.js";
import type { Schema } from "../../yang/schema.js";
import { warningsAbout, type Warning } from "./rule-check.js";

interface Services {
  readonly core: Core;
  readonly adapters: AdapterCatalogue;
  readonly management: DeviceManager;
  readonly aggregator: Aggregator;
}

export function installAccess(services: Services): void {
  const { core, management } = services;
  let logged = new Set<string>();
  const check = async (mayCompile: boolean): Promise<string[]> => {
    const warnings = await currentWarnings(services, mayCompile);
    for (const warning of warnings) if (!logged.has(warning)) core.log.warn(`access control: ${warning}`);
    logged = new Set(warnings);
    return warnings;
  };
  const checkSoon = (mayCompile: boolean): void =>
    void check(mayCompile).catch((error: unknown) =>
      core.log.error(`the access rules cannot be checked: ${reasonOf(error)}`),
    );

  management.addState(`${NACM}/trunkline:warnings`, async () => ({ warning: await check(true) }));
  core.commits.listeners.push(({ own }) => {
    if (own && nacmIn(own.before) !== nacmIn(own.after)) checkSoon(true);
  });
  // A start must not wait for adapters that no device may need.
  checkSoon(false);
}

/** An adapter is compiled only if those that are compiled already do not have what a rule names. */
async function currentWarnings(services: Services, mayCompile: boolean): Promise<string[]> {
  const all = services.adapters.all();
  const compiled = () => all.flatMap(({ schemaIfCompiled }) => schemaIfCompiled ?? []);
  let warnings = warningsWith(compiled(), services);
  for (const adapter of all.filter(({ schemaIfCompiled }) => !schemaIfCompiled)) {
    if (!warnings.some(({ dependsOnAdapters }) => dependsOnAdapters)) break;
    if (mayCompile) await adapter.inspect();
    warnings = mayCompile
      ? warningsWith(compiled(), services)
      : warnings.filter(({ dependsOnAdapters }) => !dependsOnAdapters);
  }
  return [...new Set(warnings.map(({ text }) => text))];
}

function warningsWith(mounted: readonly Schema[], { core, aggregator }: Services): Warning[] {
  const { schema, running } = core.backend;
  const users = entriesAt(running, "ietf-system:system/authentication/user");
  // A certificate may bring any user name.
  const mapsCertificates = entriesAt(running, "ietf-netconf-server:netconf/tls/cert-maps/cert-to-name");
  return [
    ...warningsAbout(nacmIn(running), {
      own: schema,
      mounted,
      served: [...aggregator.getModuleIdentifiers()],
      findModule: core.access.findModule,
      isUser: (name) => (mapsCertificates ?? users?.get(name)) !== undefined,
    }),
  ];
}
