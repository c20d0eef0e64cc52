// The errors and hints for a JWKS that cannot be fetched or used.

import type { JsonObject } from '../common/json.js';
import { printable } from '../common/text.js';
import type { Advice, Hint } from '../errors/advice.js';
import { inCode, option, say } from '../errors/advice.js';
import { createError, revise, UNUSABLE } from '../errors/create.js';
import { DiscoveryError } from '../errors/discovery-error.js';
import { errorForKeyCalls, forKeyCalls } from '../errors/entry-points.js';
import { providerHint } from '../errors/provider-hints.js';
import { redirectedTo } from '../errors/trail.js';
import { isUnreachable, withoutDnsHint } from '../http/faults.js';
import type { KeySet } from './key-set.js';

/** The option that sets a JWKS's URL. */
export type UrlOption = 'jwksUri' | 'overrides' | 'metadata';

function urlSetting(urlOption: UrlOption): Advice {
  return say`${option(urlOption)}${urlOption !== 'jwksUri' && inCode`, such as { jwks_uri: 'https://…' }`}`;
}

function wrongUrlHint(urlOption: UrlOption): Hint {
  return [
    urlOption !== 'jwksUri'
      ? 'The provider must serve a JWK Set at its jwks_uri.'
      : 'That URL must serve a JWK Set.',
    say`If that URL is wrong, correct it with ${urlSetting(urlOption)}.`,
  ];
}

export function explainKeysFailure(error: DiscoveryError, urlOption: UrlOption): DiscoveryError {
  const isElsewhere = error.status === 404 || error.facts.symptom === 'other_format';
  return isElsewhere ? revise(error, { hint: wrongUrlHint(urlOption) }) : error;
}

/**
 * The metadata has answered, but its `jwks_uri` is on another host, which we cannot reach. Kubernetes, for example,
 * puts a node's internal address there.
 */
export function explainUnreachableJwksUri(error: DiscoveryError): DiscoveryError {
  const { code, facts } = error;
  if (redirectedTo(facts.trail)) return error;
  const ownUrl = say`If its JWKS has another URL, pass that as ${option('jwksUri')}.`;
  if (facts.symptom === 'no_such_name') {
    const publish = 'Otherwise, the provider must publish a jwks_uri whose host resolves from here.';
    return revise(error, { hint: [ownUrl, publish, withoutDnsHint(error)] });
  }
  if (!isUnreachable(error) && code !== 'tls_error') return error;
  const [likeliest, ...others] = facts.advice;
  return revise(error, { hint: [likeliest, ownUrl, others] });
}

export function notAKeySet(document: JsonObject, url: string, urlOption: UrlOption): DiscoveryError {
  const [what, hint = wrongUrlHint(urlOption)] = diagnose(document, url, urlOption);
  return createError('invalid_response', `The JWKS at ${printable(url)} ${what}.`, {
    url,
    ...UNUSABLE,
    hint,
  });
}

/**
 * The error that the log shows for a JWKS with no signing key. Each token gets another error, which names its `kid`.
 */
export function noSigningKeyError({ warnings }: KeySet): DiscoveryError {
  const reasons = ['key_dropped', 'no_signing_key'].flatMap(
    (wanted) => warnings.find(({ code }) => code === wanted)?.message ?? [],
  );
  return createError('key_not_found', reasons.reverse().join(' '), {
    retryable: true,
    hint: 'The provider must publish one.',
  });
}

function diagnose(document: JsonObject, url: string, urlOption: UrlOption): [what: string, hint?: Hint] {
  const values = Object.values(document);
  // Authentik sends {} until it is given a signing key.
  if (values.every((value) => value === null))
    return [
      'is an empty object, so the provider has no signing key',
      'It may sign with the client secret (HS256) instead: give it an RSA or EC signing key in its settings.',
    ];
  if (values.some((value) => typeof value === 'string' && value.startsWith('-----BEGIN'))) {
    const fix =
      providerHint('pem_keys', url) ?? 'Ask the provider for the URL of the same keys as a JWK Set.';
    return [
      'is an object from key ID to PEM certificate or key, as Firebase has, not a JWK Set',
      ['This format is not supported.', fix, say`Set that URL with ${urlSetting(urlOption)}.`],
    ];
  }
  if ('kty' in document) return ['is a single JWK, not a JWK Set'];
  if ('jwks_uri' in document) return ["is a provider's metadata, not a JWK Set"];
  return ['public_key' in document ? "is a Keycloak realm's page, not a JWK Set" : 'has no list of keys'];
}

/**
 * Every error of a key look-up passes through here. Its hint was written for `discover`, so we rewrite it for an app
 * that only verifies tokens.
 */
export function throwKeyError(error: unknown): never {
  if (!(error instanceof DiscoveryError)) throw error;
  const hint = forKeyCalls(error.facts.advice);
  // Frameworks send an error's `status` as the HTTP status, and an auth proxy takes any status below 400 for "allowed".
  // So the provider's 200 or 302 must not stay on the error.
  if ((error.status ?? 400) < 400)
    throw revise(error, { hint, status: error.code === 'http_error' ? 502 : undefined });
  // A `key_not_found` was made for this token. Any other error may be shared by many calls, so each gets a copy with
  // its own stack.
  throw error.code === 'key_not_found' ? errorForKeyCalls(error) : revise(error, { hint });
}
