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

type Result = Applicant | { readonly provider: Applicant };

/**
 * Does the work for the first applicant that is allowed under either spelling. Where the result's issuer
 * `mayDiffer` from the one that was allowed, it must be allowed too.
 */
export function admit<A extends Applicant, T extends Result>(
  isAllowed: IsAllowed | undefined,
  applicants: readonly [A, ...A[]],
  work: (applicant: A, allowed: string) => Promise<T>,
  mayDiffer = applicants[0].alternative !== undefined,
): Promise<T> {
  const first = applicants[0];
  if (!isAllowed) return work(first, first.issuer);
  const answer = ask(isAllowed, first.issuer);
  if (answer !== true) return admitInTurn(isAllowed, applicants, work, answer);
  const result = work(first, first.issuer);
  return mayDiffer ? confirmed(isAllowed, result, first.issuer) : result;
}

async function admitInTurn<A extends Applicant, T extends Result>(
  isAllowed: IsAllowed,
  applicants: readonly [A, ...A[]],
  work: (applicant: A, allowed: string) => Promise<T>,
  firstAnswer: Promise<boolean>,
): Promise<T> {
  const [first] = applicants;
  for (const applicant of applicants) {
    const { issuer, alternative } = applicant;
    if (await (applicant === first ? firstAnswer : ask(isAllowed, issuer)))
      return confirmed(isAllowed, work(applicant, issuer), issuer);
    if (alternative && (await ask(isAllowed, alternative)))
      return confirmed(isAllowed, work(applicant, alternative), alternative);
  }
  throw createError('issuer_not_allowed', `The issuer ${quote(first.issuer)} is not allowed.`, {
    hint: say`If you trust it, add exactly that string to ${option('allowedIssuers')}.`,
  });
}

function confirmed<T extends Result>(isAllowed: IsAllowed, work: Promise<T>, allowed: string): Promise<T> {
  return work.then((result) => {
    const { issuer }: Applicant = 'provider' in result ? result.provider : result;
    return issuer === allowed ? result : admit(isAllowed, [{ issuer }], async () => result);
  });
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
