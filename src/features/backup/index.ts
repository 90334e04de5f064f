/** The rpcs `backup` and `restore` of module trunkline. */
import { textAt, type Plain } from "../../data/plain.js";
import type { Branch } from "../../data/tree.js";
import { Mutex } from "../../support/mutex.js";
import { Backups } from "./backups.js";
import { Restores } from "./restores.js";
import { Series, type Call, type Next } from "./series.js";
import type { Services } from "./services.js";

interface Handler {
  whole(call: Call): Promise<Plain | Branch>;
  inParts(first: Call, next: Next): Promise<Plain>;
}

export async function installBackup(services: Services): Promise<void> {
  const { core, management, cleanup } = services;
  // Restores run one at a time, and no backup begins during one, since its adapters may yet be taken back.
  const turn = new Mutex();
  const handlers: Record<string, Handler> = {
    backup: new Backups(services, turn),
    restore: await Restores.open(services, turn),
  };
  const series: Series[] = Object.entries(handlers).map(([name, handler]) => {
    const own = new Series(name, core.activity);
    management.operations.add(`trunkline:${name}`, (operation, principal) => {
      const [call, part] = [{ operation, principal }, textAt(operation.parameters, "part")];
      if (part !== undefined && part !== "first") return own.resume(call);
      // The session would otherwise wait for the turn that it has itself.
      for (const each of series) each.end(principal, "its session began another");
      return part ? own.start(call, (next) => handler.inParts(call, next)) : handler.whole(call);
    });
    return own;
  });
  cleanup.add(() => Promise.all(series.map((each) => each.settled())));
}
