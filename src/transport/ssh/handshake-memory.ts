/** Frees what ssh2 would keep of a key exchange for as long as the connection lasts: about a fifth of its memory. */
import type { Client, Connection } from "ssh2";
import { keepRecent } from "../../support/maps.js";

/** Private parts of ssh2. */
interface Protocol {
  _offer: { readonly lists: { readonly all: Buffer } };
  _remoteIdentRaw: Buffer;
  readonly _decipher: Partial<Record<(typeof DECIPHER_BUFFERS)[number], Buffer>>;
  readonly _kex: { _keys?: unknown; finish: () => boolean };
}

const DECIPHER_BUFFERS = ["_tag", "_mac", "_block"] as const;
const MAX_OFFERS = 16;

/** The lists of algorithms that were last offered. ssh2 only reads them, at a re-key. */
const offers = new Map<string, Protocol["_offer"]>();

/** A listener for the event "handshake", which follows each key exchange. */
export function releaseHandshake(this: Client | Connection): void {
  const protocol = (this as unknown as { _protocol: Protocol })._protocol;
  const { _offer: offer, _decipher: decipher, _kex: exchange } = protocol;
  const algorithms = offer.lists.all.toString("latin1");
  keepRecent(offers, algorithms, (protocol._offer = offers.get(algorithms) ?? offer), MAX_OFFERS);
  // These hold the ephemeral key and the shared secret. A re-key takes only the session identifier from here.
  exchange._keys = null;
  exchange.finish = isFinishedAlready;
  protocol._remoteIdentRaw = unpooled(protocol._remoteIdentRaw);
  for (const name of DECIPHER_BUFFERS) decipher[name] &&= unpooled(decipher[name]);
}

const isFinishedAlready = (): boolean => false;

/** A small buffer is cut from a pool of 8 KiB, and keeps all of that in memory. */
function unpooled(bytes: Buffer): Buffer {
  const copy = Buffer.alloc(bytes.length);
  bytes.copy(copy);
  return copy;
}
