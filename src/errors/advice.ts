// One hint can have three readers: a developer, a user of the command, and a customer at a form. So a hint is kept as
// a list of phrases, some of which stand for an option or a call. An error prints those as code, the command prints
// them as flags, and a check leaves out the fixes that a customer cannot apply.
import { quote } from '../common/text.js';

export type Value = string | boolean | { readonly [name: string]: Value | undefined };

/** An option that the reader should set. */
export interface Setting {
  readonly option: string;
  readonly value?: Value | undefined;
}

/** A function that the reader should call. `subject` is its first argument. */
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

/** `keysFor` and `discover` can share one cached failure, but need different advice. So a step may be for only one. */
type Caller = 'keys' | 'metadata';

/** One step of a hint: a fix and its reason. If a reader cannot apply the fix, the whole step is left out. */
export interface Advice {
  readonly phrases: readonly Phrase[];
  readonly only?: Caller | undefined;
}

/** The steps, with the likeliest first. `false` and `undefined` are skipped, so a list can hold `condition && step`. */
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

/** A template tag that makes a step. Its parts may be text, options, calls and other steps. */
export function say(words: TemplateStringsArray, ...parts: (Phrase | Advice | false | undefined)[]): Advice {
  const phrases = words.flatMap((text, index) => {
    const part = parts[index] || [];
    return [text, ...(typeof part === 'object' && 'phrases' in part ? part.phrases : [part].flat())];
  });
  return { phrases };
}

/** Like `say`, for words that the command and a customer's form leave out. */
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

/** The text of an error's `hint`: the likeliest steps, with options and calls written as code. */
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
