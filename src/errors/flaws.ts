// A validator lists the flaws of a document. This file turns each into a warning, or under `strict` into an error.

import { mediaTypeOf } from '../common/media-type.js';
import { printable, quote } from '../common/text.js';
import type { UrlPolicy } from '../common/url.js';
import { type Advice, type Hint, say, wordsOf } from './advice.js';
import { createError, UNUSABLE } from './create.js';
import type { DiscoveryError, DiscoveryWarning, MetadataIssue, WarningFacts } from './discovery-error.js';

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

/** The flaws that make a document unusable. Under `strict` most do. Otherwise only those in a `needed` member do. */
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

export function mediaTypeFlaws(contentType: string | undefined, accepted: readonly string[]): Flaw[] {
  const mediaType = mediaTypeOf(contentType);
  if (accepted.includes(mediaType)) return [];
  const label = mediaType ? `the media type ${quote(mediaType)}` : 'no media type';
  return [
    { code: 'wrong_media_type', clause: `The response has ${label}, where ${accepted[0]} is required` },
  ];
}
