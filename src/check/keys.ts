import { ALGORITHMS, MIN_RSA_BITS } from '../common/algorithms.js';
import { propertyOf } from '../common/guards.js';
import { printable, quote } from '../common/text.js';
import type { Jwk, KeySet } from '../index.js';
import { type Finding, type Outcome, outcomesOf } from './finding.js';
import { suits, type Verifier, verifierFor } from './signature.js';
import type { Subject } from './subject.js';
import { inWords, type Words } from './wording.js';

// The JWKS may be untrusted, so the work is bounded.
const MAX_KEYS_IMPORTED = 200;
const MAX_KEYS_TRIED = 8;
const MAX_FAULTS = 8;
const { ok, note, failure } = outcomesOf('keys');

export async function checkKeys(subject: Subject): Promise<Outcome[]> {
  const url = subject.jwksUrl;
  if (!url) return [note('The server publishes no jwks_uri.', 'Have its tokens checked by introspection.')];

  let set: KeySet;
  try {
    set = await subject.keySet();
  } catch (error) {
    return [failure(...inWords(error, subject.voice))];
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
        return failure(message, 'Anyone can sign tokens with it: replace that key at the provider now.');
      const finding = facts?.isTooShort || facts?.isMalformed || signing.length === 0 ? broken : note;
      return finding(message, 'Have the provider correct or remove that entry.');
    });
  const hasNone =
    !imported.some(({ alg }) => alg) || set.warnings.some(({ code }) => code === 'no_signing_key');
  if (hasNone) return [...dropped, noSigningKey(set, url)];

  const faults = imported.flatMap(({ key, verifier }) => {
    const words = materialFault(key, verifier);
    return words ? [broken(...words)] : [];
  });
  const findings = [
    ...dropped,
    ...(await checkAlgorithms(subject, ignoresSpares ? usable : signing)),
    ...faults.slice(0, MAX_FAULTS),
  ];
  return findings.length > 0 ? findings : [ok(`${signing.length} for signatures at ${printable(url)}`)];
}

/** `alg` is one that the key suits, if any does. */
async function importKey(key: Jwk) {
  const alg = [...ALGORITHMS.keys()].find((alg) => suits(key, alg));
  return { key, alg, verifier: await verifierFor(key, alg) };
}

function noSigningKey({ keys, warnings }: KeySet, url: string): Finding {
  const jwks = `The JWKS at ${printable(url)}`;
  const warningOf = (wanted: string) => warnings.find(({ code }) => code === wanted);
  const key = keys.find(({ use }) => use !== 'enc');
  if (key) {
    // The SDK still gives out a key with a misspelled `alg` by its `kid`, so it has no warning for that.
    const message =
      warningOf('no_signing_key')?.message ?? `${jwks} has no usable signing key: ${algOf(key)}.`;
    return failure(message, 'Have the provider correct that member of the key.');
  }
  const whyEmpty = warningOf('key_dropped') ? 'has only keys that were dropped' : 'is empty';
  const lack = keys.length > 0 ? 'has no signing key' : whyEmpty;
  return failure(`${jwks} ${lack}.`, 'Give the provider a signing key.');
}

function algOf({ kid, alg = '' }: Jwk): string {
  return `${kid ? `the key ${quote(kid)}` : 'a key'} has the alg ${quote(alg)}`;
}

async function checkAlgorithms({ provider, keyFor }: Subject, keys: Jwk[]): Promise<Finding[]> {
  const listed = new Set(provider?.metadata.id_token_signing_alg_values_supported);
  const advertised = [...listed].filter((alg) => ALGORITHMS.has(alg));
  const missing: string[] = [];
  const ambiguous = new Set<string>();
  for (const alg of advertised) {
    // Asking for a key that cannot suit would count as an unknown key, and cause a refetch.
    const likely = keys.filter((key) => suits(key, alg)).slice(0, MAX_KEYS_TRIED);
    // A key has the members by which a header names it.
    await Promise.any(likely.map((key) => keyFor({ ...key, alg }))).catch(({ errors }: AggregateError) => {
      missing.push(alg);
      if (errors.some((error) => propertyOf(error, 'candidates'))) ambiguous.add(alg);
    });
  }
  if (missing.length === 0) return [];
  if (missing.length === advertised.length && ambiguous.size > 0)
    return [
      failure(
        `Several keys suit ${[...ambiguous].join(', ')}, and no token can name one of them.`,
        'The provider must give each key a kid of its own.',
      ),
    ];

  const message = `No key verifies ${missing.join(', ')}, which the provider lists for ID tokens.`;
  const usable = advertised.filter((alg) => !missing.includes(alg));
  // Keycloak, for one, lists every algorithm that it could be given a key for.
  if (usable.length > 0) return [note(message, `Set your client up for ${usable.join(' or ')}.`)];
  const mislabelled = keys.find(({ alg: _, ...key }) => missing.some((alg) => suits(key, alg)));
  if (mislabelled?.alg === undefined)
    return [
      failure(
        message,
        'Give the provider such a key, or have it list the algorithm of the keys that it has.',
      ),
    ];
  return [
    failure(
      `${message} Its JWKS says that ${algOf(mislabelled)}.`,
      "Have the provider correct that key's alg, or list that algorithm.",
    ),
  ];
}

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
