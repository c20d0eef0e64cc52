// The SDK's hints name options and calls. Here they become flags and commands.

import { withoutSecrets } from '../common/text.js';
import {
  type Advice,
  isCall,
  isSetting,
  MAX_STEPS,
  type Phrase,
  type Setting,
  type Call as SuggestedCall,
  stepsFor,
  wordsOf,
} from '../errors/advice.js';
import type { Call } from './call.js';
import { FLAGS, type FlagName, misplacedFlags } from './flags.js';

const FLAG_OF_OPTION = new Map(Object.entries(FLAGS).map(([name, { option }]) => [option, name as FlagName]));
/**
 * If the user has already passed a flag, a hint that names it uses these words. For any other such flag, the hint is
 * dropped.
 */
const ALREADY_PASSED: Partial<Record<FlagName, string>> = {
  strict: '--strict',
  timeout: 'the time limit',
  'max-response-bytes': 'the size limit',
  override: 'another override',
  header: 'another header',
  profile: 'the profile',
  'internal-origin': '--internal-origin',
  'jwks-uri': '--jwks-uri',
};
// A suggested command repeats the user's flags, except these. It has its own argument and URL, and headers may hold
// secrets.
const NOT_REPEATED = ['metadata-url', 'ignore-trailing-slash', 'webfinger', 'header', 'resource'];
const ONLY_FOR_APPS = /^(cache\.|fallback$|expected(Resource|Issuer)$)/;
// parseArgs goes on to advise on arguments that start with a dash, which no URL or address does.
const DASH_ADVICE = /(?<=\.)\s(?=To specify|Did you forget)/;

/** A sentence, or a command to paste. */
export interface FixLine {
  readonly text: string;
  readonly isCommand?: boolean;
}

export function usageMessage(error: TypeError & { wording?: Advice }): string {
  const asFlag = (phrase: Phrase) => {
    if (typeof phrase === 'string') return phrase;
    if (!('option' in phrase)) return '';
    if (phrase.option === 'cache.maxTtlMs') return "the SDK's ceiling of one day";
    return `--${FLAG_OF_OPTION.get(phrase.option)}`;
  };
  if (error.wording) return error.wording.phrases.map(asFlag).join('');
  // The rest is the command's own, or Node's.
  const [problem = ''] = error.message.split(DASH_ADVICE);
  return problem
    .replace(/^Option '(.+)' argument is ambiguous/, '$1 needs its value right after it')
    .replaceAll('\n', ' ');
}

/** Words the advice with flags in place of options. Returns '' if the command's user cannot act on it. */
export function reword({ phrases }: Advice, call: Call): string {
  const words = phrases.map((phrase) => wordsFor(phrase, call));
  return words.includes(undefined) ? '' : words.join('');
}

export function fixFor(advice: readonly Advice[], call: Call): FixLine[] {
  const caller = call.flags.token || call.kind === 'keys' ? 'keys' : 'metadata';
  const steps = stepsFor(caller, advice)
    .filter((step) => reword(step, call))
    .slice(0, MAX_STEPS);
  const lines = steps.flatMap((step) => [
    { text: reword(step, call) },
    ...step.phrases
      .filter(isWholeCall)
      .map((suggested) => ({ text: commandFor(suggested, call), isCommand: true })),
  ]);
  const misplaced = misplacedFlags(call.kind);
  const isMisplaced = (phrase: Phrase) => misplaced.some((name) => name === flagFor(phrase));
  // A hint that names the `oauth` profile for a resource already tells the reader to pass the issuer.
  const needsIssuer = steps.some(({ phrases }) =>
    phrases.some(
      (phrase) =>
        isMisplaced(phrase) && !(call.kind === 'resource' && isSetting(phrase) && phrase.value === 'oauth'),
    ),
  );
  return needsIssuer && call.kind !== 'keys'
    ? [{ text: `The flags below need the issuer as the argument, not the ${call.kind}.` }, ...lines]
    : lines;
}

export function joined(fix: readonly FixLine[]): string {
  return fix.map(({ text }) => text).join(' ');
}

function wordsFor(phrase: Phrase, { flags }: Call): string | undefined {
  if (typeof phrase === 'string') return phrase;
  if ('inCode' in phrase) return '';
  if (isWholeCall(phrase)) return 'this command:';
  if ('option' in phrase && ONLY_FOR_APPS.test(phrase.option))
    return `${wordsOf({ phrases: [phrase] }).replaceAll('`', '')} in your app`;
  const flag = flagFor(phrase);
  const name = flag && (flags[flag] === undefined ? `--${flag}` : ALREADY_PASSED[flag]);
  const argument = 'option' in phrase && argumentFor(phrase);
  return name && argument ? `${name} ${shellWord(withoutSecrets(argument))}` : name;
}

function flagFor(phrase: Phrase): FlagName | undefined {
  if (typeof phrase === 'string' || 'inCode' in phrase) return undefined;
  return FLAG_OF_OPTION.get('option' in phrase ? phrase.option : phrase.method);
}

function argumentFor({ option, value }: Setting): string | undefined {
  if (typeof value === 'object') return Object.entries(value)[0]?.join(option === 'headers' ? ': ' : '=');
  return typeof value === 'string' ? value : undefined;
}

function isWholeCall(phrase: Phrase): phrase is SuggestedCall & { subject: string } {
  return isCall(phrase) && phrase.subject !== undefined;
}

function commandFor({ method, subject = '', options = {} }: SuggestedCall, { flags, kind }: Call): string {
  const isResource = method === 'discoverByResource';
  const words = ['oidc-discover', ...(isResource ? ['--resource'] : []), withoutSecrets(subject)];
  if (options.metadataUrl) words.push('--metadata-url', withoutSecrets(`${options.metadataUrl}`));
  const repeated = {
    ...flags,
    ...(kind === 'resource' && !isResource && options.profile !== 'oidc' && { profile: 'oauth' }),
    ...(options.untrusted && { untrusted: true }),
    ...(/^http:/i.test(subject) && { 'allow-insecure-http': true }),
  };
  const leftOut: string[] = [...NOT_REPEATED, ...misplacedFlags(isResource ? 'resource' : 'issuer')];
  for (const [name, value] of Object.entries(repeated)) {
    if (leftOut.includes(name)) continue;
    for (const item of [value].flat())
      words.push(`--${name}`, ...(typeof item === 'string' ? [withoutSecrets(item)] : []));
  }
  return words.map(shellWord).join(' ') + (flags.header ? " --header '…'" : '');
}

// The issuer is remote text, and the reader will paste this line into a shell.
function shellWord(word: string): string {
  return /^[\w./:=-]+$/.test(word) ? word : `'${word.replaceAll("'", String.raw`'\''`)}'`;
}
