import { namesNamespace } from "../data/subtree-filter.js";
import { append, remembered } from "../support/maps.js";
import type { XmlElement } from "../xml/element.js";
import {
  ANY_DEVICE_TYPE,
  type BuiltInManager,
  type DeviceConfigProcessor,
  type DeviceManagementProcessor,
  type GlobalRequestProcessor,
  type ModuleIdentifier,
  type ProcessorCapability,
} from "./processor.js";

/** OB-BAA's limit: for request processors, and again for notification processors. */
export const MAX_PROCESSORS = 100;

const LOGIN_MODULES = ["ietf-system", "ietf-netconf-acm", "ietf-netconf-server"];

/** A call to the aggregator that it cannot carry out. */
export class DispatchError extends Error {}

/** Which processor serves which namespace: at the top level, or under the `root` of one type of device. */
export class Routes<Processor> {
  private readonly byNamespace = new Map<string, Processor>();

  /**
   * Of two that registered a namespace, the later one serves it. The `fallback` gets what nobody registered:
   * it knows its schema, and so can say best what is wrong with the rest.
   */
  constructor(
    registrations: readonly Registration<Processor>[],
    readonly fallback: Processor | undefined,
  ) {
    for (const { modules, processor } of registrations) {
      for (const { namespace } of modules) this.byNamespace.set(namespace, processor);
    }
  }

  processorFor(namespace: string): Processor | undefined {
    return this.byNamespace.get(namespace) ?? this.fallback;
  }

  /**
   * Divides a filter among the processors. All of them are asked if there is no filter, and for an element
   * without a namespace.
   */
  divideFilter(filter: readonly XmlElement[] | undefined): Map<Processor, XmlElement[] | undefined> {
    if (!filter) return new Map(this.processors().map((processor) => [processor, undefined]));
    const parts = new Map<Processor, XmlElement[]>();
    for (const element of filter) {
      const asked = namesNamespace(element, "") ? this.processors() : [this.processorFor(element.namespace)];
      for (const processor of asked) if (processor) append(parts, processor, element);
    }
    return parts;
  }

  private processors(): Processor[] {
    return [...new Set([...(this.fallback ? [this.fallback] : []), ...this.byNamespace.values()])];
  }
}

interface Registration<Processor> {
  readonly processor: Processor;
  readonly modules: readonly ModuleIdentifier[];
}

/** The request processors that have registered. */
export class Registry {
  private manager: DeviceManagementProcessor | undefined;
  private global: readonly Registration<GlobalRequestProcessor>[] = [];
  private mounted: readonly (Registration<DeviceConfigProcessor> & { readonly deviceType: string })[] = [];
  private globalRoutes: Routes<GlobalRequestProcessor> | undefined;
  private readonly mountedRoutes = new Map<string, Routes<DeviceConfigProcessor>>();

  constructor(readonly builtIn: BuiltInManager) {
    this.manager = builtIn;
  }

  get deviceManager(): DeviceManagementProcessor | undefined {
    return this.manager;
  }

  /**
   * The previous manager loses its modules. The built-in one keeps LOGIN_MODULES, so that a plug-in cannot lock
   * users out.
   */
  set deviceManager(manager: DeviceManagementProcessor | undefined) {
    const last = this.manager;
    if (manager === last) return;
    const kept = last === this.builtIn ? this.global.filter(({ processor }) => processor === last) : [];
    if (last) this.remove(last);
    for (const { modules, processor } of kept)
      this.global = [
        { processor, modules: modules.filter(({ name }) => LOGIN_MODULES.includes(name)) },
        ...this.global,
      ];
    this.manager = manager;
    this.changed();
  }

  get hasOtherManager(): boolean {
    return this.manager !== this.builtIn;
  }

  addGlobal(modules: readonly ModuleIdentifier[], processor: GlobalRequestProcessor): void {
    this.assertRoomFor(processor);
    this.global = [...this.global, { modules, processor }];
    this.changed();
  }

  addMounted(
    deviceType: string,
    modules: readonly ModuleIdentifier[],
    processor: DeviceConfigProcessor,
  ): void {
    this.assertRoomFor(processor);
    this.mounted = [...this.mounted, { deviceType, modules, processor }];
    this.changed();
  }

  remove(removed: object): void {
    this.global = this.global.filter(({ processor }) => processor !== removed);
    this.mounted = this.mounted.filter(({ processor }) => processor !== removed);
    this.changed();
  }

  removeMounted(
    deviceType: string,
    removed: readonly ModuleIdentifier[],
    processor: DeviceConfigProcessor,
  ): void {
    this.mounted = this.mounted.flatMap((registration) => {
      if (registration.processor !== processor || registration.deviceType !== deviceType) return registration;
      const modules = registration.modules.filter(
        ({ namespace }) => !removed.some((each) => each.namespace === namespace),
      );
      return modules.length > 0 ? { ...registration, modules } : [];
    });
    this.changed();
  }

  globalModules(): ModuleIdentifier[] {
    return this.global.flatMap(({ modules }) => modules);
  }

  capabilities(): ProcessorCapability[] {
    const byType = new Map<string | undefined, ModuleIdentifier[]>([[undefined, []]]);
    for (const { deviceType, modules } of [
      { deviceType: undefined, modules: this.globalModules() },
      ...this.mounted,
    ]) {
      for (const { name, namespace, revision } of modules)
        append(byType, deviceType, { name, namespace, revision });
    }
    return Array.from(byType, ([deviceType, modules]) => ({ deviceType, modules }));
  }

  atTopLevel(): Routes<GlobalRequestProcessor> {
    return (this.globalRoutes ??= new Routes(this.global, this.manager));
  }

  /** The processor that keeps the configuration serves every module that no other has claimed. */
  underRootOf(type: string): Routes<DeviceConfigProcessor> {
    return remembered(this.mountedRoutes, type, () => {
      const fitting = [ANY_DEVICE_TYPE, type].flatMap((wanted) =>
        this.mounted.filter(({ deviceType }) => deviceType === wanted),
      );
      return new Routes(fitting, fitting.findLast(({ processor }) => processor.store)?.processor);
    });
  }

  private assertRoomFor(processor: object): void {
    const all = new Set([processor, ...[...this.global, ...this.mounted].map((each) => each.processor)]);
    if (all.size > MAX_PROCESSORS)
      throw new DispatchError(`at most ${MAX_PROCESSORS} request processors may register`);
  }

  private changed(): void {
    this.globalRoutes = undefined;
    this.mountedRoutes.clear();
  }
}
