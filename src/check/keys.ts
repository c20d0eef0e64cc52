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

  // `checkMaterial` reports the weak keys that were kept.
  const dropped = set.warnings
    .filter(({ code }) => code === 'key_dropped')
    .map(({ message, facts }) => {
      if (facts?.exposesSecret)
        return failure(message, 'Anyone can sign tokens with it: replace that key at the provider now.');
      return (facts?.isTooShort || facts?.isMalformed ? failure : note)(
        message,
        'Have the provider correct or remove that entry.',
      );
    });
  const signing = set.keys.filter(({ use = 'sig' }) => use === 'sig');
  if (signing.length === 0) {
    const lack = set.keys.length > 0 ? 'has no signing key' : 'is empty';
    return [
      ...dropped,
      failure(`The JWKS at ${printable(url)} ${lack}.`, 'Give the provider a signing key.'),
    ];
  }

  const findings = [
    ...dropped,
    ...(await checkAlgorithms(subject, signing)),
    ...(await checkMaterial(signing)),
  ];
  return findings.length > 0 ? findings : [ok(`${signing.length} for signatures at ${printable(url)}`)];
}

async function checkAlgorithms({ provider, keyFor }: Subject, keys: Jwk[]): Promise<Finding[]> {
  const listed = new Set(provider?.metadata.id_token_signing_alg_values_supported);
  const advertised = [...listed].filter((alg) => ALGORITHMS.has(alg));
  const missing: string[] = [];
  const ambiguous = new Set<string>();
  for (const alg of advertised) {
    // Asking for a key that cannot suit would count as an unknown key, and use up the app's refetch.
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
  return usable.length > 0
    ? [note(message, `Set your client up for ${usable.join(' or ')}.`)]
    : [
        failure(
          message,
          'Give the provider such a key, or have it list the algorithm of the keys that it has.',
        ),
      ];
}

async function checkMaterial(keys: Jwk[]): Promise<Finding[]> {
  const faults = keys.slice(0, MAX_KEYS_IMPORTED).map(async (key) => {
    const alg = [...ALGORITHMS.keys()].find((alg) => suits(key, alg));
    const words = materialFault(key, await verifierFor(key, alg));
    return words ? [failure(...words)] : [];
  });
  return (await Promise.all(faults)).flat().slice(0, MAX_FAULTS);
}

export function materialFault({ kty, kid = '' }: Jwk, verifier: Verifier): Words | undefined {
  const name = `The ${printable(kty)} key ${quote(kid)}`;
  const fix = `Replace it at the provider; an RSA key needs ${MIN_RSA_BITS} bits or more.`;
  if (verifier.fault === 'short')
    return [
      `${name} has ${verifier.bits} bits, which is weak, and jose and other libraries refuse its tokens.`,
      fix,
    ];
  return verifier.fault === 'broken' ? [`${name} cannot be imported.`, fix] : undefined;
}
