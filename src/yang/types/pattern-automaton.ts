/**
 * Matches in linear time. Both the nondeterministic automaton (nodes) and the deterministic one (states,
 * each a set of nodes) are built only as far as texts lead into them. A count such as {1,65535} therefore
 * costs nothing in advance, and a warm match costs two array reads for each character.
 */
import type { CharacterSet, Expression } from "./pattern-syntax.js";

/** A place in the pattern: `expression` is still to be matched, and then `next`. */
interface Node {
  readonly id: number;
  readonly expression: Expression;
  /** Absent at the end of the pattern. */
  readonly next: Node | undefined;
  /** Shared by the optional rounds of one counted repeat: the most rounds left among those last visited. */
  optionalRounds: { lastVisit: number; mostLeft: number } | undefined;
  /** Where it leads without reading a character. */
  successors: readonly (Node | undefined)[] | undefined;
  lastVisit: number;
}

interface State {
  /** The nodes that match a character next. */
  readonly nodes: readonly Node[];
  readonly accepting: boolean;
  /** By character class. */
  readonly transitions: (State | undefined)[];
}

const ASCII = 128;
/** What one pattern may remember, counted in nodes of states and in classified characters. */
const CACHE_LIMIT = 20_000;
const STATE_OVERHEAD = 4;

export class Automaton {
  private readonly sets: readonly CharacterSet[];
  /** Characters that no set of the pattern tells apart share a class. */
  private readonly classBySignature = new Map<string, number>();
  private readonly asciiClasses = new Int32Array(ASCII).fill(-1);
  private readonly otherClasses = new Map<number, number>();
  private readonly states = new Map<string, State>();
  private start: State | undefined;
  private cacheSize = 0;
  private nodeCount = 0;
  private visit = 0;

  constructor(private readonly expression: Expression) {
    this.sets = [...new Set(setsOf(expression))];
  }

  matches(text: string): boolean {
    let state = (this.start ??= this.stateOf([this.node(this.expression, undefined)]));
    for (let index = 0; index < text.length; index++) {
      let codePoint = text.charCodeAt(index);
      let characterClass = codePoint < ASCII ? (this.asciiClasses[codePoint] ?? -1) : -1;
      if (characterClass < 0) {
        codePoint = text.codePointAt(index) ?? codePoint;
        if (codePoint > 0xffff) index++;
        characterClass = this.classify(codePoint);
      }
      if (state.nodes.length === 0) return false;
      state = state.transitions[characterClass] ??= this.advance(state, codePoint);
    }
    return state.accepting;
  }

  private classify(codePoint: number): number {
    const known = this.otherClasses.get(codePoint);
    if (known !== undefined) return known;
    const signature = this.sets.map((set) => (set(codePoint) ? "1" : "0")).join("");
    const characterClass = this.classBySignature.get(signature) ?? this.classBySignature.size;
    this.classBySignature.set(signature, characterClass);
    if (codePoint < ASCII) this.asciiClasses[codePoint] = characterClass;
    else if (this.otherClasses.size < CACHE_LIMIT) this.otherClasses.set(codePoint, characterClass);
    return characterClass;
  }

  private advance(state: State, codePoint: number): State {
    if (this.cacheSize > CACHE_LIMIT) {
      this.states.clear();
      this.start = undefined;
      this.cacheSize = 0;
    }
    const passed = state.nodes.filter(
      ({ expression }) => expression.kind === "character" && expression.set(codePoint),
    );
    return this.stateOf(passed.map((node) => node.next));
  }

  /** The state of all that `pending` leads to without reading a character. */
  private stateOf(pending: (Node | undefined)[]): State {
    const visit = ++this.visit;
    const nodes: Node[] = [];
    let accepting = false;
    while (pending.length > 0) {
      const node = pending.pop();
      if (node === undefined) accepting = true;
      else if (node.lastVisit !== visit) {
        node.lastVisit = visit;
        if (node.expression.kind === "character") nodes.push(node);
        else if (!isCovered(node, visit)) {
          for (const successor of (node.successors ??= this.successorsOf(node))) pending.push(successor);
        }
      }
    }

    nodes.sort((left, right) => left.id - right.id);
    const key = (accepting ? "+" : "-") + nodes.map((node) => node.id).join();
    let state = this.states.get(key);
    if (!state) {
      state = { nodes, accepting, transitions: [] };
      this.states.set(key, state);
      this.cacheSize += nodes.length + STATE_OVERHEAD;
    }
    return state;
  }

  private successorsOf(node: Node): readonly (Node | undefined)[] {
    const { expression, next } = node;
    switch (expression.kind) {
      case "character":
        return [];
      case "choice":
        return expression.parts.map((part) => this.node(part, next));
      case "sequence":
        return [expression.parts.reduceRight((rest, part) => this.node(part, rest), next)];
      case "repeat": {
        const { body, max } = expression;
        const min = matchesEmpty(body) ? 0 : expression.min;
        if (max === 0) return [next];
        if (min === 0 && max === Infinity) return [this.node(body, node), next];
        const rest = this.node({ kind: "repeat", body, min: Math.max(min - 1, 0), max: max - 1 }, next);
        if (min > 0) return [this.node(body, rest)];
        rest.optionalRounds = node.optionalRounds ??= { lastVisit: this.visit, mostLeft: max };
        return [this.node(body, rest), next];
      }
    }
  }

  private node(expression: Expression, next: Node | undefined): Node {
    return {
      id: this.nodeCount++,
      expression,
      next,
      optionalRounds: undefined,
      successors: undefined,
      lastVisit: 0,
    };
  }
}

/**
 * Whether this optional round of a repeat can be skipped, because one with more rounds left was already
 * visited. Without this, (a?){1000000} would run through all its rounds before reading anything.
 */
function isCovered({ expression, optionalRounds }: Node, visit: number): boolean {
  if (!optionalRounds || expression.kind !== "repeat") return false;
  if (optionalRounds.lastVisit === visit && optionalRounds.mostLeft >= expression.max) return true;
  optionalRounds.lastVisit = visit;
  optionalRounds.mostLeft = expression.max;
  return false;
}

function setsOf(expression: Expression): CharacterSet[] {
  if (expression.kind === "character") return [expression.set];
  return expression.kind === "repeat" ? setsOf(expression.body) : expression.parts.flatMap(setsOf);
}

function matchesEmpty(expression: Expression): boolean {
  switch (expression.kind) {
    case "character":
      return false;
    case "choice":
      return expression.parts.some(matchesEmpty);
    case "sequence":
      return expression.parts.every(matchesEmpty);
    case "repeat":
      return expression.min === 0 || matchesEmpty(expression.body);
  }
}
