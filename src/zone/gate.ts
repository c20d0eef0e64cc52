// The one place that asks `allowedIssuers`.

import { option, say } from '../common/advice.js';
import { createError } from '../common/failure.js';
import { quote } from '../common/text.js';

export type IsAllowed = (issuer: string) => boolean | Promise<boolean>;

export interface Applicant {
  readonly issuer: string;
  /** Its one other accepted spelling, where a final slash does not count. */
  readonly alternative?: string | undefined;
}

/**
 * Does the work for the first applicant that is allowed under either spelling. Only its result tells which issuer
 * the provider uses, so that one must be allowed too.
 */
export function admit<A extends Applicant, T extends { readonly issuer: string }>(
  isAllowed: IsAllowed | undefined,
  applicants: readonly [A, ...A[]],
  work: (applicant: A, allowed: string) => Promise<T>,
): Promise<T> {
  const [first] = applicants;
  if (!isAllowed) return work(first, first.issuer);

  const answer = ask(isAllowed, first.issuer);
  const pass = (applicant: A, allowed: string) =>
    work(applicant, allowed).then((result) =>
      result.issuer === allowed ? result : admit(isAllowed, [{ issuer: result.issuer }], async () => result),
    );
  if (answer === true) return pass(first, first.issuer);

  return (async () => {
    for (const applicant of applicants) {
      const { issuer, alternative } = applicant;
      if (await (applicant === first ? answer : ask(isAllowed, issuer))) return pass(applicant, issuer);
      if (alternative && (await ask(isAllowed, alternative))) return pass(applicant, alternative);
    }
    throw createError('issuer_not_allowed', `The issuer ${quote(first.issuer)} is not allowed.`, {
      hint: say`If you trust it, add exactly that string to ${option('allowedIssuers')}.`,
    });
  })();
}

/** Only `true` allows: not a throw, nor a query's `[]`. */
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
      throw createError('issuer_not_allowed', `The issuer ${quote(issuer)} could not be checked.`, {
        cause,
        hint: say`The ${option(name)} function threw; see the cause.`,
        retryable: true,
      });
    },
  );
}
