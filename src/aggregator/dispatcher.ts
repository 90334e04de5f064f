import type { Backend } from "../core/backend.js";
import type { Step } from "../core/plan.js";
import type { Principal } from "../core/principal.js";
import type { Query, Snapshot } from "../core/source.js";
import type { Transaction } from "../core/transaction.js";
import type { TreeChange } from "../core/undo.js";
import { overlay, stateOf } from "../data/patch.js";
import { atMount, refusal } from "../data/rpc-error.js";
import { Branch, type Forest } from "../data/tree.js";
import { decodeXml } from "../data/xml-decoder.js";
import type { XmlEdit } from "../data/xml-edit.js";
import { NETCONF, YANG } from "../protocol/namespaces.js";
import { protocolError } from "../protocol/parameters.js";
import type { CommitWriter } from "../storage/staged.js";
import { concatenated, flatMapped } from "../support/arrays.js";
import { append } from "../support/maps.js";
import { NamedMutexes } from "../support/mutex.js";
import { paced } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import type { InstancePath } from "../yang/instance-path.js";
import { dataChild, schemaOf, type ModuleSource, type Schema } from "../yang/schema.js";
import { commit, type CommitScope } from "./commit.js";
import type { DeviceStore, Inventory, ManagedDevice } from "./devices.js";
import { noSuchDevice, type XmlStep } from "./mount.js";
import { ANY_DEVICE_TYPE, type DeviceConfigProcessor, type ProcessorRequest } from "./processor.js";
import type { Registry, Routes } from "./registry.js";
import { Snapshots, type Moment } from "./snapshots.js";
import { WriteBatches } from "./write-batch.js";

/** Classifies each request by namespace and device type, and hands its parts to the processors registered for them. */
export class Dispatcher implements Backend, CommitScope {
  readonly schema: Schema;
  readonly deviceLocks = new NamedMutexes();
  readonly batches: WriteBatches;
  readonly snapshots = new Snapshots();
  /** Each rewrites the XML of an edit before it is divided, for requests that were written for another model. */
  readonly translators: ((config: readonly XmlElement[]) => readonly XmlElement[])[] = [];

  constructor(
    readonly inventory: Inventory,
    readonly writer: CommitWriter,
    private readonly registry: Registry,
    readonly maxRequestNodes: number,
  ) {
    this.schema = schemaOf(this.running.schema);
    this.batches = new WriteBatches(this.deviceLocks, writer);
  }

  get running(): Branch {
    return this.inventory.datastore.tree;
  }

  withSnapshot<T>(read: (snapshot: Snapshot) => Promise<T>): Promise<T> {
    return this.snapshots.during(this.running, (moment) =>
      read({
        schema: this.schema,
        running: moment.management,
        read: (query) => this.read(moment, query),
        readMounted: (mountPoint, query, amongMany) => this.readMounted(moment, mountPoint, query, amongMany),
        mountedUnder: async (own, mountPoint, anew) => {
          const tree = await this.mountedUnder(own, mountPoint, anew);
          const former = anew
            ? undefined
            : moment.former.get(this.inventory.mount.deviceAt(mountPoint) ?? "");
          return former && former.schema === tree?.schema ? former : tree;
        },
      }),
    );
  }

  /** Divides an edit into steps. The part for a processor that stores its own configuration becomes a relay step. */
  plan(edit: XmlEdit): Step[] {
    const { registry, inventory } = this;
    const config = this.translators.reduce((each, translate) => translate(each), edit.config);
    return flatMapped(inventory.mount.unwrap({ ...edit, config }), (step) => {
      const name = inventory.mount.deviceAt(step.mountPoint);
      if (name === undefined)
        return divide(step, registry.atTopLevel(), (processor, part, request) => {
          if (processor === registry.builtIn)
            return registry.hasOtherManager ? keepingStoredDevices(part) : part;
          return { ...part, relay: async (principal) => processor.processRequest(principal, request) };
        });
      // A device that the request itself creates has no type yet.
      return divide(
        step,
        this.routesOf(name) ?? registry.underRootOf(ANY_DEVICE_TYPE),
        (processor, part, request) =>
          isStoring(processor)
            ? part
            : { ...part, relay: (principal) => this.askMounted(processor, name, request, principal) },
      );
    });
  }

  commit(transaction: Transaction): Promise<readonly TreeChange[]> {
    return commit(this, transaction);
  }

  /** The design of OB-BAA also shows <action> in NETCONF's namespace. */
  async invoke(operation: XmlElement, principal: Principal): Promise<Forest> {
    const isAction =
      operation.name === "action" && (operation.namespace === YANG || operation.namespace === NETCONF);
    const content = isAction ? onlyChildOf(operation) : operation;
    const mounted = isAction ? this.inventory.mount.unwrapAction(content) : undefined;
    if (!mounted) {
      const request = { operation: isAction ? "action" : "rpc", content } as const;
      return (await served(this.registry.atTopLevel(), content).processRequest(principal, request)) ?? [];
    }
    const inner = onlyChildOf(mounted.root);
    const routes = this.routesOf(mounted.device);
    if (!routes) throw noSuchDevice(mounted.device);
    return this.askMounted(
      served(routes, inner),
      mounted.device,
      { operation: "action", content: inner },
      principal,
    );
  }

  async mountedUnder(own: Branch, mountPoint: InstancePath, anew = false): Promise<Branch | undefined> {
    const name = this.inventory.mount.deviceAt(mountPoint);
    const device = name === undefined ? undefined : this.inventory.device(name, own);
    return device && this.storeOf(device)?.configurationOf(device, anew);
  }

  schemaAt(mountPoint: InstancePath): Schema | undefined {
    const name = this.inventory.mount.deviceAt(mountPoint);
    return name === undefined ? undefined : this.inventory.schemaIfCompiled(name);
  }

  mountableModules(name: string): readonly ModuleSource[] {
    return this.registry.deviceManager?.deviceModules?.(name) ?? [];
  }

  storeOf(device: ManagedDevice | undefined): DeviceStore | undefined {
    return device && this.registry.underRootOf(device.adapter.type).fallback?.store;
  }

  exists(device: string): boolean {
    return this.routesOf(device) !== undefined;
  }

  private async read({ management }: Moment, { principal, state, filter }: Query): Promise<Forest> {
    const { registry, schema } = this;
    const routes = registry.atTopLevel();
    const parts = Array.from(routes.divideFilter(filter), async ([processor, filter]): Promise<Forest> => {
      if (processor !== registry.builtIn)
        return (
          (await processor.processRequest(principal, { operation: state ? "get" : "get-config", filter })) ??
          []
        );
      const tree = state ? await registry.builtIn.withState(management, filter) : management;
      const isOthers = (namespace: string) =>
        registry.hasOtherManager && routes.processorFor(namespace) !== processor;
      return [
        tree
          .members()
          .reduce((own, [node]) => (isOthers(node.module.namespace) ? own.with(node, undefined) : own), tree),
      ];
    });
    const forest = concatenated(await Promise.all(parts));
    // Management data that comes as XML must become a tree, for its mount points to be found.
    const modelled = forest.filter(
      (part): part is XmlElement =>
        "name" in part && dataChild(schema.root, part.namespace, part.name) !== undefined,
    );
    if (modelled.length === 0) return forest;
    return [
      await paced(decodeXml(schema.root, modelled)),
      ...forest.filter((part) => !modelled.includes(part as XmlElement)),
    ];
  }

  private async readMounted(
    moment: Moment,
    mountPoint: InstancePath,
    { principal, state, filter }: Query,
    amongMany: boolean,
  ): Promise<Forest> {
    const name = this.inventory.mount.deviceAt(mountPoint) ?? "";
    const unmounted = moment.unmounted.has(name) && moment.former.get(name);
    if (unmounted) return [unmounted];
    const operation = state ? "get" : "get-config";
    const parts = Array.from(this.routesOf(name)?.divideFilter(filter) ?? [], async ([processor, filter]) => {
      const forest = await this.askMounted(processor, name, { operation, filter, amongMany }, principal);
      const [[now], former] = [forest, isStoring(processor) && moment.former.get(name)];
      if (!former) return forest;
      const hasState = state && now instanceof Branch && now.schema === former.schema;
      return [hasState ? await paced(overlay(former, await paced(stateOf(now)))) : former];
    });
    return concatenated(await Promise.all(parts));
  }

  private routesOf(device: string): Routes<DeviceConfigProcessor> | undefined {
    const { deviceManager } = this.registry;
    if (!deviceManager) throw refusal("operation-failed", "no device manager is registered");
    const type = deviceManager.getDeviceTypeByDeviceName(device);
    return type === undefined ? undefined : this.registry.underRootOf(type);
  }

  private askMounted(
    processor: DeviceConfigProcessor,
    device: string,
    request: ProcessorRequest,
    principal: Principal,
  ): Promise<Forest> {
    return atMount(
      this.inventory.mount.pathTo(device),
      async () => (await processor.processRequest(device, request, principal)) ?? [],
    );
  }
}

function isStoring({ store }: DeviceConfigProcessor): boolean {
  return store !== undefined && !store.isTransparent;
}

/** Splits a step by the processors of its top-level elements. */
function divide<Processor>(
  { mountPoint, revision }: XmlStep,
  routes: Routes<Processor>,
  stepFor: (processor: Processor, part: XmlStep, request: ProcessorRequest) => Step,
): Step[] {
  const parts = new Map<Processor, XmlElement[]>();
  if (routes.fallback && (revision.config.length === 0 || revision.operation === "replace"))
    parts.set(routes.fallback, []);
  for (const element of revision.config) append(parts, served(routes, element), element);
  return Array.from(parts, ([processor, config]) => {
    const request = { operation: "edit-config", config, defaultOperation: revision.operation } as const;
    return stepFor(processor, { mountPoint, revision: { ...revision, config } }, request);
  });
}

/** While a plug-in manages the devices, a "replace" of our part must leave the devices that we have stored. */
function keepingStoredDevices(step: XmlStep): XmlStep {
  const { revision } = step;
  return revision.operation === "replace" ? { ...step, revision: { ...revision, keepsOthers: true } } : step;
}

function served<Processor>(routes: Routes<Processor>, { name, namespace }: XmlElement): Processor {
  const processor = routes.processorFor(namespace);
  if (!processor) throw refusal("operation-not-supported", `no processor serves <${name}> in "${namespace}"`);
  return processor;
}

function onlyChildOf({ name, children: [child, second] }: XmlElement): XmlElement {
  if (!child) throw protocolError("missing-element", name, `<${name}> holds no operation`);
  if (second) throw protocolError("bad-element", second.name, `<${name}> may hold only one operation`);
  return child;
}
