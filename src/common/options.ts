// A wrong or unknown option is a TypeError that names it. Values are not shown: some are secrets.
import { type Advice, inCode, option, say, wordsOf } from './advice.js';
import { isRecord } from './json.js';
import { quote, typeName } from './text.js';

export type Check = readonly [wanted: string, passes: (value: unknown) => boolean];
export type Checks<Options> = Record<keyof Options, Check>;

export function checkOptions(options: unknown, checks: Record<string, Check>, prefix = ''): void {
  if (!isRecord(options))
    throw new TypeError(`The options must be a plain object, not ${typeName(options)}.`);
  for (const name of Object.keys(options)) {
    const check = Object.hasOwn(checks, name) ? checks[name] : undefined;
    if (!check) {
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

/** Its `wording` lets the command name a flag in place of the option. */
export function wrongCall(wording: Advice): TypeError {
  return Object.defineProperty(new TypeError(wordsOf(wording)), 'wording', { value: wording });
}
