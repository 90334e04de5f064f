import { registeredFormOf } from "../../protocol/hello.js";
import { CAPABILITY } from "../../protocol/namespaces.js";
import { detached } from "../../support/text.js";

/** What a server's hello offers. Servers that offer the same share one, as a fleet has few kinds of device. */
export class Capabilities {
  private static readonly inUse = new Map<string, WeakRef<Capabilities>>();
  private static readonly unused = new FinalizationRegistry<string>((key) => {
    if (!Capabilities.inUse.get(key)?.deref()) Capabilities.inUse.delete(key);
  });

  private readonly withoutQueries: ReadonlySet<string>;

  static of(uris: readonly string[]): Capabilities {
    const key = JSON.stringify(uris);
    const known = Capabilities.inUse.get(key)?.deref();
    if (known) return known;
    const capabilities = new Capabilities(uris.map(detached));
    Capabilities.inUse.set(key, new WeakRef(capabilities));
    Capabilities.unused.register(capabilities, key);
    return capabilities;
  }

  private constructor(readonly uris: readonly string[]) {
    this.withoutQueries = new Set(uris.map((uri) => registeredFormOf(uri.replace(/\?.*/s, ""))));
  }

  has(capability: string): boolean {
    return this.withoutQueries.has(capability) || this.withoutQueries.has(CAPABILITY + capability);
  }
}
