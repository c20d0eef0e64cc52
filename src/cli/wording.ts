// The SDK's messages name options and calls, in backticks. Here they become flags and commands.
import type { DiscoveryError } from '../index.js';
import { FLAGS, type Flags, ISSUER_ONLY } from './flags.js';

const FLAG_OF_OPTION = new Map(Object.entries(FLAGS).map(([name, { option }]) => [option, `--${name}`]));
// The suggested command states its own issuer and URL, and must not show the secrets in headers.
const NOT_REPEATED = ['metadata-url', 'ignore-trailing-slash', 'webfinger', 'header'];

export function inTermsOfFlags(message: string): string {
  return message
    .replace(/`proxy: 'env'`[^.]*/, 'HTTPS_PROXY')
    .replace('`createProvider`', "the SDK's createProvider()")
    .replace(/`([\w.]+)(?:: '(\w+)')?`/g, (original, option: string, value?: string) => {
      const flag = FLAG_OF_OPTION.get(option);
      return flag ? [flag, value].filter(Boolean).join(' ') : original;
    });
}

/** The cause and the fix of a failure. */
export function explain(
  error: DiscoveryError,
  flags: Flags,
  isIdentifier: boolean,
): { cause: string; fix: string } {
  const { message, hint = '' } = error;
  const cause = message.slice(0, message.length - hint.length).trim();
  const worded = inTermsOfFlags(hint);
  const needsIssuer = isIdentifier && ISSUER_ONLY.some((name) => worded.includes(`--${name}`));
  const note = needsIssuer ? 'The flags below need the issuer as the argument, not the identifier. ' : '';
  const fix = (note + worded).replace(/`discover\(.*\)`/, (call) => {
    const command = commandFor(error, call, { ...flags, ...(isIdentifier && { untrusted: true }) });
    return `this command:\n${command}`;
  });
  return { cause, fix };
}

function commandFor({ actualIssuer = '', url = '' }: DiscoveryError, call: string, flags: Flags): string {
  const words = ['oidc-discover', actualIssuer];
  if (call.includes(' metadataUrl: ')) words.push('--metadata-url', url);
  const repeated = { ...flags, ...(/^http:/i.test(actualIssuer) && { 'allow-insecure-http': true }) };
  for (const [name, value] of Object.entries(repeated)) {
    if (NOT_REPEATED.includes(name)) continue;
    for (const item of [value].flat()) words.push(`--${name}`, ...(typeof item === 'string' ? [item] : []));
  }
  return words.map(shellWord).join(' ') + (flags.header ? " --header '…'" : '');
}

// The issuer is remote text, and the reader will paste this line into a shell.
function shellWord(word: string): string {
  return /^[\w./:=-]+$/.test(word) ? word : `'${word.replaceAll("'", String.raw`'\''`)}'`;
}
