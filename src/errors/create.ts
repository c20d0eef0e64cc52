// Making failures, and asking what they mean for a cached response.
import { type Hint, stepsOf, wordsOf } from './advice.js';
import { type Details, DiscoveryError, type DiscoveryErrorCode, type Facts } from './discovery-error.js';
import { describeTrail, type Trail } from './trail.js';

export interface Particulars extends Omit<Details, 'hint'> {
  readonly hint: Hint;
  /** Without a `kind`, one that is `retryable` is an outage. */
  readonly facts?: Partial<Facts> | undefined;
}

/** For a 200 whose body is of no use. */
export const UNUSABLE = { status: 200, facts: { kind: 'unusable' } } as const;

export function createError(
  code: DiscoveryErrorCode,
  statement: string,
  { hint, facts, ...details }: Particulars,
): DiscoveryError {
  const trail = describeTrail(facts?.trail);
  const problem = trail ? `${statement} ${trail}` : statement;
  const error = new DiscoveryError(code, problem, { ...details, hint: wordsOf(hint) });
  Object.assign(error.facts, facts, { problem, statement, advice: stepsOf(hint) });
  return error;
}

/** The same failure, as a layer that knows more would put it. */
export function revise(error: DiscoveryError, changes: Partial<Particulars>): DiscoveryError {
  const { name: _, code, cause, ...details } = error;
  const facts = { ...error.facts, ...changes.facts };
  return createError(code, facts.statement, { ...details, cause, hint: facts.advice, ...changes, facts });
}

/** The same failure, with the steps that came before those that it knows of. */
export function reachedBy(error: DiscoveryError, trail: Trail = []): DiscoveryError {
  return trail.length > 0
    ? revise(error, { facts: { trail: [...trail, ...(error.facts.trail ?? [])] } })
    : error;
}

/** Whether the origin has said that the document is gone, or not for us. */
export function isRefusal({ facts: { kind } }: DiscoveryError): boolean {
  return kind === 'refused' || kind === 'gone';
}

/** Whether stale-if-error applies. */
export function isOutage({ facts: { kind } }: DiscoveryError): boolean {
  return kind === 'outage' || kind === 'unusable' || kind === 'suspended';
}

/** Whether `close()` has ended the call. */
export function isClosed(error: unknown): boolean {
  return error instanceof DiscoveryError && error.facts.kind === 'closed';
}

export function isSuccess(status = 0): boolean {
  return status >= 200 && status < 300;
}

/** Whether a URL has answered with a success, and with something other than a document of the wanted kind. */
export function isPage({ status, retryable, code, facts }: DiscoveryError): boolean {
  return (
    isSuccess(status) && !retryable && (code !== 'response_too_large' || facts.symptom === 'other_format')
  );
}
