// A hint is data: words, and among them what to set and what to call. The SDK puts those as code, the command as
// flags, and `checkProvider` leaves them out for a customer.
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
