import type { AnnotationDefinition, Module, Schema, TypedText } from "../schema.js";

/**
 * The value of a leaf in canonical form (RFC 7950 §9.1). Identities and instance-identifiers have none in
 * XML, so they are written as in JSON (RFC 7951 §6.8, §6.11). Nearly every value is a plain string.
 */
export type Value = string | DetailedValue;

export interface DetailedValue extends TypedText {
  /** The prefixes that a yang:xpath1.0 value uses. They may name modules beyond a mount point. */
  readonly prefixes?: readonly (readonly [prefix: string, namespace: string])[];
  readonly annotations?: readonly Annotation[];
  /** A device's text that its type refuses. It can be shown and compared, and is never stored or sent. */
  readonly isInvalid?: true;
  /** RFC 6243 §3.4: to be reported as default data. */
  readonly taggedDefault?: true;
}

/** RFC 7952. */
export interface Annotation {
  readonly definition: AnnotationDefinition;
  readonly value: Value;
}

export function textOfValue(value: Value): string {
  return typeof value === "string" ? value : value.text;
}

export function isInvalid(instance: unknown): boolean {
  return (instance as DetailedValue | undefined)?.isInvalid === true;
}

/** The encoding and the prefixes with which a text is parsed. */
export interface ValueContext {
  readonly schema: Schema;
  /** "yang" is a default statement, where integers may be hexadecimal or octal (RFC 7950 §9.2.1). */
  readonly format: "xml" | "json" | "yang";
  /** The module that a prefix stands for. "" gives the module of names without a prefix. */
  moduleOf(prefix: string): Module | undefined;
  /** What kind of JSON value held the text (RFC 7951 §6). Absent where any will do, as in a predicate. */
  readonly jsonKind?: "string" | "number" | "boolean" | "empty";
}

/** Why a text is not a value of its type. */
export class InvalidValue {
  constructor(
    /** Says what was expected; it is the model's own error-message where there is one. */
    readonly message: string,
    readonly appTag?: string,
    /** A message that quotes none of the text, for a value that is secret. */
    readonly expectation?: string,
  ) {}
}

/** Binds a prefix for the module in the XML being written, and returns it. */
export type PrefixBinder = (module: Module) => string;
