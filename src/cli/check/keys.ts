import { createPublicKey } from 'node:crypto';
import type { Jwk, KeySet } from '../../index.js';
import { inWords, type Result, resultsOf, type Subject } from './result.js';

const ASYMMETRIC = /^([RPE]S(256|384|512)|ES256K|EdDSA|Ed25519|Ed448|ML-DSA-(44|65|87))$/;
const MIN_RSA_BITS = 2048;
const { ok, note, failure } = resultsOf('keys');

export async function checkKeys(subject: Subject): Promise<Result[]> {
  const { discovery, call, found } = subject;
  const url = found.provider.endpoints.jwks;
  if (!url) return [note('The server publishes no jwks_uri.', 'Have its tokens checked by introspection.')];

  let set: KeySet;
  try {
    set = await discovery.discoverKeys(...found.again);
  } catch (error) {
    return [failure(...inWords(error, call))];
  }

  const dropped = set.warnings.map(({ message, facts }) =>
    facts?.exposesSecret
      ? failure(message, 'Anyone can sign tokens with it: replace that key at the provider now.')
      : note(message, 'Have the provider correct or remove that entry.'),
  );
  const signing = set.keys.filter(({ use = 'sig' }) => use === 'sig');
  if (signing.length === 0)
    return [
      ...dropped,
      failure(
        `The key set at ${url} ${set.keys.length > 0 ? 'has no signing key' : 'is empty'}.`,
        'Give the provider a signing key.',
      ),
    ];

  const findings = [...dropped, ...(await checkAlgorithms(subject, set)), ...checkMaterial(signing)];
  return findings.length > 0 ? findings : [ok(`${signing.length} for signatures at ${url}`)];
}

async function checkAlgorithms({ discovery, found }: Subject, { keys }: KeySet): Promise<Result[]> {
  const listed = new Set(found.provider.metadata.id_token_signing_alg_values_supported);
  const advertised = [...listed].filter((alg) => ASYMMETRIC.test(alg));
  const keyFor = discovery.keysFor(...found.again);
  const missing: string[] = [];
  for (const alg of advertised) {
    if (!(await Promise.any(keys.map(({ kid }) => keyFor({ alg, kid }))).catch(() => undefined)))
      missing.push(alg);
  }
  if (missing.length === 0) return [];

  const message = `No key verifies ${missing.join(', ')}, which the provider lists for ID tokens.`;
  // Keycloak, for one, lists every algorithm that it could be given a key for.
  return missing.length === advertised.length
    ? [
        failure(
          message,
          'Give the provider such a key, or have it list the algorithm of the keys that it has.',
        ),
      ]
    : [
        note(
          message,
          `Set your client up for ${advertised.filter((alg) => !missing.includes(alg)).join(' or ')}.`,
        ),
      ];
}

function checkMaterial(keys: Jwk[]): Result[] {
  const replace = `Replace it at the provider; an RSA key needs ${MIN_RSA_BITS} bits or more.`;
  const faults = keys
    .filter(({ kty }) => ['RSA', 'EC', 'OKP'].includes(kty))
    .flatMap((key) => {
      const name = `The ${key.kty} key '${key.kid?.slice(0, 100) ?? ''}'`;
      try {
        const bits = createPublicKey({ key, format: 'jwk' }).asymmetricKeyDetails?.modulusLength ?? Infinity;
        return bits < MIN_RSA_BITS
          ? failure(`${name} has ${bits} bits, and libraries refuse its tokens.`, replace)
          : [];
      } catch {
        return failure(`${name} cannot be imported.`, replace);
      }
    });
  return faults.slice(0, 8);
}
