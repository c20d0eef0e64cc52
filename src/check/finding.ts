import type { DiscoveryErrorCode } from '../index.js';

/**
 * What a finding is about. Branch on this, and not on the texts. `docs/checks.md` explains each code.
 * @example const notSupportedHere: FindingCode[] = ['par_required', 'request_object_required', 'no_client_secret'];
 */
export type FindingCode =
  | DiscoveryErrorCode
  // discovery
  | 'invalid_settings'
  | 'issuer_unverified'
  | 'issuer_found'
  | 'keys_only'
  // keys
  | 'no_jwks_uri'
  | 'jwks_unavailable'
  | 'no_signing_key'
  | 'no_public_key_signing'
  | 'no_key_for_algorithm'
  | 'algorithm_unlisted'
  | 'uncommon_signing_alg'
  | 'keys_ambiguous'
  | 'key_unusable'
  | 'private_key_published'
  // endpoints
  | 'endpoint_unreachable'
  | 'endpoint_without_tls'
  | 'endpoint_dropped'
  | 'internal_url'
  | 'no_code_flow'
  | 'par_required'
  | 'request_object_required'
  | 'no_client_secret'
  | 'no_pkce'
  | 'par_endpoint_unusable'
  | 'authorization_endpoint_down'
  | 'token_endpoint_down'
  | 'token_endpoint_missing'
  | 'token_endpoint_blocked'
  | 'token_endpoint_refuses'
  | 'token_endpoint_unusual'
  // clock and cors
  | 'clock_skew'
  | 'clock_not_checked'
  | 'cors_closed'
  | 'cors_not_checked'
  // token
  | 'token_verified'
  | 'issuer_spelling'
  | 'wrong_issuer'
  | 'wrong_audience'
  | 'bad_signature'
  | 'expired'
  | 'not_yet_valid'
  | 'shared_secret'
  | 'unsigned'
  | 'encrypted'
  | 'opaque'
  | 'malformed'
  | 'unsupported_alg';

/**
 * One thing that is wrong, or worth knowing. Its texts quote the provider, so escape them in HTML.
 *
 * @example
 * ```ts
 * for (const { level, message, fix } of (await checkProvider(issuer)).findings) console.log(level, message, fix);
 * ```
 */
export interface Finding {
  readonly check: 'discovery' | 'keys' | 'endpoints' | 'clock' | 'cors' | 'token';
  /** A failure breaks logins. A note may matter to some apps. */
  readonly level: 'note' | 'failure';
  readonly message: string;
  readonly fix: string;
  /** The checks always set it. It is optional here so that your app can add findings of its own. */
  readonly code?: FindingCode;
  /** For `issuer_mismatch`: the issuer that the provider publishes, unless it is known not to work alone. */
  readonly suggestedIssuer?: string;
}

/**
 * A finding as the checks return it.
 * @example const codes = (await checkProvider(issuer)).findings.map(({ code }: FindingWithCode) => code);
 */
export interface FindingWithCode extends Finding {
  readonly code: FindingCode;
}

/** @internal A finding, or a check that passed. Only the command shows those that passed. */
export type Outcome =
  FindingWithCode | { readonly check: Finding['check']; readonly level: 'ok'; readonly message: string };

/** @internal Returns the functions that make the outcomes of one check. */
export function outcomesOf(check: Finding['check']) {
  const at =
    (level: Finding['level']) =>
    (code: FindingCode, message: string, fix: string): FindingWithCode => ({
      check,
      level,
      code,
      message,
      fix,
    });
  return {
    ok: (message: string): Outcome => ({ check, level: 'ok', message }),
    note: at('note'),
    failure: at('failure'),
  };
}

/** @internal */
export function asNote(finding: FindingWithCode): FindingWithCode {
  return { ...finding, level: 'note' };
}

/** @internal */
export function findingsAmong(outcomes: readonly Outcome[]): FindingWithCode[] {
  return outcomes.filter((outcome) => outcome.level !== 'ok');
}

/** @internal */
export function passes(outcomes: readonly Outcome[]): boolean {
  return outcomes.every(({ level }) => level !== 'failure');
}
