/** Roles that are granted by label. Also warns, in the log and in /nacm/warnings, of access rules that can match nothing. */
import type { AdapterCatalogue } from "../../adapters/catalogue.js";
import type { Aggregator } from "../../aggregator/aggregator.js";
import { NACM, nacmIn } from "../../core/access/rules.js";
import type { Core } from "../../core/core.js";
import type { DeviceManager } from "../../fleet/management/manager.js";
import type { Writes } from "../../fleet/management/writes.js";
import { reasonOf } from "../../support/log.js";
import { paced } from "../../support/work.js";
import type { Schema } from "../../yang/schema.js";
import { editGrant } from "./edit-grant.js";
import { assertSelectorsReadable, GRANTS, isUserIn, withDeviceCounts } from "./grants.js";
import { assertWithinScope } from "./limits.js";
import { myRights } from "./my-rights.js";
import { warningsAbout, type Warning } from "./rule-check.js";
import { grantedRules } from "./scopes.js";

interface Services {
  readonly core: Core;
  readonly adapters: AdapterCatalogue;
  readonly management: DeviceManager;
  readonly aggregator: Aggregator;
  readonly writes: Writes;
}

export function installAccess(services: Services): void {
  const { core, management, writes } = services;
  core.access.ruleSource = grantedRules(core.backend);
  core.commits.validators.push(({ own, principal }) => {
    if (own) assertSelectorsReadable(own);
    if (own && core.access.rightsOf(principal)) assertWithinScope(own, principal);
  });
  management.operations.add("trunkline:edit-grant", (operation, principal) =>
    editGrant(core, writes, operation, principal),
  );
  management.operations.add("trunkline:my-rights", (operation, principal) =>
    myRights(core, operation, principal),
  );
  management.addState(`${NACM}/${GRANTS}`, async () => ({
    grant: await paced(withDeviceCounts(core.backend.running)),
  }));
  installWarnings(services);
}

function installWarnings(services: Services): void {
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
  return [
    ...warningsAbout(nacmIn(running), {
      own: schema,
      mounted,
      served: [...aggregator.getModuleIdentifiers()],
      findModule: core.access.findModule,
      isUser: (name) => isUserIn(running, name),
    }),
  ];
}
