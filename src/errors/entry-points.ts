// The cache keeps one error for a failed load, and every call that needs the document shares it. That error's stack
// shows only the load, and its hint is written for `discover`. This file makes the copy that each caller gets.
import { abortable } from '../common/abort.js';
import { TENANT_TEMPLATE } from '../common/leftovers.js';
import { quote } from '../common/text.js';
import {
  type Advice,
  type Hint,
  inCode,
  isCall,
  option,
  type Phrase,
  say,
  stepsFor,
  wordsOf,
} from './advice.js';
import { revise } from './create.js';
import { DiscoveryError } from './discovery-error.js';

/** A method that takes the same arguments as `discover`, and that an app may call in its place. */
export type LikeDiscover = 'fetchFor';

/**
 * Runs the work of a public method. The error is copied after an `await`, so V8 adds the functions that are awaiting
 * the result to its stack. A call that succeeds captures no stack.
 */
export async function forCaller<T>(
  signal: AbortSignal | undefined,
  work: () => Promise<T>,
  method?: LikeDiscover,
): Promise<T> {
  try {
    return await abortable(signal, work);
  } catch (error) {
    throw errorForCaller(error, signal, method);
  }
}

export function errorForCaller(error: unknown, signal?: AbortSignal, method?: LikeDiscover): unknown {
  // An aborted call must reject with `signal.reason` itself.
  if (!(error instanceof DiscoveryError) || error === signal?.reason) return error;
  return revise(error, method ? { hint: withMethod(error.facts.advice, method) } : {});
}

function withMethod(advice: readonly Advice[], method: LikeDiscover): Advice[] {
  const rename = (phrase: Phrase) =>
    isCall(phrase) && phrase.method === 'discover' ? { ...phrase, method } : phrase;
  return advice.map((step) => ({ ...step, phrases: step.phrases.map(rename) }));
}

/** The same failure with advice for an API, which looks up keys. It is not copied if the advice stays the same. */
export function errorForKeyCalls(error: DiscoveryError): DiscoveryError {
  const hint = forKeyCalls(error.facts.advice);
  return wordsOf(hint) === (error.hint ?? '') ? error : revise(error, { hint });
}

/** An API needs keys. It can change its issuer and its options, but advice to call `discover` does not help it. */
export function forKeyCalls(hint: Hint): Advice[] {
  return stepsFor('keys', hint)
    .map(({ phrases }) => ({ phrases: phrases.flatMap(asIssuerToUse) }))
    .filter(({ phrases }) => !phrases.some(isCall));
}

/** Turns a suggested `discover(issuer, { metadataUrl })` into words that give the same arguments. */
function asIssuerToUse(phrase: Phrase): readonly Phrase[] {
  if (!isCall(phrase) || phrase.method !== 'discover' || !phrase.subject) return [phrase];
  const metadataUrl = phrase.options?.metadataUrl;
  const withUrl = metadataUrl ? say`, with ${option('metadataUrl', metadataUrl)}` : undefined;
  const where = inCode` for ${'`keysFor`'} or your adapter`;
  // No token has Entra's template as its `iss`, so the token library must not be given that.
  const forLibrary = !phrase.subject.includes(TENANT_TEMPLATE) && ' Give your token library the same issuer.';
  return say`exactly ${quote(phrase.subject)} as the issuer${where}${withUrl}.${forLibrary}`.phrases;
}
