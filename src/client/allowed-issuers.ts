import { DiscoveryError } from '../common/errors.js';
import { quote } from '../common/text.js';

/** Passes if the issuer, or its other accepted spelling, is allowed. Only `true` allows: not a throw, nor a query's `[]`. */
export async function checkAllowed(
  isAllowed: ((issuer: string) => boolean | Promise<boolean>) | undefined,
  issuer: string,
  alternative?: string,
): Promise<void> {
  try {
    if (!isAllowed || (await isAllowed(issuer)) === true) return;
    if (alternative && (await isAllowed(alternative)) === true) return;
  } catch (cause) {
    const hint = 'The `allowedIssuers` function threw; see the cause.';
    throw new DiscoveryError('issuer_not_allowed', `The issuer ${quote(issuer)} could not be checked.`, {
      cause,
      hint,
    });
  }
  throw new DiscoveryError('issuer_not_allowed', `The issuer ${quote(issuer)} is not allowed.`, {
    hint: 'If you trust it, add exactly that string to `allowedIssuers`.',
  });
}
