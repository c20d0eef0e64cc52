// A hint is data: words, and among them what to set and what to call. The SDK puts those as code, the command as
// flags, and `checkProvider` leaves them out for a customer.
import { TENANT_TEMPLATE } from '../common/leftovers.js';
import { quote } from '../common/text.js';

export type Value = string | boolean | { readonly [name: string]: Value | undefined };

export interface Setting {
  readonly option: string;
  readonly value?: Value | undefined;
}

export interface Call {
  readonly method: string;
  readonly subject?: string | undefined;
  readonly options?: { readonly [name: string]: string | boolean | undefined } | undefined;
}

/** Words that make sense only to someone who writes code. */
export interface InCode {
  readonly inCode: Advice;
}

export type Phrase = string | Setting | Call | InCode;

/** The key methods and the others share one cached failure, so a step can say whom it is for. */
type Caller = 'keys' | 'metadata';

/** One fix, with its reason. It is left out as a whole for a reader who cannot apply it. */
export interface Advice {
  readonly phrases: readonly Phrase[];
  readonly only?: Caller | undefined;
}

/** Steps, likeliest first. Those that do not apply are `false` or `undefined`. */
export type Hint = string | Advice | false | undefined | readonly Hint[];

export const MAX_STEPS = 3;

export const option = (option: string, value?: Value): Setting => ({ option, value });

export const call = (method: string, subject?: string, options?: Call['options']): Call => ({
  method,
  subject,
  options,
});

export const isSetting = (phrase: Phrase): phrase is Setting =>
  typeof phrase === 'object' && 'option' in phrase;

export const isCall = (phrase: Phrase): phrase is Call => typeof phrase === 'object' && 'method' in phrase;

export function say(words: TemplateStringsArray, ...parts: (Phrase | Advice | false | undefined)[]): Advice {
  const phrases = words.flatMap((text, index) => {
    const part = parts[index] || [];
    return [text, ...(typeof part === 'object' && 'phrases' in part ? part.phrases : [part].flat())];
  });
  return { phrases };
}

export function inCode(...template: Parameters<typeof say>): Advice {
  return { phrases: [{ inCode: say(...template) }] };
}

export function stepsOf(hint: Hint): Advice[] {
  if (!hint) return [];
  if (typeof hint === 'string') return [{ phrases: [hint] }];
  return 'phrases' in hint ? [hint] : hint.flatMap(stepsOf);
}

export function onlyFor(caller: Caller, hint: Hint): Advice[] {
  return stepsOf(hint).map((step) => ({ ...step, only: caller }));
}

export function stepsFor(caller: Caller, hint: Hint): Advice[] {
  return stepsOf(hint).filter(({ only = caller }) => only === caller);
}

/** For a caller of `keysFor` and its like, who has an issuer to correct and no use for another function. */
export function forKeyCalls(hint: Hint): Advice[] {
  return stepsFor('keys', hint)
    .map(({ phrases }) => ({ phrases: phrases.flatMap(asIssuerToUse) }))
    .filter(({ phrases }) => !phrases.some(isCall));
}

function asIssuerToUse(phrase: Phrase): readonly Phrase[] {
  if (!isCall(phrase) || phrase.method !== 'discover' || !phrase.subject) return [phrase];
  const metadataUrl = phrase.options?.metadataUrl;
  const issuer = quote(phrase.subject);
  const withUrl = metadataUrl ? say`, with ${option('metadataUrl', metadataUrl)}` : undefined;
  // No token has a template as its `iss`.
  const forLibrary = !phrase.subject.includes(TENANT_TEMPLATE) && ' Give your token library the same issuer.';
  return say`exactly ${issuer} as the issuer${withUrl}.${forLibrary}`.phrases;
}

/** The likeliest steps, in the SDK's words. */
export function wordsOf(hint: Hint): string {
  return stepsFor('metadata', hint)
    .slice(0, MAX_STEPS)
    .map(({ phrases }) => phrases.map(asCode).join(''))
    .reduce((words, step) => (words ? `${words}${words.endsWith(')`') ? '.' : ''} ${step}` : step), '');
}

function asCode(phrase: Phrase): string {
  if (typeof phrase === 'string') return phrase;
  if ('inCode' in phrase) return wordsOf(phrase.inCode);
  if ('option' in phrase) return `\`${[phrase.option, literal(phrase.value)].filter(Boolean).join(': ')}\``;
  const args = [phrase.subject, phrase.options].map(literal).filter(Boolean).join(', ');
  return `\`${phrase.method}${args && `(${args})`}\``;
}

function literal(value: Value | undefined): string {
  if (typeof value !== 'object') return typeof value === 'string' ? quote(value) : `${value ?? ''}`;
  const members = Object.entries(value).flatMap(([name, member]) =>
    member ? `${/\W/.test(name) ? quote(name) : name}: ${literal(member)}` : [],
  );
  return members.length > 0 ? `{ ${members.join(', ')} }` : '';
}
