// A provider's cached failure is shared by all who ask for it, and so says nothing of how its issuer was found.
// A caller who came by WebFinger or from a resource adds that here, to a copy.

import type { UrlPolicy } from '../common/url.js';
import { type Advice, inCode, isCall, isSetting, option, say, stepsFor } from '../errors/advice.js';
import { isClosed, reachedBy, revise } from '../errors/create.js';
import { DiscoveryError } from '../errors/discovery-error.js';
import { redirectedTo } from '../errors/way.js';
import { withoutDnsHint } from '../http/faults.js';

interface Finder {
  readonly name: string;
  /** The options of `discover` that this finder's method lacks: those that are still of use, and those that are not. */
  readonly byDetour: readonly string[];
  readonly useless: readonly string[];
}

const FINDERS: Record<'WebFinger' | 'resource', Finder> = {
  WebFinger: { name: 'WebFinger', byDetour: ['metadataUrl', 'overrides'], useless: ['profile'] },
  resource: { name: 'the resource', byDetour: ['metadataUrl'], useless: ['profile', 'ignoreTrailingSlash'] },
};

/** `from` is the address's host, or the resource's URL. */
export function throwForFoundIssuer(
  error: unknown,
  step: { by: keyof typeof FINDERS; from: string },
  policy: UrlPolicy,
): never {
  if (!(error instanceof DiscoveryError) || isClosed(error)) throw error;
  const finder = FINDERS[step.by];
  const isWrongIssuer = mayBeWrongIssuer(error);
  const advice = stepsFor('metadata', isWrongIssuer ? withoutDnsHint(error) : error.facts.advice);
  const hint = [
    isWrongIssuer && `The issuer came from ${finder.name}, whose owner may have to correct it.`,
    advice.map((fix) => asFixFor(finder, fix, policy)),
  ];
  throw reachedBy(revise(error, { hint }), [step]);
}

function mayBeWrongIssuer({ code, status, facts }: DiscoveryError): boolean {
  if (facts.symptom === 'no_such_name') return !redirectedTo(facts.way);
  return code === 'issuer_mismatch' || status === 404 || status === 400;
}

function asFixFor({ byDetour, useless }: Finder, fix: Advice, { guard }: UrlPolicy): Advice | undefined {
  const names = (options: readonly string[]) =>
    fix.phrases.some((phrase) => isSetting(phrase) && options.includes(phrase.option));
  // A function that is named without its arguments is for another kind of input.
  if (names(useless) || fix.phrases.some((phrase) => isCall(phrase) && !phrase.subject)) return undefined;
  const detour = inCode` For that, discover the issuer itself${guard && say`, with ${option('untrusted', true)}`}.`;
  return names(byDetour) ? say`${fix}${detour}` : fix;
}
