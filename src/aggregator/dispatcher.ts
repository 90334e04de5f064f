import type { Edit } from "../data/edit.js";
import { refusal } from "../data/rpc-error.js";
import type { Branch, Forest } from "../data/tree.js";
import { decodeXml } from "../data/xml-decoder.js";
import { writeForest } from "../data/xml-encoder.js";
import type { Revision } from "../core/revision.js";
import type { Storage } from "../storage/storage.js";
import { NETCONF, YANG } from "../protocol/namespaces.js";
import { protocolError } from "../protocol/parameters.js";
import { OK } from "../protocol/rpc.js";
import {
  SERVER,
  type Backend,
  type Caller,
  type PlanStep,
  type Query,
  type TransactionOptions,
  type TreeChange,
} from "../core/backend.js";
import { concatenated, flatMapped } from "../support/arrays.js";
import { append } from "../support/maps.js";
import { Mutex, NamedMutexes } from "../support/mutex.js";
import { paced } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import type { XmlContent } from "../xml/writer.js";
import type { InstancePath } from "../yang/instance-path.js";
import { dataChild, type ModuleSource, type Schema } from "../yang/schema.js";
import { Convoys } from "./write-batch.js";
import { atMount, DeviceMount, noSuchDevice } from "./mount.js";
import {
  ANY_DEVICE_TYPE,
  type DeviceConfigProcessor,
  type DeviceManagementProcessor,
  type DeviceStore,
  type GlobalRequestProcessor,
  type Inventory,
  type ManagedDevice,
  type ProcessorReply,
  type ProcessorRequest,
} from "./processor.js";
import type { Registry, Routes } from "./registry.js";
import { Transaction } from "./commit.js";

type Rewrite = (config: readonly XmlElement[]) => readonly XmlElement[];
/** Throws to refuse them. `restores` says that they bring back what was stored before. */
type Check = (changes: readonly TreeChange[], restores: boolean) => Promise<void>;

/** Classifies each request by namespace and device type, and hands its parts to the processors registered for them. */
export class Dispatcher implements Backend {
  /** Whoever changes a device, or its stored configuration, holds the lock of its name. */
  readonly deviceLocks = new NamedMutexes();
  readonly inventoryLock = new Mutex();
  readonly convoys: Convoys;
  readonly mount: DeviceMount;
  private readonly rewrites: Rewrite[] = [];
  private readonly followUps = new Map<string, Revision>();
  private readonly checks: Check[] = [];

  constructor(
    readonly schema: Schema,
    readonly storage: Storage,
    private readonly registry: Registry,
  ) {
    this.convoys = new Convoys(this.deviceLocks, storage);
    this.mount = new DeviceMount(schema);
  }

  get inventory(): Inventory {
    const { inventory } = this.manager;
    if (!inventory)
      throw refusal("operation-not-supported", "the device manager takes part in no transactions");
    return inventory;
  }

  get running(): Branch {
    return this.inventory.datastore.tree;
  }

  async read({ caller, state, filter }: Query): Promise<Forest> {
    const operation = state ? "get" : "get-config";
    const parts = [...this.registry.atTopLevel().divideFilter(filter)].map(([processor, filter]) =>
      ask(processor, caller, { operation, filter }),
    );
    const forest = concatenated(await Promise.all(parts));
    // Management data that comes as XML must become a tree, for its mount points to be found.
    const { root } = this.schema;
    const modelled = forest.filter(
      (part): part is XmlElement =>
        "name" in part && dataChild(root, part.namespace, part.name) !== undefined,
    );
    if (modelled.length === 0) return forest;
    return [
      await paced(decodeXml(root, modelled)),
      ...forest.filter((part) => !modelled.includes(part as XmlElement)),
    ];
  }

  async readMounted(
    mountPoint: InstancePath,
    { caller, state, filter }: Query,
    amongMany: boolean,
  ): Promise<Forest> {
    const name = this.mount.deviceAt(mountPoint);
    const routes = name === undefined ? undefined : this.routesOf(name);
    if (name === undefined || !routes) return [];
    const operation = state ? "get" : "get-config";
    const parts = [...routes.divideFilter(filter)].map(([processor, filter]) =>
      this.askMounted(processor, name, { operation, filter, amongMany }, caller),
    );
    return concatenated(await Promise.all(parts));
  }

  /** Has the content of each edit rewritten before it is taken apart. */
  beforeEdits(rewrite: Rewrite): void {
    this.rewrites.push(rewrite);
  }

  /** Has a revision follow each edit of management data in a namespace, before anything sees the result. */
  afterEditsOf(namespace: string, revision: Revision): void {
    this.followUps.set(namespace, revision);
  }

  /** Adds to the validation of each transaction, and so also of one that is only a test. */
  addCheck(check: Check): void {
    this.checks.push(check);
  }

  plan(given: Edit): PlanStep[] {
    const edit = {
      ...given,
      config: this.rewrites.reduce((config, rewrite) => rewrite(config), given.config),
    };
    const steps = this.stepsOf(edit);
    if (!steps.some(({ mountPoint, relay }) => mountPoint.length === 0 && !relay)) return steps;
    const followUps = [...this.followUps]
      .filter(([namespace]) => edit.config.some((element) => element.namespace === namespace))
      .map(([, revision]) => ({ mountPoint: [], revision }));
    return [...steps, ...followUps];
  }

  /** What belongs to a processor that keeps no configuration with us becomes a step that is only passed on. */
  private stepsOf(edit: Edit): PlanStep[] {
    return flatMapped(this.mount.unwrap(edit), ({ mountPoint, revision }) => {
      const name = this.mount.deviceAt(mountPoint);
      if (name === undefined) {
        const routes = this.registry.atTopLevel();
        const keeps = (processor: GlobalRequestProcessor) =>
          processor === this.registry.deviceManager && this.manager.inventory !== undefined;
        return divide({ mountPoint, revision }, routes, keeps, (processor, request, caller) =>
          ask(processor, caller, request),
        );
      }
      // A device that the request itself creates has no type yet.
      const routes = this.routesOf(name) ?? this.registry.underRootOf(ANY_DEVICE_TYPE);
      const keeps = ({ store }: DeviceConfigProcessor) => store !== undefined && !store.isTransparent;
      return divide({ mountPoint, revision }, routes, keeps, (processor, request, caller) =>
        this.askMounted(processor, name, request, caller),
      );
    });
  }

  async transact(plan: readonly PlanStep[], options: TransactionOptions): Promise<TreeChange[]> {
    const management: Revision[] = [];
    const devices = new Map<string, PlanStep[]>();
    const relays = plan.filter(({ relay }) => relay);
    for (const step of plan.filter(({ relay }) => !relay)) {
      const device = this.mount.deviceAt(step.mountPoint);
      if (device === undefined) management.push(step.revision);
      else append(devices, device, step);
    }
    if (relays.length > 0 && options.testOnly)
      throw refusal("operation-not-supported", "an edit that is only passed on cannot be tested");
    const relayAll = async (created: ReadonlySet<string> = new Set()): Promise<void> => {
      for (const { mountPoint } of relays) {
        const device = this.mount.deviceAt(mountPoint);
        if (device !== undefined && !created.has(device) && !this.routesOf(device))
          throw noSuchDevice(device);
      }
      for (const { relay } of relays) await relay?.(options.caller);
    };
    if (relays.length > 0 && relays.length === plan.length) return relayAll().then(() => []);
    return new Transaction(this, {
      management,
      devices,
      relayAll: relays.length > 0 ? relayAll : undefined,
      isImport: plan.some(({ isImport }) => isImport),
    }).run(
      this.withChecks(
        options,
        plan.some(({ restores }) => restores),
      ),
    );
  }

  private withChecks(options: TransactionOptions, restores: boolean): TransactionOptions {
    // What the server itself writes, such as the undoing of a commit, must not fail.
    if (options.caller === SERVER) return options;
    const review: TransactionOptions["review"] = async (changes) => {
      // Access control comes first, since a refusal may tell of the data.
      const staged = (await options.review?.(changes)) ?? [];
      for (const check of this.checks) await check(changes, restores);
      return staged;
    };
    return { ...options, review };
  }

  /** The design of OB-BAA also shows <action> in NETCONF's namespace. */
  async invoke(operation: XmlElement, caller: Caller): Promise<XmlContent> {
    const isAction =
      operation.name === "action" && (operation.namespace === YANG || operation.namespace === NETCONF);
    const content = isAction ? onlyChildOf(operation) : operation;
    const mounted = isAction ? this.mount.unwrapAction(content) : undefined;
    let output: Forest;
    if (mounted) {
      const inner = onlyChildOf(mounted.root);
      const routes = this.routesOf(mounted.device);
      if (!routes) throw noSuchDevice(mounted.device);
      output = await this.askMounted(
        served(routes, inner),
        mounted.device,
        { operation: "action", content: inner },
        caller,
      );
    } else {
      output = await ask(served(this.registry.atTopLevel(), content), caller, {
        operation: isAction ? "action" : "rpc",
        content,
      });
    }
    return output.every((part) => "isEmpty" in part && part.isEmpty) ? OK : (out) => writeForest(out, output);
  }

  async mountedUnder(own: Branch, mountPoint: InstancePath, anew = false): Promise<Branch | undefined> {
    const name = this.mount.deviceAt(mountPoint);
    const device = name === undefined ? undefined : this.inventory.deviceIn(own, name);
    return device && this.storeOf(device)?.configurationOf(device, anew ? "anew" : undefined);
  }

  mountableModules(name: string): readonly ModuleSource[] {
    return this.registry.deviceManager?.deviceModules?.(name) ?? [];
  }

  storeOf({ adapter }: ManagedDevice): DeviceStore | undefined {
    return this.registry.underRootOf(adapter.type).fallback?.store;
  }

  private get manager(): DeviceManagementProcessor {
    if (!this.registry.deviceManager) throw refusal("operation-failed", "no device manager is registered");
    return this.registry.deviceManager;
  }

  private routesOf(device: string): Routes<DeviceConfigProcessor> | undefined {
    const type = this.manager.getDeviceTypeByDeviceName(device);
    return type === undefined ? undefined : this.registry.underRootOf(type);
  }

  private askMounted(
    processor: DeviceConfigProcessor,
    device: string,
    request: ProcessorRequest,
    caller: Caller,
  ): Promise<Forest> {
    return atMount(this.mount.pathTo(device), () =>
      forestOf(processor.processRequest(device, request, caller)),
    );
  }
}

async function ask(
  processor: GlobalRequestProcessor,
  caller: Caller,
  request: ProcessorRequest,
): Promise<Forest> {
  return forestOf(processor.processRequest(caller, request));
}

async function forestOf(reply: ProcessorReply): Promise<Forest> {
  return (await reply) ?? [];
}

/** Splits a step by the processors of its top-level elements. */
function divide<Processor>(
  step: PlanStep,
  routes: Routes<Processor>,
  keepsConfiguration: (processor: Processor) => boolean,
  pass: (processor: Processor, request: ProcessorRequest, caller: Caller) => Promise<unknown>,
): PlanStep[] {
  const { mountPoint, revision } = step;
  if (typeof revision === "function") return [step];
  const parts = new Map<Processor, XmlElement[]>();
  if (routes.fallback && (revision.config.length === 0 || revision.operation === "replace"))
    parts.set(routes.fallback, []);
  for (const element of revision.config) append(parts, served(routes, element), element);
  return [...parts].map(([processor, config]) => {
    const own = { mountPoint, revision: { ...revision, config } };
    if (keepsConfiguration(processor)) return own;
    const request = { operation: "edit-config", config, defaultOperation: revision.operation } as const;
    return { ...own, relay: (caller: Caller) => pass(processor, request, caller) };
  });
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
