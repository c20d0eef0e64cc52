import type { KeptHeaders } from '../common/document.js';
import type { Jwk } from '../common/jwk.js';
import { type Advice, stepsOf } from './advice.js';
import type { Trail } from './trail.js';

/**
 * Why a call failed. `docs/errors.md` gives the fix for each code.
 * @example const worthAnAlert: DiscoveryErrorCode[] = ['issuer_mismatch', 'tls_error'];
 */
export type DiscoveryErrorCode =
  | 'invalid_issuer'
  | 'invalid_identifier'
  | 'insecure_url'
  | 'issuer_not_found'
  | 'issuer_mismatch'
  | 'invalid_metadata'
  | 'invalid_response'
  | 'http_error'
  | 'network_error'
  | 'tls_error'
  | 'timeout'
  | 'response_too_large'
  | 'too_many_redirects'
  | 'blocked_address'
  | 'issuer_not_allowed'
  | 'overloaded'
  | 'endpoint_missing'
  | 'key_not_found'
  | 'invalid_resource'
  | 'resource_not_found'
  | 'resource_mismatch';

/**
 * One reason why a metadata document was refused.
 * @example if (error instanceof DiscoveryError) console.table(error.issues);
 */
export interface MetadataIssue {
  readonly member: string;
  readonly message: string;
}

/**
 * A flaw in a document that was tolerated, repaired or dropped.
 * @example for (const { code, message } of provider.warnings) console.warn(code, message);
 */
export interface DiscoveryWarning {
  readonly code:
    | 'member_missing'
    | 'member_repaired'
    | 'member_dropped'
    | 'no_rs256'
    | 'wrong_media_type'
    | 'not_cacheable'
    | 'key_dropped'
    | 'key_weak'
    | 'no_signing_key'
    | 'resource_inexact'
    | 'issuer_inexact'
    | 'pointer_ignored'
    | 'internal_url'
    | 'not_published';
  readonly member?: string;
  readonly message: string;
  /** @internal Not enumerable. */
  readonly facts?: WarningFacts;
}

/** What the checks and the command need to know about a warning, so that they can word it for their own readers. */
export interface WarningFacts {
  readonly wording: Advice;
  /** The fix by itself, if `wording` ends with one. */
  readonly fix?: Advice;
  /** The ID of the key that the warning is about. */
  readonly kid?: string | undefined;
  /** The JWKS contains the private or secret key, so anyone can sign with it. */
  readonly exposesSecret?: boolean | undefined;
  readonly isTooShort?: boolean | undefined;
  /** The key's numbers are encoded wrongly, so tokens that name it fail. */
  readonly isMalformed?: boolean | undefined;
}

/**
 * @internal What a failure means for a cached response.
 * - `outage`: the origin is down or busy, or cannot be reached.
 * - `unusable`: it answered with something that is not its document.
 * - `suspended`: the time ran out while this process was not running.
 * - `refused`: it says that the document is not there, or that we may not have it.
 * - `gone`: it says that the document is gone for good.
 * - `closed`: `close()` ended the request.
 * - `other`: none of these, such as a certificate fault, a bad redirect or a blocked address.
 */
export type FailureKind = 'outage' | 'unusable' | 'suspended' | 'refused' | 'gone' | 'closed' | 'other';

/** @internal What other layers need to know about a failure, so that no code has to parse a message. */
export interface Facts {
  /** The message without its hint. */
  readonly problem: string;
  /** The problem without the sentence that describes the trail. */
  readonly statement: string;
  /** The steps that led to the URL. It is absent or empty if the app passed that URL itself. */
  readonly trail?: Trail | undefined;
  readonly advice: readonly Advice[];
  readonly kind: FailureKind;
  /** What happened to the request, as the end of a sentence, such as "was answered with HTTP 503". */
  readonly outcome?: string | undefined;
  /** A particular cause, for which a higher layer may have a better hint. */
  readonly symptom?:
    | 'refused_locally'
    | 'no_such_name'
    | 'own_proxy'
    | 'not_tls'
    | 'certificate_of_other_host'
    | 'other_format'
    | 'broken_json'
    | 'wrong_tls'
    | 'unpublished'
    | 'unfit_key'
    | false
    | undefined;
  /** This client did not send the request, so the failure says nothing about the server. */
  readonly isUnsent?: boolean;
  /** The server's Retry-After. */
  readonly retryAfterMs?: number | undefined;
  /** The caching headers of a 404. */
  readonly cacheHeaders?: KeptHeaders | undefined;
  /** The reason that the server gave in its response, made safe to print. */
  readonly serverReason?: string | undefined;
}

export type Details = {
  [Field in Exclude<keyof DiscoveryError, 'code' | 'name' | 'message' | 'stack' | 'facts'>]?:
    | DiscoveryError[Field]
    | undefined;
};

interface GuaranteedFields {
  issuer_mismatch: 'url' | 'expectedIssuer' | 'actualIssuer';
  resource_mismatch: 'url' | 'expectedResource' | 'actualResource';
  invalid_metadata: 'issues';
  http_error: 'url' | 'status';
}

type NarrowedError = {
  [Code in DiscoveryErrorCode]: DiscoveryError & { readonly code: Code } & Required<
      Pick<DiscoveryError, Code extends keyof GuaranteedFields ? GuaranteedFields[Code] : never>
    >;
}[DiscoveryErrorCode];

const BRAND = Symbol.for('oidc-discovery-client.DiscoveryError');

/**
 * The error for every failure of discovery. Test its `code` to tell them apart. The message ends with the `hint`.
 * @example if (error instanceof DiscoveryError && error.retryable) console.warn(error.hint);
 */
export class DiscoveryError extends Error {
  override readonly name = 'DiscoveryError';
  readonly code: DiscoveryErrorCode;
  /** Whether the same call may succeed later with nothing changed. */
  readonly retryable: boolean = false;
  /** The URL that was requested. */
  declare readonly url?: string;
  /** The HTTP status of the answer. */
  declare readonly status?: number;
  /** What to do next. */
  declare readonly hint?: string;
  /** Every reason for an `invalid_metadata`. */
  declare readonly issues?: readonly MetadataIssue[];
  /** The issuer that was asked for. */
  declare readonly expectedIssuer?: string;
  /** The issuer that the document names. This is the server's text, so escape it before you show it. */
  declare readonly actualIssuer?: string;
  /** The URL of the resource that was asked for. */
  declare readonly expectedResource?: string;
  /** The resource that the document names. This is the server's text, so escape it before you show it. */
  declare readonly actualResource?: string;
  /** The keys that match the token, if a `key_not_found` was caused by there being several. */
  declare readonly candidates?: readonly Jwk[];
  /** @internal Not enumerable. */
  declare readonly facts: Facts;

  constructor(code: DiscoveryErrorCode, problem: string, { cause, ...details }: Details = {}) {
    super(details.hint ? `${problem} ${details.hint}` : problem, cause === undefined ? {} : { cause });
    this.code = code;
    Object.assign(
      this,
      Object.fromEntries(Object.entries(details).filter(([, value]) => value !== undefined)),
    );
    const kind = details.retryable ? 'outage' : 'other';
    const facts = { problem, statement: problem, advice: stepsOf(details.hint), kind };
    Object.defineProperties(this, { [BRAND]: { value: true }, facts: { value: facts } });
  }

  /** Makes `instanceof` work across the ESM and CommonJS builds, and lets TypeScript narrow on `code`. */
  static override [Symbol.hasInstance](value: unknown): value is NarrowedError {
    // biome-ignore-start lint/complexity/noThisInStatic: `this` may be a subclass, which keeps the ordinary test
    // The class must not use its own name here. esbuild would rename it, and errors would print as `_DiscoveryError`.
    const isSubclass = Object.getPrototypeOf(this) !== Error;
    if (isSubclass) return Function.prototype[Symbol.hasInstance].call(this, value);
    // biome-ignore-end lint/complexity/noThisInStatic: see above
    return typeof value === 'object' && value !== null && BRAND in value;
  }
}

// V8 writes the first line of a stack before the constructor has set the instance's own `name`.
Object.defineProperty(DiscoveryError.prototype, 'name', {
  value: 'DiscoveryError',
  writable: true,
  configurable: true,
});
