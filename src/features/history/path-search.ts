/** Finds what commits and repairs changed at a path. */
import { nameOn } from "../../aggregator/names.js";
import type { Principal } from "../../core/principal.js";
import { linesOf, type DifferenceLine } from "../../data/describe.js";
import type { Difference } from "../../data/diff.js";
import { RpcFailure, unlessRefused } from "../../data/rpc-error.js";
import { keyOfStep, type Branch } from "../../data/tree.js";
import { underlay } from "../../data/underlay.js";
import { fitsKeys, patternOf, splitPath, type PathPattern, type TypedStep } from "../../data/user-path.js";
import { remembered } from "../../support/maps.js";
import { paced, type Work } from "../../support/work.js";
import { formatPath } from "../../yang/instance-path.js";
import { schemaOf, type ParentNode } from "../../yang/schema.js";
import type { Line, TreeLines } from "./details.js";
import type { NamedCommit } from "./names.js";
import { differencesBetween, Past, type PastChange, type PastCommit } from "./past.js";
import { withNames } from "./renamed-entries.js";
import type { HistoryScope } from "./rollback.js";

const MAX_LINES_PER_TREE = 1000;

/** The lines at or below a pattern. A key leaf has the line of its entry. */
export function* linesAt(differences: readonly Difference[], pattern: PathPattern): Work<DifferenceLine[]> {
  const last = pattern.at(-1)?.node;
  const isKey = last?.kind === "leaf" && last.isKey;
  const steps = isKey ? pattern.slice(0, -1) : pattern;
  const lines: DifferenceLine[] = [];
  for (const line of linesOf(differences.filter(({ node }) => node === (steps[0]?.node ?? node)))) {
    const fits = steps.every((step, depth) => {
      const actual = line.path[depth];
      return actual?.node === step.node && fitsKeys(step, keyOfStep(actual));
    });
    if (fits && (!isKey || line.path.length === steps.length)) lines.push(line);
    yield;
  }
  return lines;
}

export class PathSearch {
  private readonly steps: readonly TypedStep[];
  private readonly patterns = new Map<ParentNode, PathPattern | RpcFailure>();
  private readonly commits: AsyncGenerator<PastCommit>;
  private reached: PastCommit | undefined;

  constructor(
    private readonly scope: HistoryScope,
    private readonly principal: Principal,
    path: string,
    private readonly device: string | undefined,
  ) {
    this.steps = splitPath(path);
    const ids = device === undefined ? undefined : new Set([device]);
    // Even for one device the management data is needed, since it has the templates.
    this.commits = new Past(scope, principal.budget).walk(ids, true);
  }

  /** The trees with lines at the path, and only those lines. Ask for the commits newest first. */
  async inCommit({ commit }: NamedCommit): Promise<TreeLines[]> {
    while (!this.reached || this.reached.commit.number > commit.number) {
      const next = await this.commits.next();
      if (next.done) return [];
      this.reached = next.value;
    }
    if (this.reached.commit.number !== commit.number) return [];
    const { management, devices, running, before, after } = this.reached;
    const found: TreeLines[] = [];
    const add = async (device: string | undefined, change: PastChange) =>
      found.push(...(await paced(this.inTree(device, change), this.principal.budget)));
    if (
      management?.before &&
      (this.device === undefined || commit.entries.includes(after.nameOf(this.device) ?? ""))
    )
      await add(undefined, { ...management, before: withNames(management.before, new Map(commit.renames)) });
    const whole = (...given: Parameters<PathSearch["withTemplates"]>) =>
      paced(this.withTemplates(...given), this.principal.budget);
    for (const [id, change] of devices)
      await add(after.nameOf(id) ?? before.nameOf(id), {
        ...change,
        before: await whole(change.before, before.nameOf(id), running.before),
        after: await whole(change.after, after.nameOf(id), running.after),
      });
    return found;
  }

  /** A repair has nothing but its lines. */
  async inRepair({ after }: NamedCommit, trees: readonly TreeLines[] = []): Promise<TreeLines[]> {
    const found: TreeLines[] = [];
    for (const tree of trees) {
      const pattern = await this.patternFor(after.idOf(tree.device ?? ""));
      const root = pattern?.[0]?.node.dataParent;
      const isAt = ({ path }: Line) => {
        const actual = root && unlessRefused(() => patternOf(splitPath(path), root));
        return pattern?.every(
          ({ node, keys }, depth) =>
            actual?.[depth]?.node === node &&
            keys.every((key, at) => key === undefined || key === actual[depth]?.keys[at]),
        );
      };
      const lines = tree.lines.filter(isAt);
      if (lines.length > 0) found.push({ ...tree, lines });
    }
    return found;
  }

  /** Throws if no schema has the path, since "no commits" would hide a slip of the pen. */
  async requireKnownPath(): Promise<void> {
    const { inventory, core } = this.scope;
    const isKnown = () => [...this.patterns.values()].some((each) => !(each instanceof RpcFailure));
    this.patternIn(inventory.schema.root);
    const rights = core.access.rightsOf(this.principal);
    const names =
      this.device === undefined ? Array.from(inventory.ofEveryKind(), ({ name }) => name) : [this.device];
    let fault = this.patterns.get(inventory.schema.root);
    for (const name of names) {
      if (isKnown()) return;
      const root = rights && !inventory.isKnownTo(rights, name) ? undefined : await this.rootOf(name);
      if (root && !this.patternIn(root)) fault = this.patterns.get(root);
    }
    if (!isKnown() && fault instanceof RpcFailure) throw fault;
  }

  /** The configuration that the device had, given its direct part and the management data of that time. */
  private *withTemplates(
    direct: Branch | undefined,
    name: string | undefined,
    management: Branch,
  ): Work<Branch | undefined> {
    const { inventory } = this.scope;
    const device = name === undefined ? undefined : inventory.device(name, management);
    if (!direct || !device || !inventory.templates) return direct;
    const given = yield* inventory.templates.givenTo(device, management, schemaOf(direct.schema), true);
    return given ? yield* underlay(direct, given.tree) : direct;
  }

  private *inTree(device: string | undefined, { before, after }: PastChange): Work<TreeLines[]> {
    const root = (after ?? before)?.schema;
    const pattern = root && this.patternIn(root);
    const all = pattern ? yield* linesAt(yield* differencesBetween(before, after), pattern) : [];
    if (all.length === 0) return [];
    const lines = all.slice(0, device === undefined ? undefined : MAX_LINES_PER_TREE).map((line) => ({
      ...line,
      path: formatPath(line.path),
      entry: device === undefined ? nameOn(line.path) : undefined,
    }));
    return [{ device, lines, truncated: all.length > lines.length || undefined }];
  }

  private async patternFor(name: string): Promise<PathPattern | undefined> {
    const root = await this.rootOf(name);
    return root && this.patternIn(root);
  }

  private async rootOf(name: string): Promise<ParentNode | undefined> {
    const { inventory } = this.scope;
    const device = inventory.device(name);
    return device && (await inventory.schemaOf(device).catch(() => undefined))?.root;
  }

  private patternIn(root: ParentNode): PathPattern | undefined {
    const pattern = remembered(this.patterns, root, () => {
      try {
        return patternOf(this.steps, root);
      } catch (error) {
        if (error instanceof RpcFailure) return error;
        throw error;
      }
    });
    return pattern instanceof RpcFailure ? undefined : pattern;
  }
}
