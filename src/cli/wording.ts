// The SDK's messages name options and calls, in backticks. Here they become flags and commands.
import type { DiscoveryError } from '../index.js';
import type { Call } from './call.js';
import { FLAGS, type FlagName, misplacedFlags } from './flags.js';

const FLAG_OF_OPTION = new Map(Object.entries(FLAGS).map(([name, { option }]) => [option, name as FlagName]));
/** What to say in place of a flag that was passed, where the fix is to change it. */
const ALREADY_PASSED: Partial<Record<FlagName, string>> = {
  strict: '--strict',
  timeout: 'the time limit',
  'max-response-bytes': 'the size limit',
  override: 'another override',
  header: 'another header',
  profile: 'the profile',
};
// The suggested command states its own subject and URL, and must not show the secrets in headers.
const NOT_REPEATED = ['metadata-url', 'ignore-trailing-slash', 'webfinger', 'header', 'resource'];
const FOR_THE_SDK_ONLY = /docs\/testing\.md|^For that, discover the issuer itself/;
// parseArgs goes on to advise on arguments that start with a dash, which no URL or address does.
const DASH_ADVICE = /(?<=\.)\s(?=To specify|Did you forget)/;
const SENTENCE = /(?:`[^`]*`|[^`])+?(?:[.?](?= [A-Z])|$)/g;
const SUGGESTED_CALL = /`(discover\w*)\((.*)\)`/;
const STRING_LITERAL = /'((?:[^'\\]|\\.)*)'/g;

export function usageMessage({ message }: TypeError): string {
  const [problem = ''] = message.split(DASH_ADVICE);
  return problem
    .replace(/^Option '(.+)' argument is ambiguous/, '$1 needs its value right after it')
    .replace(/(?:The option )?`([\w.]+)`/g, (original, option: string) => {
      const flag = FLAG_OF_OPTION.get(option);
      return flag ? `--${flag}` : original;
    })
    .replace('`cache.maxTtlMs`', "the SDK's ceiling of one day")
    .replaceAll('\n', ' ');
}

export function causeOf({ message, hint = '' }: DiscoveryError): string {
  return message.slice(0, message.length - hint.length).trim();
}

/** The sentence in terms of flags, or '' if the command's user cannot act on it. */
export function reword(sentence: string, { flags }: Call): string {
  let isUseful = !FOR_THE_SDK_ONLY.test(sentence);
  // One flag stands for both options.
  const ownResource = flags.untrusted ? 'no flag for the guard' : '--allow-insecure-http';
  const single = sentence.replace('`untrusted: false` and set `allowInsecureHttp`', ownResource);
  const worded = single.replace(/`([\w.]+)(?:: ([^`]*))?`/g, (_original, option: string, value = '') => {
    // Only the app can mend its own caching.
    if (option.startsWith('cache.')) return `${option} in your app`;
    const flag = FLAG_OF_OPTION.get(option);
    const name = flag && (flags[flag] === undefined ? `--${flag}` : ALREADY_PASSED[flag]);
    isUseful &&= name !== undefined;
    const argument = value.replace(/^\{ (\w+): '(.*)' \}$/, '$1: $2').replace(/^'(.*)'$|^true$/, '$1');
    return argument ? `${name} ${shellWord(argument)}` : `${name}`;
  });
  return isUseful ? worded : '';
}

/** The cause of a failure, and its fix: a sentence or a command in each item. */
export function explain(error: DiscoveryError, call: Call): { cause: string; fix: string[] } {
  const fix = (error.hint?.match(SENTENCE) ?? []).flatMap((sentence) => {
    const [suggested, method = '', args = ''] = SUGGESTED_CALL.exec(sentence) ?? [];
    if (!suggested) return reword(sentence.trim(), call) || [];
    // The command carries that flag.
    const lead = sentence
      .slice(0, sentence.indexOf(suggested))
      .replace(/(set|keep) `allowInsecureHttp`.* and /, '');
    return [`${lead.trim()} this command:`, commandFor(method, args, error, call)];
  });
  const needsIssuer = misplacedFlags(call.kind).some((name) =>
    fix.some((item) => !isCommand(item) && item.includes(`--${name}`)),
  );
  // That hint already sends the reader to the issuer.
  if (needsIssuer && error.code !== 'resource_not_found')
    fix.unshift(`The flags below need the issuer as the argument, not the ${call.kind}.`);
  return { cause: causeOf(error), fix };
}

export function isCommand(text: string): boolean {
  return text.startsWith('oidc-discover ');
}

function commandFor(method: string, args: string, error: DiscoveryError, { flags, kind }: Call): string {
  const literals = [...args.matchAll(STRING_LITERAL)].map(([, text = '']) =>
    text.replace(/\\(['\\])/g, '$1'),
  );
  // A message cuts remote text short, and a mismatch has it whole.
  const [subject = '', metadataUrl = ''] =
    error.code === 'issuer_mismatch' ? [error.actualIssuer, error.url] : literals;
  const options = args.replace(STRING_LITERAL, "''");
  const isResource = method === 'discoverByResource';

  const words = ['oidc-discover', ...(isResource ? ['--resource'] : []), subject];
  if (options.includes('metadataUrl')) words.push('--metadata-url', metadataUrl);
  const repeated = {
    ...flags,
    ...(kind === 'resource' && !isResource && { profile: 'oauth' }),
    ...(options.includes('untrusted') && { untrusted: true }),
    ...(/^http:/i.test(subject) && { 'allow-insecure-http': true }),
  };
  const leftOut: string[] = [...NOT_REPEATED, ...misplacedFlags(isResource ? 'resource' : 'issuer')];
  for (const [name, value] of Object.entries(repeated)) {
    if (leftOut.includes(name)) continue;
    for (const item of [value].flat()) words.push(`--${name}`, ...(typeof item === 'string' ? [item] : []));
  }
  return words.map(shellWord).join(' ') + (flags.header ? " --header '…'" : '');
}

// The issuer is remote text, and the reader will paste this line into a shell.
function shellWord(word: string): string {
  return /^[\w./:=-]+$/.test(word) ? word : `'${word.replaceAll("'", String.raw`'\''`)}'`;
}
