import type { Change } from "../../data/diff.js";
import { build, childNamed, textAt, type Plain } from "../../data/plain.js";
import { RpcFailure } from "../../data/rpc-error.js";
import type { Branch } from "../../data/tree.js";
import { NETCONF } from "../../protocol/namespaces.js";
import { remembered } from "../../support/maps.js";
import { element, type XmlElement } from "../../xml/element.js";
import type { InstancePath } from "../../yang/instance-path.js";
import type { DataNode, ParentNode, RootNode, SchemaNode } from "../../yang/schema.js";
import { StreamEvent } from "../events/event.js";
import type { ForeignModule } from "../library.js";
import { SERVER, type Principal } from "../principal.js";
import type { Running } from "../source.js";
import { mountPointAt } from "../undo.js";
import { discreet } from "./errors.js";
import { readableEvent } from "./notifications.js";
import { mayRun, runDenied } from "./operations.js";
import { readPath, scopeOf } from "./path.js";
import { Rights, type Condition } from "./rights.js";
import {
  assertPathsReadable,
  keyOfMember,
  NACM,
  nacmIn,
  permitsByDefault,
  rulesOf,
  type KnownModule,
  type ModuleFinder,
  type RuleSource,
} from "./rules.js";
import { WriteGuard } from "./writing.js";
import { XmlPlace, type MountedSchemas } from "./xml-place.js";

const NONE_ADDED = {};

/** RFC 8341 for one server. */
export class AccessControl {
  ruleSource: RuleSource | undefined;
  private readonly schemaAt: MountedSchemas = (mountPoint) => this.backend.schemaAt?.(mountPoint);
  private readonly denied = { "denied-operations": 0, "denied-data-writes": 0, "denied-notifications": 0 };
  private readonly conditions = new Map<SchemaNode | RootNode, Condition | undefined>();
  private readonly modules = new Map<string, KnownModule>();
  private processorModules: readonly ForeignModule[] = [];
  /** The rights of each user under one version of /nacm, by the rules that the `ruleSource` adds. */
  private readonly compiled = new Map<string, WeakMap<object, Rights>>();
  private compiledFrom: Branch | undefined;

  constructor(
    private readonly backend: Running,
    private readonly recoveryUser: string | undefined,
  ) {}

  /** At the top of the data. Undefined for a caller to whom no access control applies (§3.4.4, steps 1 and 2). */
  rightsOf(principal: Principal): Rights | undefined {
    if (principal === SERVER || principal.username === this.recoveryUser) return undefined;
    const nacm = nacmIn(this.backend.running);
    if (textAt(nacm, "enable-nacm") === "false") return undefined;
    if (nacm !== this.compiledFrom) this.compiled.clear();
    this.compiledFrom = nacm;
    const added = this.ruleSource?.(principal);
    const variants = remembered(this.compiled, keyOfMember(principal), () => new WeakMap<object, Rights>());
    const known = variants.get(added ?? NONE_ADDED);
    if (known) return known;

    const own = rulesOf(nacm, principal, this.findModule);
    const nextRank = (own.at(-1)?.rank ?? 0) + 1;
    const defaults = new Map<string, boolean>();
    const rights = Rights.atTop({
      rules: [...own, ...(added ?? []).map((rule, index) => ({ ...rule, rank: nextRank + index }))],
      permitsByDefault: (access) =>
        !added && remembered(defaults, access, () => permitsByDefault(nacm, access)),
      conditions: this.conditions,
    });
    variants.set(added ?? NONE_ADDED, rights);
    return rights;
  }

  /** What is left in the shared candidate keeps others from locking it, and goes out with their next commit. */
  assertMayEditCandidate(principal: Principal): void {
    const rights = this.ruleSource?.(principal) && this.rightsOf(principal);
    if (!rights || this.placeAt(rights).into(element(NETCONF, "commit"), "rpc").rights.allows("exec")) return;
    this.denied["denied-data-writes"]++;
    const message =
      "access is denied: this user may not edit the candidate, which all users share; edit running";
    throw new RpcFailure({ type: "protocol", tag: "access-denied", message });
  }

  /** Shows the instances of a node only to those who meet a condition, whatever the rules permit. */
  showOnlyIf(node: DataNode, condition: Condition): void {
    this.conditions.set(node, condition);
    for (let above: ParentNode = node.dataParent; ; above = above.dataParent) {
      if (!this.conditions.has(above)) this.conditions.set(above, undefined);
      if (above.kind === "root") return;
    }
  }

  /** Call it when modules come or go. */
  modulesChanged(ofProcessors: readonly ForeignModule[]): void {
    this.processorModules = ofProcessors;
    this.modules.clear();
    this.compiled.clear();
  }

  /** Runs an operation if the caller has the right to, and removes unreadable data from its errors. */
  async run<T>(operation: XmlElement, principal: Principal, carryOut: () => Promise<T>): Promise<T> {
    const rights = this.rightsOf(principal);
    if (!rights) return carryOut();
    // The user may have lost the device since the login, and must not go on locking it.
    const entry =
      operation.name === "close-session" ? undefined : principal.endpoint?.mountPoint.slice(0, -1);
    try {
      if ((!entry || rights.along(entry).isReachable) && (await mayRun(operation, rights, this.backend)))
        return await carryOut();
    } catch (thrown) {
      throw thrown instanceof RpcFailure ? discreet(thrown, rights) : thrown;
    }
    this.denied["denied-operations"]++;
    throw runDenied(operation);
  }

  /** For one transaction. Undefined if no access control applies. */
  guardOf(principal: Principal): WriteGuard | undefined {
    const rights = this.rightsOf(principal);
    return rights && new WriteGuard(rights, this.backend, () => this.denied["denied-data-writes"]++);
  }

  /** Refuses new rules that cannot be understood. */
  validateRules(own: Change | undefined): void {
    const [before, after] = own ? [nacmIn(own.before), nacmIn(own.after)] : [];
    if (after && after !== before) assertPathsReadable(after, before, this.findModule);
  }

  /** What a subscriber gets of an event, if anything. */
  readable(subscriber: Principal, event: StreamEvent): StreamEvent | undefined {
    const rights = this.rightsOf(subscriber);
    if (!rights) return event;
    const { content, stream, time, origin } = event;
    const from = origin === undefined ? undefined : mountPointAt(origin, this.backend.schema);
    const shown = readableEvent(content, this.placeAt(rights), from && this.placeAt(rights, from));
    if (!shown) this.denied["denied-notifications"]++;
    return shown === content ? event : shown && StreamEvent.of(shown, { stream, time });
  }

  /** The top of the server's own tree, or of a mounted one. */
  placeAt(top: Rights, mountPoint: InstancePath = []): XmlPlace {
    const schema = mountPoint.length === 0 ? this.backend.schema : this.schemaAt(mountPoint);
    return new XmlPlace(top.along(mountPoint), schema?.root, mountPoint, this.schemaAt);
  }

  /** Whether the node at a path from a place, as RFC 7951 writes it, is readable. */
  reads(place: XmlPlace, text: string): boolean {
    const scope = scopeOf(text, [], (name) => this.findModule(name).namespace ?? name);
    const path = readPath(text, scope);
    return typeof path !== "string" && place.along(path).rights.isReadable;
  }

  /** The server's own tree with the counters of §3.5.2 in /nacm. */
  withCounters(tree: Branch): Branch {
    const node = childNamed(tree.schema, NACM);
    const counters = Object.entries(this.denied).map(([name, count]) => [name, count % 2 ** 32]);
    let nacm = build(node as ParentNode, Object.fromEntries(counters) as Plain);
    for (const [child, member] of nacmIn(tree)?.members() ?? [])
      if (!(child.name in this.denied)) nacm = nacm.with(child, member);
    return tree.with(node, nacm);
  }

  readonly findModule: ModuleFinder = (name) =>
    remembered(this.modules, name, () => {
      const own = this.backend.schema.moduleNamed(name);
      const [mounted] = this.backend.mountableModules?.(name) ?? [];
      const namespace =
        (own ?? this.processorModules.find((module) => module.name === name))?.namespace ??
        mounted?.statement.children.find(({ keyword }) => keyword === "namespace")?.argument;
      return { name, namespace, isOnlyMounted: mounted !== undefined && !own?.implemented };
    });
}
