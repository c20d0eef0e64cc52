// What a failure means for a cached copy, and the facts about it that are not part of the public error.
import { DiscoveryError } from './errors.js';

interface Circumstances {
  /** The server's Retry-After. */
  readonly retryAfterMs?: number | undefined;
  /** The time ran out while this process was not running. */
  readonly suspended?: boolean;
  /** `close()` ended the request. */
  readonly closed?: boolean;
  /** What came back was not HTTP. */
  readonly garbled?: boolean;
  /** The server gave its own reason, which the message shows. */
  readonly explained?: boolean;
}

const circumstances = new WeakMap<DiscoveryError, Circumstances>();

export function circumstancesOf(error: DiscoveryError): Circumstances {
  return circumstances.get(error) ?? {};
}

export function noting(error: DiscoveryError, facts: Circumstances): DiscoveryError {
  circumstances.set(error, { ...circumstancesOf(error), ...facts });
  return error;
}

/** The message without its hint. */
export function problemOf({ message, hint = '' }: DiscoveryError): string {
  return message.slice(0, message.length - hint.length).trim();
}

/** The same failure with a better hint, from a layer that knows more. Each hint is a sentence or more. */
export function withHints(
  error: DiscoveryError,
  hints: unknown[],
  problem = problemOf(error),
): DiscoveryError {
  const { code, url, status, retryable, cause } = error;
  const details = { url, status, retryable, cause, hint: sentences(hints) };
  return noting(new DiscoveryError(code, problem, details), circumstancesOf(error));
}

/** Joins those that apply. */
export function sentences(candidates: unknown[]): string {
  return candidates.filter(Boolean).join(' ');
}

/** Whether the origin has said that the document is gone, or not for us. */
export function isRefusal({ code, retryable, status = 0 }: DiscoveryError): boolean {
  return !retryable && (code === 'issuer_not_found' || (status >= 400 && status < 500));
}

/** Whether it has said so for good. */
export function isGone({ code, status }: DiscoveryError): boolean {
  return status === 410 || code === 'issuer_not_found';
}

/** Whether it is down, or answering with something that is not its document. */
export function isOutage(error: DiscoveryError): boolean {
  const { retryable, status = 0 } = error;
  return (
    !isRefusal(error) && (retryable || status === 200 || status >= 500 || !!circumstancesOf(error).garbled)
  );
}

export function isSuccess(status = 0): boolean {
  return status >= 200 && status < 300;
}
