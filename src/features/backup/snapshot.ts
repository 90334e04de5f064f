/** What makes a backup whole: one moment, all rights, and a known format. */
import { refusal } from "../../data/rpc-error.js";
import type { Forest } from "../../data/tree.js";
import { DEFAULT_LIMITS } from "../../protocol/limits.js";
import { Mark } from "../../core/access/marks.js";
import type { Rights } from "../../core/access/rights.js";
import type { Caller } from "../../core/backend.js";
import { dataReply } from "../../netconf/server/operations/read.js";
import { retrieve } from "../../core/retrieval.js";
import { paced, type Work } from "../../support/work.js";
import type { XmlElement } from "../../xml/element.js";
import { XmlReader } from "../../xml/reader.js";
import { XmlWriter } from "../../xml/writer.js";
import type { ManagerContext } from "../../app/context.js";

export const BACKUP_VERSION = 1;

export function assertKnownVersion(version: number): void {
  if (version !== BACKUP_VERSION)
    throw refusal(
      "invalid-value",
      `the backup has format version ${version}, and this server reads only version ${BACKUP_VERSION}`,
    );
}

/** No rule may deny a read, and one must permit even what is marked default-deny-all. */
export function readsEverything(rights: Rights | undefined): boolean {
  const secrets = { mark: Mark.denyAll, modules: new Set<string>() };
  return !rights || (rights.holdsForAnything("read") && rights.holdsForAnything("read", secrets));
}

/** All configuration, and what `alongside` reads, with no commit in between. */
export async function snapshot<T>(
  { server, dispatcher }: ManagerContext,
  caller: Caller,
  alongside: () => Promise<T>,
): Promise<[XmlElement, T]> {
  const request = { caller, rights: undefined, content: "config", limits: DEFAULT_LIMITS } as const;
  const [forest, rest] = await server.datastores.readAlone(() =>
    Promise.all([retrieve(dispatcher, request), alongside()]),
  );
  return [await paced(asElement(forest)), rest];
}

function* asElement(forest: Forest): Work<XmlElement> {
  const [out, reader] = [new XmlWriter(), new XmlReader()];
  for (const pause of out.content(dataReply(forest))) {
    reader.write(out.take());
    yield pause;
  }
  reader.write(out.take());
  return reader.end()[0] as XmlElement;
}
