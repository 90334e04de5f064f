import { namesNamespace } from "../data/subtree-filter.js";
import { append } from "../support/maps.js";
import type { XmlElement } from "../xml/element.js";
import type { ModuleIdentifier } from "./processor.js";

/** Which processor serves which namespace: at the top level, or under the `root` of one type of device. */
export class Routes<Processor> {
  private readonly byNamespace = new Map<string, { module: ModuleIdentifier; processor: Processor }>();
  /** Gets what nobody has registered. It knows its schema, and so can say best what is wrong with the rest. */
  fallback: Processor | undefined;

  /** A namespace that has a processor passes to the new one. */
  add(modules: Iterable<ModuleIdentifier>, processor: Processor): void {
    for (const module of modules) this.byNamespace.set(module.namespace, { module, processor });
  }

  processors(): Set<Processor> {
    const all = new Set(Array.from(this.byNamespace.values(), ({ processor }) => processor));
    return this.fallback ? new Set([this.fallback, ...all]) : all;
  }

  processorFor(namespace: string): Processor | undefined {
    return this.byNamespace.get(namespace)?.processor ?? this.fallback;
  }

  /** Divides a filter. Without one everybody is asked, as they are for an element with no namespace. */
  divideFilter(filter: readonly XmlElement[] | undefined): Map<Processor, XmlElement[] | undefined> {
    if (!filter) return new Map(Array.from(this.processors(), (processor) => [processor, undefined]));
    const parts = new Map<Processor, XmlElement[]>();
    for (const element of filter) {
      const asked = namesNamespace(element, "") ? this.processors() : [this.processorFor(element.namespace)];
      for (const processor of asked) if (processor) append(parts, processor, element);
    }
    return parts;
  }
}
