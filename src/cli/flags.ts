// The flags, written once: parsing, --help and the wording of hints all read this table.
import { readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import type { ClientOptions, DiscoverOptions, Profile } from '../index.js';

const toggle = (help: string, option?: string) => ({ type: 'boolean', help, option }) as const;
const valued = (value: string, help: string, option: string) =>
  ({ type: 'string', value, help, option }) as const;

/** `option` is the SDK option that a flag stands for. */
export const FLAGS = {
  json: toggle('print one JSON object'),
  webfinger: toggle('treat the argument as an identifier', 'discoverByIdentifier'),
  strict: toggle('refuse what breaks a spec instead of warning', 'strict'),
  profile: valued('name', 'oidc (default), workload or oauth', 'profile'),
  'metadata-url': valued('url', 'fetch from here; the issuer is still checked', 'metadataUrl'),
  'ignore-trailing-slash': toggle('accept an issuer that differs by a final /', 'ignoreTrailingSlash'),
  override: {
    ...valued('member=value', 'correct a member (text or JSON); repeatable', 'overrides'),
    multiple: true,
  },
  header: {
    ...valued("'name: value'", 'send a header to the issuer; repeatable', 'headers'),
    multiple: true,
  },
  untrusted: toggle("apply the guard, as for a stranger's issuer", 'untrusted'),
  'allow-insecure-http': toggle('allow http for the issuer and its endpoints', 'allowInsecureHttp'),
  'allow-private-network': toggle('let guarded requests reach private hosts', 'allowPrivateNetwork'),
  ca: valued('file', 'trust these PEM roots too', 'ca'),
  timeout: valued('ms', 'the deadline for one document', 'timeoutMs'),
  'max-response-bytes': valued('n', 'the largest document', 'maxResponseBytes'),
  'min-ttl': valued('ms', 'show caching with this floor', 'cache.minTtlMs'),
  help: { ...toggle('show this help'), short: 'h' },
  version: { ...toggle('show the version'), short: 'v' },
} as const;

export const ISSUER_ONLY = [
  'profile',
  'metadata-url',
  'ignore-trailing-slash',
  'override',
  'header',
  'allow-insecure-http',
] as const;

export type Flags = ReturnType<typeof parseFlags>['values'];

export interface Call {
  readonly subject: string;
  readonly isIdentifier: boolean;
  readonly client: ClientOptions;
  readonly options: DiscoverOptions;
}

export function parseFlags(args: string[]) {
  return parseArgs({ args, options: FLAGS, allowPositionals: true });
}

/** @throws TypeError for a wrong call, as `parseArgs` and the SDK do */
export function toCall(flags: Flags, positionals: string[]): Call {
  const argument = positionals[0]?.trim();
  if (!argument || positionals.length > 1) throw new TypeError('Give one issuer or identifier.');
  const isIdentifier = flags.webfinger === true || /@|^acct:/i.test(argument.normalize('NFKC'));
  const misplaced = isIdentifier && ISSUER_ONLY.find((name) => flags[name] !== undefined);
  if (misplaced) throw new TypeError(`--${misplaced} applies to an issuer, not to an identifier.`);

  const isBareHost = !isIdentifier && !/\/\/|^https?:/i.test(argument);
  const overrides = flags.override?.map((pair) => split(pair, '=', 'override'));
  return {
    subject: isBareHost ? `https://${argument}` : argument,
    isIdentifier,
    client: {
      proxy: 'env',
      strict: flags.strict,
      allowInsecureHttp: flags['allow-insecure-http'],
      allowPrivateNetwork: flags['allow-private-network'],
      headers: Object.fromEntries(flags.header?.map((pair) => split(pair, ':', 'header')) ?? []),
      ca: flags.ca === undefined ? undefined : readCertificates(flags.ca),
      timeoutMs: toNumber(flags.timeout),
      maxResponseBytes: toNumber(flags['max-response-bytes']),
      cache: { minTtlMs: toNumber(flags['min-ttl']) },
    },
    options: {
      // The SDK checks the value.
      profile: flags.profile as Profile | undefined,
      metadataUrl: flags['metadata-url'],
      ignoreTrailingSlash: flags['ignore-trailing-slash'],
      overrides:
        overrides && Object.fromEntries(overrides.map(([member, value]) => [member, jsonOrText(value)])),
      untrusted: flags.untrusted,
    },
  };
}

export function helpText(): string {
  const rows = Object.entries(FLAGS).map(([name, flag]) => {
    const usage = `--${name}${'value' in flag ? ` <${flag.value}>` : ''}`;
    return `  ${usage.padEnd(28)}${flag.help}`;
  });
  return [
    'Usage: oidc-discover [flags] <issuer | identifier>',
    '',
    'Finds an OpenID Provider, and shows what it publishes or why that failed.',
    'An argument with @ or acct: is an identifier; a bare host name gets https://.',
    '',
    ...rows,
    '',
    'Environment: HTTPS_PROXY, HTTP_PROXY, NO_PROXY, NO_COLOR, NODE_EXTRA_CA_CERTS',
    'Exit status: 0 found, 1 discovery failed, 2 wrong call',
  ].join('\n');
}

function split(pair: string, separator: string, flag: 'override' | 'header'): [string, string] {
  const at = pair.indexOf(separator);
  if (at < 1) throw new TypeError(`--${flag} takes ${FLAGS[flag].value}.`);
  return [pair.slice(0, at).trim(), pair.slice(at + 1)];
}

function toNumber(text: string | undefined): number | undefined {
  return text === undefined ? undefined : Number(text.trim() || Number.NaN);
}

function jsonOrText(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

function readCertificates(path: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    throw new TypeError(`--ca cannot read its file: ${Object(error).message}`);
  }
  // PowerShell's > writes UTF-16.
  const text = bytes.toString(bytes[0] === 0xff ? 'utf16le' : 'utf8').replace(/^\uFEFF/, '');
  if (!text.includes('BEGIN CERTIFICATE'))
    throw new TypeError('--ca takes a PEM file; that one holds no PEM certificate.');
  return text;
}
