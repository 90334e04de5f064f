/**
 * The API tokens. They are kept outside the configuration, so that no rollback or restored backup can bring back
 * one that was revoked.
 */
import { createHash, randomBytes } from "node:crypto";
import { EventEmitter } from "node:events";
import { refusal } from "../../data/rpc-error.js";
import type { Storage } from "../../storage/storage.js";

export interface Token {
  readonly user: string;
  readonly name: string;
  /** The text is random and long, so a fast hash without a salt is enough. */
  readonly hash: string;
  readonly created: number;
  readonly expires?: number | undefined;
}

/** It tells an API token from a provider's, and lets a scanner find one that has leaked. */
export const TOKEN_PREFIX = "trunkline_";
const TABLE = "tokens";
const MAX_PER_USER = 100;

const hashOf = (text: string): string => createHash("sha256").update(text).digest("hex");

export class Tokens {
  private readonly revocations = new EventEmitter().setMaxListeners(0);

  private constructor(
    private readonly storage: Storage,
    private readonly byHash: Map<string, Token>,
  ) {}

  static async open(storage: Storage): Promise<Tokens> {
    const rows = await storage.read(TABLE);
    return new Tokens(storage, new Map(rows.map(({ owner, value }) => [owner, JSON.parse(value) as Token])));
  }

  all(): Token[] {
    return [...this.byHash.values()];
  }

  /** It may have expired. */
  find(text: string): Token | undefined {
    return this.byHash.get(hashOf(text));
  }

  /** Gives the token's text, which is kept nowhere. */
  async create(user: string, name: string, expires: number | undefined): Promise<string> {
    const own = this.all().filter((token) => token.user === user);
    if (own.some((token) => token.name === name))
      throw refusal(
        "in-use",
        `user ${user} has a token "${name}" already; revoke it, or choose another name`,
      );
    if (own.length >= MAX_PER_USER)
      throw refusal("resource-denied", `a user may have ${MAX_PER_USER} tokens; revoke one first`);
    const text = TOKEN_PREFIX + randomBytes(32).toString("base64url");
    const token = { user, name, hash: hashOf(text), created: Date.now(), expires };
    // It is listed before the write, so that the removal of its user meanwhile finds it.
    this.byHash.set(token.hash, token);
    try {
      await this.storage.write([
        { kind: "put", table: TABLE, owner: token.hash, sequence: 0, value: JSON.stringify(token) },
      ]);
    } catch (error) {
      this.byHash.delete(token.hash);
      throw error;
    }
    return text;
  }

  /** A token stays if the write fails, so that it can be revoked again. */
  async revoke(tokens: readonly Token[]): Promise<void> {
    if (tokens.length === 0) return;
    await this.storage.write(tokens.map(({ hash }) => ({ kind: "delete", table: TABLE, owner: hash })));
    this.forget(tokens);
  }

  /** They stop working at once. Their rows stay. */
  forget(tokens: readonly Token[]): void {
    for (const { hash } of tokens) if (this.byHash.delete(hash)) this.revocations.emit(hash);
  }

  /** Calls the listener if the token is revoked, until the function that it returns is called. */
  onRevoked({ hash }: Token, listener: () => void): () => void {
    this.revocations.on(hash, listener);
    return () => this.revocations.off(hash, listener);
  }
}
