/** Bearer tokens of an OpenID Connect provider: signed JWTs (RFC 7519, RFC 9068 §4). */
import { createHash } from "node:crypto";
import type { JWTPayload, JWTVerifyGetKey } from "jose";
import { RpcFailure } from "../../data/rpc-error.js";
import { reasonOf, type Logger } from "../../support/log.js";
import { keepRecent } from "../../support/maps.js";
import { isUserName } from "../../transport/tls/cert-to-name.js";
import type { Users } from "../users/index.js";
import { LoginRefused, requestRefused } from "./refusals.js";

export interface OidcOptions {
  /** The provider's URL, exactly as its tokens have it in `iss`. */
  readonly oidcIssuer?: string;
  /** What a token must have in `aud`. */
  readonly oidcAudience?: string;
  /** "sub" unless given. */
  readonly oidcUserClaim?: string;
  /** "groups" unless given. */
  readonly oidcGroupsClaim?: string;
  /** A token's user is the local user of that name, and not "oidc:NAME". */
  readonly oidcLocalUsers?: boolean;
}

interface Holder {
  readonly username: string;
  readonly groups: readonly string[];
  readonly isByToken: true;
  readonly expires: number;
}

/** RFC 8725 §3.1: never "none", and none with a shared key. */
const ALGORITHMS = "RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA Ed25519".split(" ");
const USER_PREFIX = "oidc:";
const FETCH_TIMEOUT_MS = 5000;
/** The least time between two requests to the provider, whatever tokens come. */
const FETCH_PAUSE_MS = 1000;
/** For a provider whose clock is ahead. A token's end gets no such allowance. */
const CLOCK_TOLERANCE_SECONDS = 60;
/** How long a signature is not checked again. */
const VERIFIED_MS = 60_000;
const MAX_VERIFIED = 4096;

export class OpenIdProvider {
  private keys: Promise<JWTVerifyGetKey> | undefined;
  private failedAt = -Infinity;
  /** By the token's hash. */
  private readonly verified = new Map<string, { readonly holder: Holder; readonly at: number }>();

  private constructor(
    private readonly issuer: string,
    private readonly audience: string,
    private readonly options: OidcOptions,
    private readonly log: Logger,
  ) {}

  /** The provider is first asked when a token comes, so that the server starts without it. */
  static of(options: OidcOptions, log: Logger): OpenIdProvider | undefined {
    const { oidcIssuer: issuer, oidcAudience: audience } = options;
    if (!issuer && !audience) return undefined;
    if (!issuer || !audience) throw new Error("--oidc-issuer and --oidc-audience need each other");
    protectedUrl(issuer, "--oidc-issuer");
    return new OpenIdProvider(issuer, audience, options, log);
  }

  /** The caller checks `expires`. */
  async clientOf(token: string, users: Users): Promise<Holder> {
    const hash = createHash("sha256").update(token).digest("base64");
    let known = this.verified.get(hash);
    if (!known || performance.now() - known.at > VERIFIED_MS) {
      known = { holder: this.holderOf(await this.verify(token)), at: performance.now() };
      keepRecent(this.verified, hash, known, MAX_VERIFIED);
    }
    const { username } = known.holder;
    if (username === users.recoveryUser)
      throw new LoginRefused("the token names the recovery user", username);
    if (!this.options.oidcLocalUsers && users.has(username))
      throw new LoginRefused("the token names a local user", username);
    return known.holder;
  }

  private async verify(token: string): Promise<JWTPayload> {
    const { jwtVerify, errors } = await import("jose");
    const keyFor: JWTVerifyGetKey = async (...parts) => {
      if (!this.keys && this.hasJustFailed) throw unavailable();
      const keys = (this.keys ??= this.discover());
      try {
        return await (
          await keys
        )(...parts);
      } catch (error) {
        if (error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWKSMultipleMatchingKeys)
          throw error;
        if (this.hasJustFailed) throw unavailable();
        const reason = reasonOf(error instanceof TypeError ? (error.cause ?? error) : error);
        this.log.error({ issuer: this.issuer, reason }, "cannot fetch the OpenID Connect provider's keys");
        this.failedAt = performance.now();
        throw unavailable();
      }
    };
    try {
      const { payload } = await jwtVerify(token, keyFor, {
        algorithms: ALGORITHMS,
        issuer: this.issuer,
        audience: this.audience,
        requiredClaims: ["exp"],
        clockTolerance: CLOCK_TOLERANCE_SECONDS,
      });
      return payload;
    } catch (error) {
      throw error instanceof RpcFailure
        ? error
        : new LoginRefused(`the token is not valid: ${reasonOf(error)}`);
    }
  }

  /** OpenID Connect Discovery §4. The keys are fetched again after ten minutes, or when a token names a new one. */
  private async discover(): Promise<JWTVerifyGetKey> {
    const { createRemoteJWKSet, customFetch } = await import("jose");
    try {
      const url = `${this.issuer.replace(/\/$/, "")}/.well-known/openid-configuration`;
      const response = await fetch(url, { redirect: "error", signal: AbortSignal.timeout(FETCH_TIMEOUT_MS) });
      if (!response.ok) throw new Error(`${url} gave the status ${response.status}`);
      const { issuer, jwks_uri: keys } = (await response.json()) as Record<string, unknown>;
      // §4.3.
      if (issuer !== this.issuer) throw new Error(`the provider calls itself ${JSON.stringify(issuer)}`);
      return createRemoteJWKSet(protectedUrl(String(keys), "jwks_uri"), {
        timeoutDuration: FETCH_TIMEOUT_MS,
        cooldownDuration: FETCH_PAUSE_MS,
        [customFetch]: (...request: Parameters<typeof fetch>) =>
          this.hasJustFailed ? Promise.reject(unavailable()) : fetch(...request),
      });
    } catch (error) {
      this.keys = undefined;
      throw error;
    }
  }

  private get hasJustFailed(): boolean {
    return performance.now() - this.failedAt < FETCH_PAUSE_MS;
  }

  private holderOf(payload: JWTPayload): Holder {
    const { oidcUserClaim = "sub", oidcGroupsClaim = "groups", oidcLocalUsers } = this.options;
    const name = claimIn(payload, oidcUserClaim);
    if (!isName(name)) throw new LoginRefused(`the token's claim "${oidcUserClaim}" is no user name`);
    // OpenID Connect Core §5.1: anybody may have entered such an address.
    if (oidcUserClaim === "email" && String(payload["email_verified"]) === "false")
      throw new LoginRefused("the token's email address is not verified", name);
    return {
      username: oidcLocalUsers ? name : USER_PREFIX + name,
      groups: [claimIn(payload, oidcGroupsClaim)].flat().filter(isName),
      isByToken: true,
      expires: (payload.exp ?? 0) * 1000,
    };
  }
}

function unavailable(): RpcFailure {
  return requestRefused(503, "the keys of the OpenID Connect provider cannot be fetched");
}

/** Access rules ignore white space around a name, so " bob" would have the rights of "bob". */
function isName(claim: unknown): claim is string {
  return typeof claim === "string" && isUserName(claim) && claim === claim.trim();
}

/** The claim of this name, or else the one that its dots lead to, as in Keycloak's "realm_access.roles". */
function claimIn(payload: JWTPayload, name: string): unknown {
  const member = (parent: unknown, key: string) =>
    (parent as Record<string, unknown> | null | undefined)?.[key];
  return payload[name] ?? name.split(".").reduce(member, payload);
}

/** Whoever can change the keys on their way here can log in as anybody. */
function protectedUrl(text: string, what: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const isLoopback = /^(localhost|127(\.\d+){3}|\[::1\])$/.test(url?.hostname ?? "");
  if (url?.protocol === "https:" || (url?.protocol === "http:" && isLoopback)) return url;
  throw new Error(`${what} must be an https:// URL, or http:// on loopback, not "${text}"`);
}
