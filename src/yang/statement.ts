/** RFC 7950 §6.3: a module as it was written, in YANG or YIN, before anything in it is resolved. */
export interface Statement {
  /** "leaf", or "prefix:name" for an extension. */
  readonly keyword: string;
  readonly argument: string | undefined;
  readonly children: readonly Statement[];
  readonly file: string;
  readonly line: number;
}

/** Something wrong with a module. */
export interface Diagnostic {
  readonly severity: "error" | "warning";
  readonly file: string;
  readonly line: number;
  readonly message: string;
  /** How a tolerant compilation works around this fault, instead of refusing the module. */
  readonly remedy?: string | undefined;
}
