// Turns the command's flags and argument into the SDK's options.
import { readFileSync } from 'node:fs';
import { propertyOf } from '../common/guards.js';
import { isOriginMap } from '../http/internal-origins.js';
import type { ClientOptions, DiscoverOptions, Profile } from '../index.js';
import { decodeText } from './decode.js';
import { FLAGS, type Flags, type Kind, misplacedFlags } from './flags.js';

export interface Call {
  readonly kind: Kind;
  /** The argument exactly as the user typed it. */
  readonly typed: string;
  /** The argument as it is passed to the SDK: trimmed, and with https:// before a bare host name. */
  readonly subject: string;
  readonly flags: Flags;
  readonly client: ClientOptions & { readonly headers: Record<string, string> };
  readonly options: DiscoverOptions;
}

/** @throws TypeError for a wrong call, as `parseArgs` and the SDK do */
export function toCall(flags: Flags, positionals: string[]): Call {
  const [typed = '', ...more] = [...positionals, ...(flags.resource === undefined ? [] : [flags.resource])];
  const argument = typed.trim();
  if (!argument && flags['jwks-uri'] !== undefined)
    throw new TypeError("With --jwks-uri, give the tokens' iss as the argument too.");
  if (!argument || more.length > 0)
    throw new TypeError('Give one issuer or identifier, or --resource alone.');
  const kind = kindOf(argument, flags);
  const misplaced = misplacedFlags(kind).find((name) => flags[name] !== undefined);
  if (misplaced)
    throw new TypeError(
      kind === 'identifier'
        ? `--${misplaced} applies to an issuer, not to an identifier.`
        : `--${misplaced} does not go with ${kind === 'keys' ? '--jwks-uri' : '--resource'}.`,
    );
  if (flags.audience && !flags.token) throw new TypeError('--audience goes with --token.');
  if (flags.audience?.some((audience) => !audience.trim()))
    throw new TypeError('--audience is empty. Is a variable unset?');

  const isBareHost = (kind === 'issuer' || kind === 'resource') && !/^[^?]*\/\/|^https?:/i.test(argument);
  const overrides = flags.override?.map((pair) => split(pair, '=', 'override'));
  if (overrides?.some(([member]) => member === 'issuer'))
    throw new TypeError('--override takes members other than issuer.');
  // The SSRF guard refuses http, so --allow-insecure-http turns it off. Such a resource can only be the user's own.
  const isUntrusted = kind === 'identifier' || (kind === 'resource' && !flags['allow-insecure-http']);
  return {
    kind,
    flags,
    typed,
    subject: isBareHost ? `https://${argument}` : argument,
    client: {
      proxy: 'env',
      strict: flags.strict,
      allowInsecureHttp: flags['allow-insecure-http'],
      allowPrivateNetwork: flags['allow-private-network'],
      headers: Object.fromEntries(flags.header?.map((pair) => split(pair, ':', 'header')) ?? []),
      internalOrigins: toOrigins(flags['internal-origin']),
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
      untrusted: flags.untrusted === true || isUntrusted,
    },
  };
}

function kindOf(argument: string, flags: Flags): Kind {
  if (flags.resource !== undefined) return 'resource';
  // Beside --jwks-uri the issuer is any text, such as a service account's address.
  if (flags['jwks-uri'] !== undefined) return 'keys';
  // An @ in the query does not count, since a pasted login request may have an e-mail address there.
  return flags.webfinger || /^[^?]*@|^acct:/i.test(argument.normalize('NFKC')) ? 'identifier' : 'issuer';
}

function toOrigins(pairs: readonly string[] = []): Record<string, string> {
  const origins = Object.fromEntries(pairs.map((pair) => pair.split(/=(.*)/s, 2)));
  if (isOriginMap(origins)) return origins;
  throw new TypeError(
    '--internal-origin takes public=internal, two http or https URLs, such as https://sso.example.com=http://keycloak:8080.',
  );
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
    throw new TypeError(`--ca cannot read its file: ${propertyOf(error, 'message')}`);
  }
  const text = decodeText(bytes);
  if (!text.includes('BEGIN CERTIFICATE'))
    throw new TypeError('--ca takes a PEM file; that one holds no PEM certificate.');
  return text;
}
