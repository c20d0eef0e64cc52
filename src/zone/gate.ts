// Checks an issuer against `allowedIssuers`. No other file calls the app's list or predicate.

import { otherSpelling } from '../common/issuers.js';
import { quote } from '../common/text.js';
import { option, say } from '../errors/advice.js';
import { createError, isClosed } from '../errors/create.js';
import { type Channel, CLOSED } from '../http/channel.js';

const LIST = Symbol('list');

export interface IsAllowed {
  (issuer: string): boolean | Promise<boolean>;
  /**
   * Set if the app gave a list. An error can then point out a near miss. We never call a predicate just to word a
   * message.
   */
  readonly [LIST]?: ReadonlySet<string>;
}

export function oneOf(issuers: readonly string[]): IsAllowed {
  const list = new Set(issuers.map((issuer) => issuer.trim()));
  return Object.assign((issuer: string) => list.has(issuer), { [LIST]: list });
}

/** Wraps the app's predicate, so that `close()` rejects the calls that are waiting for its answer. */
export function endingAtClose(isAllowed: IsAllowed, channel: Channel): IsAllowed {
  if (isAllowed[LIST]) return isAllowed;
  return (issuer) => {
    const answer = isAllowed(issuer);
    if (typeof answer === 'boolean') return answer;
    const closed = () =>
      createError('network_error', `The look-up of ${quote(issuer)} was ended by close().`, CLOSED);
    return channel.untilClosed(Promise.resolve(answer), closed);
  };
}

export interface IssuerCandidate {
  readonly issuer: string;
  /** With `ignoreTrailingSlash`: the same issuer with its final slash added or removed. */
  readonly alternative?: string | undefined;
}

type Result = IssuerCandidate | { readonly provider: IssuerCandidate };

/**
 * Runs `work` for the first candidate that is allowed under either spelling. If `mayDiffer` is true, the provider may
 * publish another issuer than the one that was allowed, so the result's issuer is checked too.
 */
export function admit<A extends IssuerCandidate, T extends Result>(
  isAllowed: IsAllowed | undefined,
  candidates: readonly [A, ...A[]],
  work: (candidate: A, allowed: string) => Promise<T>,
  mayDiffer = candidates[0].alternative !== undefined,
): Promise<T> {
  const first = candidates[0];
  if (!isAllowed) return work(first, first.issuer);
  const answer = ask(isAllowed, first.issuer);
  if (answer !== true) return admitInTurn(isAllowed, candidates, work, answer);
  const result = work(first, first.issuer);
  return mayDiffer ? confirmed(isAllowed, result, first.issuer) : result;
}

async function admitInTurn<A extends IssuerCandidate, T extends Result>(
  isAllowed: IsAllowed,
  candidates: readonly [A, ...A[]],
  work: (candidate: A, allowed: string) => Promise<T>,
  firstAnswer: Promise<boolean>,
): Promise<T> {
  const [first] = candidates;
  for (const candidate of candidates) {
    const { issuer, alternative } = candidate;
    if (await (candidate === first ? firstAnswer : ask(isAllowed, issuer)))
      return confirmed(isAllowed, work(candidate, issuer), issuer);
    if (alternative && (await ask(isAllowed, alternative)))
      return confirmed(isAllowed, work(candidate, alternative), alternative);
  }
  const near = otherSpelling(first.issuer);
  throw createError('issuer_not_allowed', `The issuer ${quote(first.issuer)} is not allowed.`, {
    hint: [
      say`If you trust it, add exactly that string to ${option('allowedIssuers')}.`,
      isAllowed[LIST]?.has(near) && `The list has ${quote(near)}, which differs by a trailing slash.`,
    ],
  });
}

function confirmed<T extends Result>(isAllowed: IsAllowed, work: Promise<T>, allowed: string): Promise<T> {
  return work.then((result) => {
    const { issuer }: IssuerCandidate = 'provider' in result ? result.provider : result;
    return issuer === allowed ? result : admit(isAllowed, [{ issuer }], async () => result);
  });
}

/**
 * Calls the app's predicate. Only `true` allows the issuer. A truthy value does not, since a database query's `[]` is
 * truthy.
 */
export function ask(isAllowed: IsAllowed, issuer: string, name = 'allowedIssuers'): true | Promise<boolean> {
  let answer: unknown;
  try {
    answer = isAllowed(issuer);
  } catch (error) {
    answer = Promise.reject(error);
  }
  if (answer === true) return true;
  return Promise.resolve(answer).then(
    (settled) => settled === true,
    (cause: unknown) => {
      if (isClosed(cause)) throw cause;
      throw createError('issuer_not_allowed', `The issuer ${quote(issuer)} could not be checked.`, {
        cause,
        hint: say`The ${option(name)} function threw; see the cause.`,
        retryable: true,
      });
    },
  );
}
