// Creates errors, copies them with changes, and classifies them for the cache.
import { type Hint, stepsOf, wordsOf } from './advice.js';
import { type Details, DiscoveryError, type DiscoveryErrorCode, type Facts } from './discovery-error.js';
import { describeTrail, type Trail } from './trail.js';

export interface ErrorDetails extends Omit<Details, 'hint'> {
  readonly hint: Hint;
  /** If `kind` is left out, a `retryable` error counts as an outage. */
  readonly facts?: Partial<Facts> | undefined;
}

/** The details of an error about a response that has the status 200, but a body that we cannot use. */
export const UNUSABLE = { status: 200, facts: { kind: 'unusable' } } as const;

export function createError(
  code: DiscoveryErrorCode,
  statement: string,
  { hint, facts, ...details }: ErrorDetails,
): DiscoveryError {
  const trail = describeTrail(facts?.trail);
  const problem = trail ? `${statement} ${trail}` : statement;
  const error = new DiscoveryError(code, problem, { ...details, hint: wordsOf(hint) });
  Object.assign(error.facts, facts, { problem, statement, advice: stepsOf(hint) });
  return error;
}

/** Copies an error with changes. A layer that knows more about the request uses this to give a better hint. */
export function revise(error: DiscoveryError, changes: Partial<ErrorDetails>): DiscoveryError {
  const { name: _, code, cause, ...details } = error;
  const facts = { ...error.facts, ...changes.facts };
  return createError(code, facts.statement, { ...details, cause, hint: facts.advice, ...changes, facts });
}

/** Copies an error, and puts these steps at the start of its trail. */
export function reachedBy(error: DiscoveryError, trail: Trail = []): DiscoveryError {
  return trail.length > 0
    ? revise(error, { facts: { trail: [...trail, ...(error.facts.trail ?? [])] } })
    : error;
}

/** Whether the server has answered that the document does not exist, or that we may not have it. */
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

/** Whether the server answered 2xx with something other than the document, such as an HTML page. */
export function isPage({ status, retryable, code, facts }: DiscoveryError): boolean {
  return (
    isSuccess(status) && !retryable && (code !== 'response_too_large' || facts.symptom === 'other_format')
  );
}
