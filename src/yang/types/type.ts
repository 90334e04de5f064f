/** Compiled types (RFC 7950 §9), each with the restrictions of its whole typedef chain. */
import type { Identity, LeafListNode, LeafNode } from "../schema.js";
import type { XPath } from "../xpath/expression.js";
import type { Pattern } from "./pattern.js";

interface TypeBase {
  /** The typedefs it derives from as "module:name", the nearest first. */
  readonly typedefs: readonly string[];
}

interface Restriction {
  readonly errorMessage: string | undefined;
  readonly errorAppTag: string | undefined;
}

/** A range or length. The bounds of a decimal64 are scaled by 10 to the power of its fraction-digits. */
export interface Range extends Restriction {
  readonly parts: readonly { readonly min: bigint; readonly max: bigint }[];
}

export interface PatternRestriction extends Restriction {
  readonly pattern: Pattern;
  readonly invertMatch: boolean;
}

export interface IntegerType extends TypeBase {
  readonly base: `${"int" | "uint"}${8 | 16 | 32 | 64}`;
  /** The narrowest in the chain, or the bounds of the built-in type. */
  readonly range: Range;
}

export interface DecimalType extends TypeBase {
  readonly base: "decimal64";
  readonly fractionDigits: number;
  readonly range: Range;
}

export interface StringType extends TypeBase {
  readonly base: "string";
  readonly length: Range | undefined;
  readonly patterns: readonly PatternRestriction[];
}

export interface BinaryType extends TypeBase {
  readonly base: "binary";
  readonly length: Range | undefined;
}

export interface PlainType extends TypeBase {
  readonly base: "boolean" | "empty";
}

export interface EnumerationType extends TypeBase {
  readonly base: "enumeration";
  /** Name to value, without those that a disabled feature guards. */
  readonly enums: ReadonlyMap<string, number>;
}

export interface BitsType extends TypeBase {
  readonly base: "bits";
  /** Name to position, without those that a disabled feature guards. */
  readonly bits: ReadonlyMap<string, number>;
}

export interface IdentityrefType extends TypeBase {
  readonly base: "identityref";
  readonly bases: readonly Identity[];
}

/** Each leaf has its own, since a relative path leads somewhere else from each. */
export interface LeafrefType extends TypeBase {
  readonly base: "leafref";
  readonly path: XPath;
  readonly target: LeafNode | LeafListNode;
  readonly requireInstance: boolean;
}

export interface InstanceIdentifierType extends TypeBase {
  readonly base: "instance-identifier";
  readonly requireInstance: boolean;
}

export interface UnionType extends TypeBase {
  readonly base: "union";
  /** With nested unions flattened. */
  readonly members: readonly Type[];
}

/** A type that says by itself what its values are. */
export type ConcreteType =
  | IntegerType
  | DecimalType
  | StringType
  | BinaryType
  | PlainType
  | EnumerationType
  | BitsType
  | IdentityrefType
  | InstanceIdentifierType;

export type Type = ConcreteType | LeafrefType | UnionType;
