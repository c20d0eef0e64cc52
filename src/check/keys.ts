import { ALGORITHMS, MIN_RSA_BITS } from '../common/algorithms.js';
import { propertyOf } from '../common/guards.js';
import { printable, quote } from '../common/text.js';
import type { Jwk, KeySet } from '../index.js';
import { type FindingWithCode, findingsAmong, type Outcome, outcomesOf } from './finding.js';
import { suits, type Verifier, verifierFor } from './signature.js';
import type { Subject } from './subject.js';
import { describeFailure, missingPortFix, type Words } from './wording.js';

// The JWKS may be untrusted, so the work is bounded.
const MAX_KEYS_IMPORTED = 200;
const MAX_KEYS_TRIED = 8;
const MAX_FAULTS = 8;
/** The algorithms that login libraries can verify on every runtime. */
const COMMON_ALGORITHM = /^([REP]S(256|384|512)|EdDSA|Ed25519)$/;
const { ok, note, failure } = outcomesOf('keys');

export async function checkKeys(subject: Subject): Promise<Outcome[]> {
  const unverifiable = checkPublicKeySigning(subject);
  const outcomes = await checkJwks(subject);
  return unverifiable ? [unverifiable, ...findingsAmong(outcomes)] : outcomes;
}

/** With only HS256 or `none`, the JWKS may be in good order and still verify no ID token. */
function checkPublicKeySigning({ provider, profile }: Subject): FindingWithCode | undefined {
  const listed = provider?.metadata.id_token_signing_alg_values_supported ?? [];
  if (profile !== 'oidc' || listed.length === 0 || listed.some((alg) => ALGORITHMS.has(alg)))
    return undefined;
  return failure(
    'no_public_key_signing',
    `The provider signs ID tokens only with ${printable(listed.join(', '))}, which no published key can verify.`,
    'Give the provider a signing key, and have it sign ID tokens with RS256 or ES256.',
  );
}

async function checkJwks(subject: Subject): Promise<Outcome[]> {
  const url = subject.jwksUrl;
  if (!url)
    return [
      note('no_jwks_uri', 'The server publishes no jwks_uri.', 'Have its tokens checked by introspection.'),
    ];

  let set: KeySet;
  try {
    set = await subject.keySet();
  } catch (error) {
    const [message, fix] = describeFailure(error, subject.voice);
    return [
      failure('jwks_unavailable', message, (subject.provider && missingPortFix(subject.issuer, url)) ?? fix),
    ];
  }

  const signing = set.keys.filter(({ use = 'sig' }) => use === 'sig');
  const imported = await Promise.all(signing.slice(0, MAX_KEYS_IMPORTED).map(importKey));
  const usable = imported.flatMap(({ key, alg, verifier }) =>
    alg && !materialFault(key, verifier) ? [key] : [],
  );
  // A spare key that is broken stops no login, so long as the provider signs with another.
  const ignoresSpares = subject.isForCodeLogin && usable.length > 0;
  const broken = ignoresSpares ? note : failure;
  const dropped = set.warnings
    .filter(({ code }) => code === 'key_dropped')
    .map(({ message, facts }) => {
      if (facts?.exposesSecret)
        return failure(
          'private_key_published',
          message,
          'Anyone can sign tokens with it: replace that key at the provider now.',
        );
      const finding = facts?.isTooShort || facts?.isMalformed || signing.length === 0 ? broken : note;
      return finding('key_unusable', message, 'Have the provider correct or remove that entry.');
    });
  const hasNone =
    !imported.some(({ alg }) => alg) || set.warnings.some(({ code }) => code === 'no_signing_key');
  if (hasNone) return [...dropped, noSigningKey(set, url)];

  const faults = imported.flatMap(({ key, verifier }) => {
    const words = materialFault(key, verifier);
    return words ? [broken('key_unusable', ...words)] : [];
  });
  const findings = [
    ...dropped,
    ...(await checkAlgorithms(subject, ignoresSpares ? usable : signing)),
    ...faults.slice(0, MAX_FAULTS),
  ];
  return findings.length > 0 ? findings : [ok(`${signing.length} for signatures at ${printable(url)}`)];
}

/** Imports the key under the first algorithm that it suits. `alg` is undefined if it suits none. */
async function importKey(key: Jwk) {
  const alg = [...ALGORITHMS.keys()].find((alg) => suits(key, alg));
  return { key, alg, verifier: await verifierFor(key, alg) };
}

function noSigningKey({ keys, warnings }: KeySet, url: string): FindingWithCode {
  const jwks = `The JWKS at ${printable(url)}`;
  const warningOf = (wanted: string) => warnings.find(({ code }) => code === wanted);
  const key = keys.find(({ use }) => use !== 'enc');
  if (key) {
    // The SDK still gives out a key with a misspelled `alg` by its `kid`, so it has no warning for that.
    const message =
      warningOf('no_signing_key')?.message ?? `${jwks} has no usable signing key: ${algOf(key)}.`;
    return failure('no_signing_key', message, 'Have the provider correct that member of the key.');
  }
  const whyEmpty = warningOf('key_dropped') ? 'has only keys that were dropped' : 'is empty';
  const lack = keys.length > 0 ? 'has no signing key' : whyEmpty;
  return failure('no_signing_key', `${jwks} ${lack}.`, 'Give the provider a signing key.');
}

function algOf({ kid, alg = '' }: Jwk): string {
  return `${kid ? `the key ${quote(kid)}` : 'a key'} has the alg ${quote(alg)}`;
}

/** Where the metadata lists no algorithm, as typed endpoints do not, login libraries expect RS256. */
function checkDefaultAlgorithm(keys: Jwk[]): FindingWithCode[] {
  if (keys.some((key) => suits(key, 'RS256'))) return [];
  const algorithms = [...ALGORITHMS.keys()].filter((alg) => keys.some((key) => suits(key, alg)));
  return [
    note(
      'algorithm_unlisted',
      `The metadata lists no algorithm for ID tokens, so login libraries expect RS256. The keys are for ${algorithms.join(', ')}.`,
      "List the provider's algorithm in id_token_signing_alg_values_supported, or give the provider a key for RS256.",
    ),
  ];
}

async function checkAlgorithms(subject: Subject, keys: Jwk[]): Promise<FindingWithCode[]> {
  const { provider, keyFor, options, isForCodeLogin } = subject;
  const listed = new Set(provider?.metadata.id_token_signing_alg_values_supported);
  if (listed.size === 0 && isForCodeLogin) return checkDefaultAlgorithm(keys);
  const advertised = [...listed].filter((alg) => ALGORITHMS.has(alg));
  const missing: string[] = [];
  const ambiguous = new Set<string>();
  for (const alg of advertised) {
    // Asking for a key that cannot suit would count as an unknown key, and cause a refetch.
    const likely = keys.filter((key) => suits(key, alg)).slice(0, MAX_KEYS_TRIED);
    // A JWK has the members that a token's header uses to name a key, so it can stand in for that header.
    await Promise.any(likely.map((key) => keyFor({ ...key, alg }))).catch(({ errors }: AggregateError) => {
      missing.push(alg);
      if (errors.some((error) => propertyOf(error, 'candidates'))) ambiguous.add(alg);
    });
  }
  // After an abort every look-up has failed, which says nothing about the keys.
  options.signal?.throwIfAborted();
  const usable = advertised.filter((alg) => !missing.includes(alg));
  if (isForCodeLogin && usable.length > 0 && !usable.some((alg) => COMMON_ALGORITHM.test(alg)))
    return [
      note(
        'uncommon_signing_alg',
        `The provider can sign ID tokens only with ${usable.join(', ')}, which few login libraries verify.`,
        'Have the provider sign with RS256 or ES256.',
      ),
    ];
  if (missing.length === 0) return [];
  if (missing.length === advertised.length && ambiguous.size > 0)
    return [
      failure(
        'keys_ambiguous',
        `Several keys fit ${[...ambiguous].join(', ')}, and no token can name one of them.`,
        'The provider must give each key a kid of its own.',
      ),
    ];

  const message = `No key verifies ${missing.join(', ')}, which the provider lists for ID tokens.`;
  // Keycloak, for one, lists every algorithm that it could be given a key for.
  if (usable.length > 0)
    return [note('no_key_for_algorithm', message, `Set your client up for ${usable.join(' or ')}.`)];
  const mislabelled = keys.find(({ alg: _, ...key }) => missing.some((alg) => suits(key, alg)));
  if (mislabelled?.alg === undefined)
    return [
      failure(
        'no_key_for_algorithm',
        message,
        'Give the provider such a key, or have it list the algorithm of the keys that it has.',
      ),
    ];
  return [
    failure(
      'no_key_for_algorithm',
      `${message} Its JWKS says that ${algOf(mislabelled)}.`,
      "Have the provider correct that key's alg, or list that algorithm.",
    ),
  ];
}

/** Describes a key that is too short or cannot be imported. Returns nothing for a sound key. */
export function materialFault({ kty, kid = '' }: Jwk, verifier: Verifier): Words | undefined {
  const name = `The ${printable(kty)} key ${quote(kid)}`;
  if (verifier.fault === 'short')
    return [
      `${name} has ${verifier.bits} bits, which is weak, and jose and other libraries refuse its tokens.`,
      `Replace it at the provider; an RSA key needs ${MIN_RSA_BITS} bits or more.`,
    ];
  if (verifier.fault !== 'broken') return undefined;
  return [`${name} ${verifier.reason}.`, 'Have the provider correct or replace that key.'];
}
