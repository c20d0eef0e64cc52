// Says why a token would be refused. A finding never holds the token, and quotes only `iss`, `aud` and the times.

import { ALGORITHMS } from '../common/algorithms.js';
import { otherSpelling } from '../common/issuers.js';
import { quote } from '../common/text.js';
import { type Advice, wordsOf } from '../errors/advice.js';
import { tokenHint } from '../errors/provider-hints.js';
import { DiscoveryError, type Jwk, type KeyResolver } from '../index.js';
import {
  checkAudience,
  checkIss,
  checkIssuerAsGiven,
  checkTimes,
  slashAdvice,
  verifiedNote,
} from './claims.js';
import { type FindingWithCode, outcomesOf } from './finding.js';
import { materialFault } from './keys.js';
import { MAX_TOKEN_LENGTH, type PastedToken, readPastedToken, type SignedToken } from './pasted-token.js';
import { verifierFor } from './signature.js';
import type { Subject } from './subject.js';

const { failure } = outcomesOf('token');
const MAX_KEYS_TRIED = 16;
const COPY_AGAIN = 'Copy the whole token again.';

const UNREADABLE: Record<Exclude<PastedToken['kind'], 'signed'>, Parameters<typeof failure>> = {
  none: ['malformed', 'There is no token in the text.', 'Check that the request for it succeeded.'],
  broken: ['malformed', 'The token begins as a JWT, but is cut off or damaged.', COPY_AGAIN],
  opaque: [
    'opaque',
    'The token is opaque: it is not a JWT, so only the provider can read it.',
    "Ask for a token for your API (by audience, resource or scope), or have it checked at the provider's introspection endpoint.",
  ],
  encrypted: [
    'encrypted',
    'The token is encrypted (a JWE), so only its recipient can read it.',
    "Decrypt it with the recipient's key first, or ask for a token for your own API: some providers encrypt those that have no audience.",
  ],
};

export async function checkToken(
  subject: Subject,
  pasted: string,
  audiences: readonly string[] = [],
): Promise<FindingWithCode[]> {
  if (pasted.length > MAX_TOKEN_LENGTH)
    return [failure('malformed', 'The text is longer than 64 KiB.', 'Give the token alone.')];
  const token = readPastedToken(pasted);
  if (token.kind !== 'signed') return [failure(...UNREADABLE[token.kind])];

  const issuerFaults = checkIss(token.claims, subject);
  const signatureFault = headerFault(token) ?? (await keyFault(subject, token));
  // A token from another issuer is bound to have an unknown key, so that is not reported as a second fault.
  const isImplied = issuerFaults.length > 0 && signatureFault?.code === 'key_not_found';
  const findings = [
    ...issuerFaults.map((fault) =>
      signatureFault ? fault : { ...fault, message: `${fault.message} This provider's key did sign it.` },
    ),
    ...(signatureFault && !isImplied ? [signatureFault] : []),
    ...checkTimes(token.claims),
    ...checkAudience(token.claims, audiences),
  ];
  const spelling = checkIssuerAsGiven(token.claims, subject);
  return [...spelling, ...(findings.length > 0 ? findings : [verifiedNote(token.claims, audiences)])];
}

/**
 * After an issuer mismatch over a trailing slash, the token may show that the caller's spelling is right. Advising the
 * published issuer would then only lead to `wrong_issuer`.
 */
export function adviceFromToken(error: DiscoveryError, pasted: string | undefined): Advice | undefined {
  const { expectedIssuer, actualIssuer } = error;
  if (!pasted || pasted.length > MAX_TOKEN_LENGTH || !expectedIssuer) return undefined;
  const token = readPastedToken(pasted);
  const isAskedRight = token.kind === 'signed' && token.claims.iss === expectedIssuer;
  return isAskedRight && actualIssuer === otherSpelling(expectedIssuer)
    ? slashAdvice(expectedIssuer)
    : undefined;
}

function headerFault({ header: { alg, crit } }: SignedToken): FindingWithCode | undefined {
  const name = typeof alg === 'string' ? quote(alg) : 'not a string';
  if (/^'HS\d+'$/.test(name))
    return failure(
      'shared_secret',
      `The token is signed with a shared secret (${alg}), which no public key verifies.`,
      'Have the provider sign with RS256 or ES256, or give your app that secret. A refresh token is not for an API.',
    );
  if (name.toLowerCase() === "'none'")
    return failure(
      'unsigned',
      'The token is not signed: its alg is none.',
      'Anyone can write one: refuse it.',
    );
  if (!ALGORITHMS.has(alg))
    return failure(
      'unsupported_alg',
      `The token's alg is ${name}, which no public key verifies.`,
      'Have the provider sign with RS256 or ES256.',
    );
  // RFC 7515 §4.1.11
  if (crit === undefined) return undefined;
  return failure(
    'malformed',
    "The token's header has crit, so libraries refuse it unless they know those extensions.",
    'Have the provider leave crit out.',
  );
}

async function keyFault(
  { keySet, keyFor, voice }: Subject,
  token: SignedToken,
): Promise<FindingWithCode | undefined> {
  try {
    await keySet();
    return await signatureFault(await keyFor(token.header as Parameters<KeyResolver>[0]), token);
  } catch (error) {
    if (!(error instanceof DiscoveryError)) throw error;
    const { code, candidates, facts } = error;
    if (code !== 'key_not_found') return failure(voice.codeOf(error), ...voice.failure(error));
    // The key is there but unfit, or the provider has none: a new token would fail too.
    if (facts.symptom === 'unfit_key' || error.retryable)
      return failure(code, facts.problem, wordsOf(facts.advice.at(-1)));
    if (!candidates)
      return failure(
        code,
        facts.problem,
        tokenHint('unknown_key', token.claims) ??
          'Get a new token, since its key may have been withdrawn. If that fails too, the provider must publish the key.',
      );
    const faults = await Promise.all(
      candidates.slice(0, MAX_KEYS_TRIED).map((key) => signatureFault(key, token)),
    );
    if (faults.every(Boolean)) return faults[0];
    return failure(
      code,
      `${facts.problem} One of them verifies the token, but libraries do not try each.`,
      'The provider must give each key a kid of its own, and name it in its tokens.',
    );
  }
}

async function signatureFault(key: Jwk, token: SignedToken): Promise<FindingWithCode | undefined> {
  const { header, signatures, signedText } = token;
  const verifier = await verifierFor(key, header.alg);
  if (verifier.fault) {
    const words = materialFault(key, verifier);
    if (words) return failure('bad_signature', ...words);
    const message = `The key is there, but this runtime cannot check a signature of ${header.alg}.`;
    return failure('unsupported_alg', message, 'Check it with a library that has that algorithm.');
  }
  for (const signature of signatures) if (await verifier.verify(signature, signedText)) return undefined;

  return failure(
    'bad_signature',
    `The signature does not verify with the provider's key${key.kid ? ` ${quote(key.kid)}` : ''}.`,
    header.nonce === undefined
      ? `${COPY_AGAIN} If it is whole, it was altered, or signed by another key with the same kid.`
      : "A nonce in the header marks a token for Microsoft Graph, which only Graph can verify. Ask for your own API's scope.",
  );
}
