/** The files of one compilation: each is parsed at most once, and only if it is needed. */
import { decodeText } from "../../support/text.js";
import { finish, type Work } from "../../support/work.js";
import { checkGrammar } from "../grammar.js";
import { parsingYang } from "../parser.js";
import type { ModuleSource } from "../schema.js";
import { filesNamed, isShipped, shippedModules } from "../shipped.js";
import { nameInPath, type YangFile } from "../sources.js";
import type { Diagnostic, Statement } from "../statement.js";
import { parseYin } from "../yin-parser.js";

export interface ParsedFile {
  readonly path: string;
  /** Undefined if the file holds no module or submodule that can be read. */
  readonly source: ModuleSource | undefined;
  readonly diagnostics: readonly Diagnostic[];
  /** Statements that break the grammar so badly that the compiler must pass over them. */
  readonly unusable: ReadonlySet<Statement>;
}

export const compareText = (a: string, b: string): number => (a < b ? -1 : a > b ? 1 : 0);
const byPath = (a: YangFile, b: YangFile) => compareText(a.path, b.path);

/** All compilations share the shipped modules, so those are parsed once in a process. */
const parsedFiles = new WeakMap<YangFile, ParsedFile>();

export class Library {
  /** The files to implement, by the name of their module or submodule, the newest revision first. */
  private readonly given = new Map<string, ParsedFile[]>();
  private readonly importable: readonly YangFile[];
  private readonly importableByFileName = new Map<string, YangFile[]>();

  constructor(
    importable: readonly YangFile[],
    private readonly report: (diagnostic: Diagnostic) => void,
    /** Standard modules for which every importer counts as one of ours. */
    private readonly neverOlder: readonly string[] = [],
  ) {
    this.importable = importable.toSorted(byPath);
    for (const file of this.importable)
      append(this.importableByFileName, nameInPath(file.path).toLowerCase(), file);
  }

  /** Reads the files to implement, and returns the newest revision of each module among them, by name. */
  *add(files: readonly YangFile[]): Work<ParsedFile[]> {
    for (const file of files.toSorted(byPath)) {
      const parsed = yield* this.parse(file);
      const { source } = parsed;
      const name = source?.name ?? nameInPath(file.path);
      const duplicate =
        source && this.given.get(name)?.find((each) => each.source?.revision === source.revision);
      if (!source) parsed.diagnostics.forEach(this.report);
      if (!duplicate) append(this.given, name, parsed);
      else if (duplicate.path !== file.path) {
        const message = `"${name}" is also in ${duplicate.path}, with the same revision; this copy is ignored`;
        this.report({ severity: "warning", file: file.path, line: source.statement.line, message });
      }
    }
    return [...this.given]
      .sort(([a], [b]) => compareText(a, b))
      .flatMap(([, revisions]) => newest(revisions.filter(isModule)) ?? []);
  }

  /**
   * The file for an import or include in the file `importer`. May be a file that is unreadable. Our own modules
   * never get an older revision of a standard module than we ship, since it may lack what they use. RFC 7950
   * §5.1.1 leaves the choice to us.
   */
  *find(name: string, revision: string | undefined, importer: string): Work<ParsedFile | undefined> {
    const found = yield* this.search(name, revision);
    const needsOurs = isShipped(importer) || this.neverOlder.includes(name);
    if (revision || !needsOurs || (found && isShipped(found.path))) return found;
    const ours = yield* this.parseAll(filesNamed(shippedModules("standard"), [name]));
    return newest(found ? [found, ...ours] : ours);
  }

  /** The given revision or else the newest, preferring files to implement. */
  private *search(name: string, revision: string | undefined): Work<ParsedFile | undefined> {
    const fitting = (files: readonly ParsedFile[]) =>
      newest(
        files.filter(({ source }) => source?.name === name && (!revision || source.revision === revision)),
      );
    const given = this.given.get(name) ?? [];
    let found = fitting(given);
    if (found) return found;
    const named = yield* this.parseAll(this.importableByFileName.get(name.toLowerCase()) ?? []);
    found = fitting(named) ?? [...given, ...named].find((file) => !file.source);
    return found ?? fitting(yield* this.parseAll(this.importable.filter((file) => mentions(file, name))));
  }

  private *parseAll(files: readonly YangFile[]): Work<ParsedFile[]> {
    const parsed = [];
    for (const file of files) parsed.push(yield* this.parse(file));
    return parsed;
  }

  private *parse(file: YangFile): Work<ParsedFile> {
    const parsed = parsedFiles.get(file) ?? (yield* parsingFile(file));
    parsedFiles.set(file, parsed);
    return parsed;
  }
}

export function parseFile(file: YangFile): ParsedFile {
  return finish(parsingFile(file));
}

export function textOfFile({ content }: YangFile): string {
  return typeof content === "string" ? content.replace(/^\ufeff/, "") : decodeText(content).text;
}

export function* parsingFile(file: YangFile): Work<ParsedFile> {
  yield;
  const { path } = file;
  const text = textOfFile(file);
  const syntax = /^\s*</.test(text) ? "yin" : "yang";
  const { statement, diagnostics: found } =
    syntax === "yin" ? parseYin(text, path) : yield* parsingYang(text, path);
  const diagnostics = [...found];
  const unusable = new Set<Statement>();
  if (statement) {
    checkGrammar(statement, (faulty, message, usable, remedy) => {
      diagnostics.push({ severity: "error", file: path, line: faulty.line, message, remedy });
      if (!usable) unusable.add(faulty);
    });
  }
  if (!statement || unusable.has(statement)) return { path, source: undefined, diagnostics, unusable };
  let revision = "";
  for (const { keyword, argument = "" } of statement.children) {
    if (keyword === "revision" && argument > revision) revision = argument;
  }
  const name = statement.argument ?? "";
  return { path, source: { name, revision, syntax, text, statement }, diagnostics, unusable };
}

/** A quick text search, to avoid parsing files that cannot hold the module. */
function mentions({ content }: YangFile, name: string): boolean {
  if (typeof content === "string") return content.includes(name);
  const bytes = Buffer.from(content.buffer, content.byteOffset, content.byteLength);
  const mayBeUtf16 = bytes.subarray(0, 4).includes(0);
  return mayBeUtf16 || bytes.includes(name);
}

export function isModule(file: ParsedFile): boolean {
  return file.source?.statement.keyword === "module";
}

function newest(files: readonly ParsedFile[]): ParsedFile | undefined {
  return files.toSorted((a, b) => compareText(b.source?.revision ?? "", a.source?.revision ?? ""))[0];
}

export function append<Key, Item>(map: Map<Key, Item[]>, key: Key, item: Item): void {
  const items = map.get(key);
  if (items) items.push(item);
  else map.set(key, [item]);
}
