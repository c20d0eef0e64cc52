// How often the hint for an endpoint's URL names the real issuer.
import { describe, expect, test } from 'vitest';
import { readShared, sharedCases } from '../support/shared.js';
import { offline } from './support.js';

const MEMBERS = [
  'authorization_endpoint',
  'token_endpoint',
  'userinfo_endpoint',
  'jwks_uri',
  'end_session_endpoint',
];
const providers = sharedCases('providers/index.json').filter(({ kind }) => kind !== 'jrd');

async function hintsForEndpoints() {
  const { client } = offline();
  const pasted = providers.flatMap(({ slug }) => {
    const document = JSON.parse(readShared(`providers/documents/${slug}.json`).trim());
    const urls = MEMBERS.map((member) => document[member]).filter((url) => url?.startsWith('https://'));
    return urls.map((url) => ({ url, issuer: document.issuer }));
  });
  return Promise.all(
    pasted.map(async (one) => ({
      ...one,
      hint: (await client.discover(one.url).catch((error) => error)).hint,
    })),
  );
}

describe.skipIf(providers.length === 0)("for real providers' endpoints as the issuer", () => {
  test('an issuer that is called likely is the exact one, nine times in ten', async () => {
    const guesses = (await hintsForEndpoints()).flatMap(({ url, issuer, hint }) => {
      const guess = /(?:probably|issuer is|and a slash:) '([^'<]+)'/.exec(hint)?.[1];
      return guess ? { url, issuer, guess } : [];
    });
    const wrong = guesses.filter(({ issuer, guess }) => guess !== issuer);
    expect(guesses.length).toBeGreaterThan(30);
    expect(wrong.length, JSON.stringify(wrong)).toBeLessThanOrEqual(guesses.length / 10);
  });

  test("the shorter URLs to try hold the issuer nine times in ten, where it is on the endpoint's origin", async () => {
    const lists = (await hintsForEndpoints()).filter(
      ({ url, issuer, hint }) => hint.includes('a shorter URL') && issuer.startsWith(new URL(url).origin),
    );
    // A missing final slash gives a mismatch, whose hint has the exact call.
    const missed = lists.filter(({ issuer, hint }) => !hint.includes(`'${issuer.replace(/\/$/, '')}'`));
    expect(lists.length).toBeGreaterThan(50);
    expect(missed.length, JSON.stringify(missed)).toBeLessThanOrEqual(lists.length / 10);
  });
});
