import type { DiscoveryErrorCode } from '../index.js';

/**
 * One thing that is wrong, or worth knowing. Its texts quote the provider: escape them in HTML.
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
  /** Why discovery failed, or why the token does. */
  readonly code?:
    | DiscoveryErrorCode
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
  /** For `issuer_mismatch`: the issuer that the provider publishes, unless it is known not to work alone. */
  readonly suggestedIssuer?: string;
}

/** @internal A finding, or a check that passed. */
export type Outcome =
  Finding | { readonly check: Finding['check']; readonly level: 'ok'; readonly message: string };

/** @internal */
export function outcomesOf(check: Finding['check']) {
  return {
    ok: (message: string): Outcome => ({ check, level: 'ok', message }),
    note: (message: string, fix: string): Finding => ({ check, level: 'note', message, fix }),
    failure: (message: string, fix: string): Finding => ({ check, level: 'failure', message, fix }),
  };
}

/** @internal */
export function findingsAmong(outcomes: readonly Outcome[]): Finding[] {
  return outcomes.filter((outcome) => outcome.level !== 'ok');
}

/** @internal */
export function passes(outcomes: readonly Outcome[]): boolean {
  return outcomes.every(({ level }) => level !== 'failure');
}

/** @internal */
export function tokenFailure(code: NonNullable<Finding['code']>, message: string, fix: string): Finding {
  return { check: 'token', level: 'failure', message, fix, code };
}
