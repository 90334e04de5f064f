import { isUtf8 } from "node:buffer";

export interface DecodedText {
  readonly text: string;
  readonly encoding: "utf-8" | "utf-16le" | "utf-16be" | "windows-1252";
}

/**
 * Decodes a file as people save them: UTF-8 or UTF-16, with or without a byte-order mark. The formats we
 * read start with an ASCII character, which gives unmarked UTF-16 away. What is neither is taken for
 * Windows-1252; the caller sees that in `encoding` and decides whether a guess is good enough.
 */
export function decodeText(bytes: Uint8Array): DecodedText {
  const encoding = encodingOf(bytes);
  // Unless it streams, Node 20 decodes Windows-1252 as Latin-1, which has no euro sign and no dashes.
  return { text: new TextDecoder(encoding).decode(bytes, { stream: encoding === "windows-1252" }), encoding };
}

function encodingOf(bytes: Uint8Array): DecodedText["encoding"] {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return "utf-16be";
  return isUtf8(bytes) ? "utf-8" : "windows-1252";
}

/** V8 keeps a whole message alive for the sake of one slice of it. This copy keeps only itself. */
export function detached(text: string): string {
  const SHORTEST_SLICE = 13;
  return text.length < SHORTEST_SLICE ? text : Buffer.from(text).toString();
}

/** V8 keeps one detached copy of each property name, and compares two such copies without reading them. */
export function interned(text: string): string {
  // V8 hashes very long strings by their length alone, so a peer could fill its table with collisions.
  const LONGEST = 1024;
  if (text.length > LONGEST) return detached(text);
  const holder = Object.create(null) as Record<string, true>;
  holder[text] = true;
  return Object.keys(holder)[0] ?? text;
}

/** Joins a long text as it grows, so that no single step has millions of pieces to put together. */
export class TextBuilder {
  private static readonly PIECES_PER_BLOCK = 512;
  private readonly blocks: string[] = [];
  private pieces: string[] = [];

  add(piece: string): void {
    if (this.pieces.push(piece) < TextBuilder.PIECES_PER_BLOCK) return;
    this.blocks.push(this.pieces.join(""));
    this.pieces = [];
  }

  done(): string {
    return [...this.blocks, this.pieces.join("")].join("");
  }
}

const LONGEST_MISSPELT_WORD = 128;
const MOST_CANDIDATES = 5000;
const MOST_EDITS = 3;

/**
 * The candidate that `word` most likely misspells: letter case aside, they differ by at most one edit for
 * every three characters. Of equally close ones, the first wins. The limits above bound the cost.
 */
export function closestTo(word: string, candidates: Iterable<string>): string | undefined {
  if (word.length > LONGEST_MISSPELT_WORD) return undefined;
  const wanted = word.toLowerCase();
  let edits = Math.min(MOST_EDITS, Math.floor(word.length / 3));
  let closest: string | undefined;
  let count = 0;
  for (const candidate of candidates) {
    if (candidate === word) return candidate;
    if (++count > MOST_CANDIDATES) break;
    if (Math.abs(candidate.length - word.length) > edits) continue;
    for (; isWithin(edits, wanted, candidate.toLowerCase()); edits--) closest = candidate;
  }
  return closest;
}

/** An edit adds, drops or replaces a character, or swaps two neighbours. Compares from `i` and `j` on. */
function isWithin(edits: number, a: string, b: string, i = 0, j = 0): boolean {
  if (Math.abs(a.length - i - (b.length - j)) > edits) return false;
  while (i < a.length && a[i] === b[j]) [i, j] = [i + 1, j + 1];
  if (i === a.length || j === b.length) return true;
  return (
    isWithin(edits - 1, a, b, i + 1, j + 1) ||
    isWithin(edits - 1, a, b, i + 1, j) ||
    isWithin(edits - 1, a, b, i, j + 1) ||
    (a[i] === b[j + 1] && a[i + 1] === b[j] && isWithin(edits - 1, a, b, i + 2, j + 2))
  );
}

/** The end of a message about an unknown name, or "" if no candidate is close. */
export function suggestion(word: string, candidates: Iterable<string>): string {
  const closest = closestTo(word, candidates);
  return closest === undefined || closest === word ? "" : `; did you mean "${closest}"?`;
}
