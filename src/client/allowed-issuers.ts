import { DiscoveryError } from '../common/errors.js';
import { quote } from '../common/text.js';

type IsAllowed = ((issuer: string) => boolean | Promise<boolean>) | undefined;

/** Only `true` allows: not a throw, nor a query's `[]`. A plain yes costs no promise. */
export function isAllowed(ask: IsAllowed, issuer: string, alternative?: string): true | Promise<boolean> {
  let answer: unknown;
  try {
    answer = ask ? ask(issuer) : true;
  } catch (error) {
    answer = Promise.reject(error);
  }
  if (answer === true) return true;
  return Promise.resolve(answer).then(
    (settled) => settled === true || (alternative !== undefined && isAllowed(ask, alternative)),
    (cause: unknown) => {
      const hint = 'The `allowedIssuers` function threw; see the cause.';
      throw new DiscoveryError('issuer_not_allowed', `The issuer ${quote(issuer)} could not be checked.`, {
        cause,
        hint,
      });
    },
  );
}

/** Passes if the issuer, or its other accepted spelling, is allowed. With no promise, it has passed. */
export function checkAllowed(
  ask: IsAllowed,
  issuer: string,
  alternative?: string,
): Promise<void> | undefined {
  const answer = isAllowed(ask, issuer, alternative);
  if (answer === true) return undefined;
  return answer.then((isIn) => {
    if (!isIn) throw notAllowed(issuer);
  });
}

export function notAllowed(issuer: string): DiscoveryError {
  return new DiscoveryError('issuer_not_allowed', `The issuer ${quote(issuer)} is not allowed.`, {
    hint: 'If you trust it, add exactly that string to `allowedIssuers`.',
  });
}
