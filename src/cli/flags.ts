// The flags, written once: parsing, --help and the wording of hints all read this table.
import { parseArgs } from 'node:util';
import type { Terminal } from './terminal.js';

const toggle = (help: string, option?: string) => ({ type: 'boolean', help, option }) as const;
const valued = (value: string, help: string, option?: string) =>
  ({ type: 'string', value, help, option }) as const;

/** `option` is the SDK option that a flag stands for. */
export const FLAGS = {
  check: toggle('then test the keys, endpoints, clock and CORS'),
  token: toggle('say why a token on standard input is refused'),
  audience: { ...valued('aud', 'with --token, require this aud; repeatable'), multiple: true },
  'jwks-uri': valued('url', 'take the keys from here; fetch no metadata', 'jwksUri'),
  resource: valued('url', 'start from an API or MCP server (RFC 9728)', 'discoverByResource'),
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
  'internal-origin': {
    ...valued('a=b', 'reach the public origin a at b; repeatable', 'internalOrigins'),
    multiple: true,
  },
  untrusted: toggle("apply the SSRF guard, as for a customer's issuer", 'untrusted'),
  'allow-insecure-http': toggle('allow http for the issuer and its endpoints', 'allowInsecureHttp'),
  'allow-private-network': toggle('let the SSRF guard admit private hosts', 'allowPrivateNetwork'),
  ca: valued('file', 'trust these PEM roots too', 'ca'),
  timeout: valued('ms', 'the deadline for one document', 'timeoutMs'),
  'max-response-bytes': valued('n', 'the largest document', 'maxResponseBytes'),
  'min-ttl': valued('ms', 'show caching with this floor', 'cache.minTtlMs'),
  help: { ...toggle('show this help'), short: 'h' },
  version: { ...toggle('show the version'), short: 'v' },
} as const;

export type FlagName = keyof typeof FLAGS;
export type Flags = ReturnType<typeof parseFlags>['values'];
/** What the user gave. `keys` is an issuer with --jwks-uri. */
export type Kind = 'issuer' | 'identifier' | 'resource' | 'keys';

/** The flags that make no sense for this kind of argument. */
export function misplacedFlags(kind: Kind): FlagName[] {
  if (kind === 'issuer') return [];
  if (kind === 'keys') return ['profile', 'metadata-url', 'override', 'ignore-trailing-slash', 'webfinger'];
  const others: FlagName[] =
    kind === 'resource' ? ['ignore-trailing-slash', 'webfinger'] : ['allow-insecure-http'];
  return ['profile', 'metadata-url', 'override', 'header', 'internal-origin', 'jwks-uri', ...others];
}

export function parseFlags(args: string[]) {
  return parseArgs({ args, options: FLAGS, allowPositionals: true });
}

export function printHelp(out: Terminal): void {
  out.line('Usage: oidc-discover [flags] <issuer | identifier>');
  out.line('       oidc-discover [flags] --resource <url>');
  out.line('       oidc-discover [flags] --token <issuer> < token.txt');
  out.line();
  out.text('', 'Finds an OpenID Provider, and shows what it publishes or why that failed.');
  out.text('', 'An argument with @ or acct: is an identifier; a bare host name gets https://.');
  out.text('', 'For the URL of an endpoint, it looks for the issuer that lists it.');
  out.line();
  for (const [name, flag] of Object.entries(FLAGS))
    out.text(`  --${name}${'value' in flag ? ` <${flag.value}>` : ''}`.padEnd(30), flag.help);
  out.line();
  out.text('Environment: ', 'HTTPS_PROXY, HTTP_PROXY, NO_PROXY, NO_COLOR, NODE_EXTRA_CA_CERTS');
  out.text('Exit status: ', '0 found, 1 discovery, a check or the token failed, 2 wrong call');
}
