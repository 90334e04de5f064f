import { LIBRARY_MODULE } from "../core/library.js";
import { stateOf } from "../data/patch.js";
import { RpcFailure } from "../data/rpc-error.js";
import { qualified } from "../data/subtree-filter.js";
import type { Branch } from "../data/tree.js";
import { decodeXml } from "../data/xml-decoder.js";
import { LinkError } from "../netconf/client/client.js";
import type { Logger } from "../support/log.js";
import { within } from "../support/time.js";
import { paced } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import type { ParentNode } from "../yang/schema.js";
import type { DeviceLink } from "./link.js";

/** How long the reply for many devices waits for any one of them. */
export const PATIENCE_AMONG_MANY_MS = 3_000;

/** The library under `root` is the adapter's, whatever the device says of itself. */
export const isLibrary = ({ namespace }: XmlElement): boolean => namespace.endsWith(`:${LIBRARY_MODULE}`);

/**
 * The state data that a device reports, or undefined if it says nothing. Its refusal is thrown, unless other
 * devices are being read too: one bad device must not spoil their reply.
 */
export async function readState(
  link: DeviceLink,
  root: ParentNode,
  filter: readonly XmlElement[] | undefined,
  amongMany: boolean,
  log: Logger,
): Promise<Branch | undefined> {
  const wanted = filter && qualified(filter, root).filter((element) => !isLibrary(element));
  if (wanted?.length === 0) return undefined;
  const reading = link.read("state", wanted).catch((error: unknown) => {
    if (!(error instanceof LinkError || (amongMany && error instanceof RpcFailure))) throw error;
    log.warn(`no state from the device: ${error.message}`);
    return undefined;
  });
  const reported = await (amongMany ? within(PATIENCE_AMONG_MANY_MS, reading) : reading);
  if (!reported) return undefined;
  const onError = ({ message }: { message: string }) =>
    log.debug(`left out of the device's state: ${message}`);
  const tree = await paced(
    decodeXml(
      root,
      reported.filter((element) => !isLibrary(element)),
      { skipUnknown: true, onError },
    ),
  );
  return paced(stateOf(tree));
}
