// A flaw becomes a warning, or under `strict` an error. The same rules hold for both documents.
import type { DiscoveryWarning } from './errors.js';
import type { UrlPolicy } from './url.js';

export interface Flaw extends Omit<DiscoveryWarning, 'message'> {
  /** What is wrong, without a full stop, so that an error can list several. */
  readonly clause: string;
}

/** What a validator needs besides the document. */
export interface ValidationContext {
  readonly strict: boolean;
  readonly policy: UrlPolicy;
  /** What is already known to be wrong with the response. */
  readonly flaws: readonly Flaw[];
}

const OUTCOMES: Partial<Record<Flaw['code'], string>> = {
  member_dropped: '; it was dropped',
  member_repaired: '; it was repaired',
};

export function failsUnderStrict({ code }: Flaw): boolean {
  return code !== 'no_rs256' && code !== 'not_cacheable';
}

export function asWarning({ clause, ...flaw }: Flaw): DiscoveryWarning {
  return { ...flaw, message: `${clause}${OUTCOMES[flaw.code] ?? ''}.` };
}
