// A flaw becomes a warning, or under `strict` an error. The same rules hold for every document.
import { type Advice, type Hint, say, wordsOf } from './advice.js';
import type { DiscoveryError, DiscoveryWarning, MetadataIssue, WarningFacts } from './errors.js';
import { createError, UNUSABLE } from './failure.js';
import { printable } from './text.js';
import type { UrlPolicy } from './url.js';

export interface Flaw extends Pick<DiscoveryWarning, 'code' | 'member'>, Omit<WarningFacts, 'wording'> {
  /** What is wrong, without a full stop, so that an error can list several. */
  readonly clause: string | Advice;
}

/** What a validator needs besides the document. */
export interface ValidationContext {
  readonly strict: boolean;
  readonly policy: UrlPolicy;
  /** What is already known to be wrong with the response. */
  readonly flaws: readonly Flaw[];
}

const MAX_ISSUES_IN_MESSAGE = 8;

const OUTCOMES: Partial<Record<Flaw['code'], string>> = {
  member_dropped: '; it was dropped',
  key_dropped: '; it was dropped',
  member_repaired: '; it was repaired',
};

export function failsUnderStrict({ code }: Flaw): boolean {
  return !['no_rs256', 'not_cacheable', 'pointer_ignored', 'internal_url', 'not_published'].includes(code);
}

export function asWarning({ code, member, clause, ...facts }: Flaw): DiscoveryWarning {
  const wording = say`${clause}${OUTCOMES[code]}.${facts.fix && say` ${facts.fix}`}`;
  const warning = { code, ...(member && { member }), message: wordsOf(wording) };
  return Object.freeze(Object.defineProperty(warning, 'facts', { value: { ...facts, wording } }));
}

/** The flaws that make a document unusable: under `strict` most, and else those of the `needed` members. */
export function issuesAmong(
  flaws: readonly Flaw[],
  strict: boolean,
  needed: readonly string[],
): MetadataIssue[] {
  return flaws
    .filter((flaw) => (strict ? failsUnderStrict(flaw) : needed.includes(flaw.member ?? '')))
    .map(({ member = 'content-type', clause }) => ({ member, message: wordsOf(clause) }));
}

export function invalidMetadata(
  issues: MetadataIssue[],
  url: string | undefined,
  hint: Hint,
): DiscoveryError {
  const shown = issues.slice(0, MAX_ISSUES_IN_MESSAGE).map((issue) => issue.message);
  if (issues.length > shown.length) shown.push(`and ${issues.length - shown.length} more`);
  const problem = `The metadata${url ? ` at ${printable(url)}` : ''} is not usable: ${shown.join('; ')}.`;
  return createError('invalid_metadata', problem, {
    ...(url && { url, ...UNUSABLE }),
    issues,
    hint,
  });
}
