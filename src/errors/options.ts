// A wrong or unknown option is a TypeError that names it. The message never shows the value, which may be a secret.

import { isFunction } from '../common/guards.js';
import { isRecord } from '../common/json.js';
import { quote, typeName } from '../common/text.js';
import { type Advice, inCode, option, say, wordsOf } from './advice.js';

export type Check = readonly [wanted: string, passes: (value: unknown) => boolean];
export type Checks<Options> = Record<keyof Options, Check>;

export const isListOf = (value: unknown, passes: (item: string) => boolean) =>
  Array.isArray(value) && value.every((item) => typeof item === 'string' && passes(item));

export const boolean: Check = ['true or false', (value) => typeof value === 'boolean'];
export const callback: Check = ['a function', isFunction];
export const urlText: Check = ['a URL as a string', (value) => typeof value === 'string'];
export const duration: Check = [
  'a number of milliseconds, 0 or more',
  (value) => typeof value === 'number' && value >= 0,
];
export const integer = (min: number, max = 2 ** 31 - 1): Check => [
  `a whole number from ${min} to ${max}`,
  (value) => Number.isInteger(value) && Number(value) >= min && Number(value) <= max,
];

/** An app may pass a client's option to a call, or the reverse. `homeOf` tells where such an option belongs. */
export function checkOptions(
  options: unknown,
  checks: Record<string, Check>,
  prefix = '',
  homeOf?: (name: string) => string | undefined,
): void {
  if (!isRecord(options))
    throw new TypeError(`The options must be a plain object, not ${typeName(options)}.`);
  for (const name of Object.keys(options)) {
    const check = Object.hasOwn(checks, name) ? checks[name] : undefined;
    if (!check) {
      const home = homeOf?.(name);
      if (home) throw new TypeError(`The option ${quote(name)} belongs ${home}.`);
      throw new TypeError(
        `Unknown option ${quote(prefix + name)}. The options here are: ${Object.keys(checks).join(', ')}.`,
      );
    }
    const value = options[name];
    if (value !== undefined && !check[1](value)) throw wrongOption(prefix + name, check[0]);
  }
}

export function wrongOption(name: string, wanted: string): TypeError {
  return wrongCall(say`${inCode`The option `}${option(name)} must be ${wanted}.`);
}

/** The error keeps its `wording`, so that the command can name a flag in place of the option. */
export function wrongCall(wording: Advice): TypeError {
  return Object.defineProperty(new TypeError(wordsOf(wording)), 'wording', { value: wording });
}

/** For each name in `defaults`, returns the value that was passed, or else the default. */
export function withDefaults<Options extends object, Defaults extends Partial<Options>>(
  options: Options,
  defaults: Defaults,
) {
  const entries = Object.entries(defaults).map(([name, value]) => [
    name,
    Reflect.get(options, name) ?? value,
  ]);
  return Object.fromEntries(entries) as {
    [Name in keyof Defaults & keyof Options]: NonNullable<Options[Name]>;
  };
}
