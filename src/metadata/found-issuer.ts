// Every call that needs a provider shares its cached failure, so that failure does not say how the issuer was found.
// A call that found it through WebFinger or a resource adds that here, and adapts the advice to its own options.

import { quote } from '../common/text.js';
import { issuerFault, type UrlPolicy } from '../common/url.js';
import {
  type Advice,
  type Hint,
  inCode,
  isCall,
  isSetting,
  option,
  say,
  stepsFor,
} from '../errors/advice.js';
import { isClosed, reachedBy, revise } from '../errors/create.js';
import { DiscoveryError } from '../errors/discovery-error.js';
import { redirectedTo } from '../errors/trail.js';
import { withoutDnsHint } from '../http/faults.js';

interface Finder {
  /** The sentence that says who supplied the wrong issuer. */
  readonly blame: string;
  /** Options that the app can use only by calling `discover` with the issuer. */
  readonly onlyInDiscover: readonly string[];
  /** Options of `discover` that would not help. */
  readonly useless: readonly string[];
}

const RESOURCE_OPTIONS = {
  onlyInDiscover: ['metadataUrl', 'metadata'],
  useless: ['profile', 'ignoreTrailingSlash'],
};

const FINDERS: Record<'WebFinger' | 'resource' | 'fallback', Finder> = {
  WebFinger: {
    blame: 'The issuer came from WebFinger, whose owner may have to correct it.',
    onlyInDiscover: ['metadataUrl', 'metadata', 'overrides'],
    useless: ['profile'],
  },
  resource: {
    blame: 'The issuer came from the resource, whose owner may have to correct it.',
    ...RESOURCE_OPTIONS,
  },
  fallback: {
    blame: "The server's owner should publish resource metadata that lists its issuer.",
    ...RESOURCE_OPTIONS,
  },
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
  const expectIt = step.by !== 'WebFinger' && expectedIssuerHint(error, policy);
  const hint: Hint = [
    isWrongIssuer && say`${finder.blame}${expectIt}`,
    advice.map((fix) => asFixFor(finder, fix, policy)),
  ];
  throw reachedBy(revise(error, { hint }), [step]);
}

function mayBeWrongIssuer({ code, status, facts }: DiscoveryError): boolean {
  if (facts.symptom === 'no_such_name') return !redirectedTo(facts.trail);
  return code === 'issuer_mismatch' || status === 404 || status === 400;
}

/** The MCP SDK files credentials and tokens under the issuer, so the app must know what it gives away. */
function expectedIssuerHint({ actualIssuer }: DiscoveryError, policy: UrlPolicy): Advice | false {
  if (actualIssuer === undefined || issuerFault(actualIssuer, policy)) return false;
  return say` If you know this server, pass ${option('expectedIssuer', actualIssuer)}. You then trust it to name that issuer's endpoints, which get your codes, tokens and client secret for ${quote(actualIssuer)}.`;
}

/** Adapts a fix that was written for `discover`, or drops it if it cannot help this call. */
function asFixFor(
  { onlyInDiscover, useless }: Finder,
  fix: Advice,
  { guard }: UrlPolicy,
): Advice | undefined {
  const names = (options: readonly string[]) =>
    fix.phrases.some((phrase) => isSetting(phrase) && options.includes(phrase.option));
  // A call without arguments is advice such as "use `discoverByResource`", for an app that chose the wrong function.
  if (names(useless) || fix.phrases.some((phrase) => isCall(phrase) && !phrase.subject)) return undefined;
  const detour = inCode` For that, discover the issuer itself${guard && say`, with ${option('untrusted', true)}`}.`;
  return names(onlyInDiscover) ? say`${fix}${detour}` : fix;
}
