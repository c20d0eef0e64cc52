// checkConnection, whatever is pasted and whatever the hosts answer. Requests go to a stand-in `fetch`.
import fc from 'fast-check';
import { checkConnection } from 'oidc-discovery-client/check';
import { expect, test } from 'vitest';
import { createClient } from '../support/client.js';
import { metadataFor, OAUTH, WELL_KNOWN } from '../support/documents.js';
import { modelRuns } from '../support/model.js';
import { KEY, URL_PIECES } from './support.js';

const [A, B, INSIDE] = ['https://a.test', 'https://b.test', 'https://inside.test'];
const ISSUERS = [A, `${A}/`, `${A}/t`, `${A}/u`, `${B}/t`];
const ODD_ISSUERS = [`${A}/{tenantid}`, 'http://a.test/t', 'urn:a', INSIDE, `${A}/t${WELL_KNOWN}`];
const DEEP = `${A}/t${'/x'.repeat(20)}`;
const BASES = [A, `${A}/t`, `${A}/t`, `${A}/t/oauth2/v2.0`, DEEP, `${B}/t`, INSIDE];
const ownUrl = (issuer) => issuer.replace(/\/$/, '') + WELL_KNOWN;
const DOCUMENT_URLS = [
  ...new Set([...ISSUERS, `${A}/t/v2.0`, INSIDE].map(ownUrl)),
  `${ownUrl(`${A}/t`)}?p=1`,
  `${A}${OAUTH}/t`,
];
const originOf = (url) => new URL(url).origin;

const documents = fc.record({
  issuer: fc.constantFrom(...ISSUERS, ...ISSUERS, ...ISSUERS, ...ODD_ISSUERS),
  base: fc.constantFrom(...BASES),
  keysAt: fc.constantFrom(A, A, A, B, INSIDE),
});
const answers = fc.oneof(
  { weight: 6, arbitrary: documents },
  { weight: 4, arbitrary: fc.record({ status: fc.constantFrom(404, 410) }) },
  { weight: 1, arbitrary: fc.record({ status: fc.constantFrom(200, 400, 403, 429, 503, 'reset') }) },
  { weight: 2, arbitrary: fc.record({ location: fc.constantFrom(...DOCUMENT_URLS, 'http://a.test/') }) },
);
const anyWorlds = fc.record({
  ...Object.fromEntries(DOCUMENT_URLS.map((url) => [url, answers])),
  otherDocuments: fc.oneof(
    { weight: 5, arbitrary: fc.constant({ status: 404 }) },
    { weight: 1, arbitrary: answers },
  ),
});
// Chance alone seldom builds an open redirect to a document that names an issuer with none of its own.
const OPEN_REDIRECT = {
  [ownUrl(`${A}/t`)]: { location: ownUrl(`${B}/t`) },
  [ownUrl(`${B}/t`)]: { issuer: `${A}/u`, base: `${A}/t`, keysAt: A },
  [ownUrl(`${A}/u`)]: { status: 404 },
};
const worlds = fc.oneof(
  { weight: 9, arbitrary: anyWorlds },
  { weight: 1, arbitrary: anyWorlds.map((world) => ({ ...world, ...OPEN_REDIRECT })) },
);
const ENDPOINTS = BASES.flatMap((base) => [
  `${base}/authorize`,
  `${base}/authorize?p=1&state=a`,
  `${base}/token`,
]);
const pastes = fc
  .tuple(fc.constantFrom(...ISSUERS, ...DOCUMENT_URLS, ...ENDPOINTS), fc.boolean())
  .map(([url, isBare]) => [url, isBare ? url.replace('https://', '') : url]);

const answerAt = (world, url) =>
  world[url] ?? (url.includes('/.well-known/') ? world.otherDocuments : { status: 400 });

/** `inside.test` has a private address, and the other names count as public. */
function clientIn(world, requested = []) {
  async function fetch(url) {
    requested.push(url);
    if (url.endsWith('/jwks')) return Response.json({ keys: [KEY] });
    const { issuer, base, keysAt, location, status = 302 } = answerAt(world, url);
    if (status === 'reset') throw new TypeError('fetch failed');
    if (issuer) return Response.json(metadataFor(base, { issuer, jwks_uri: `${keysAt}/jwks` }));
    return new Response('<html>', { status, headers: location && { location } });
  }
  const options = {
    fetch,
    ca: undefined,
    allowInsecureHttp: true,
    allowPrivateNetwork: ['a.test', 'b.test'],
  };
  return createClient(options).client;
}

function hopsOf(world, url) {
  const { location } = answerAt(world, url);
  return location ? [url, ...hopsOf(world, location)] : [url];
}

test('the settings work and keep the rule on pairs, requests are guarded, and guesses are few', async () => {
  const seen = { alone: 0, pair: 0, byEndpoint: 0, failed: 0, atTheLimit: 0 };
  const property = fc.asyncProperty(worlds, pastes, async (world, [url, pasted]) => {
    const requested = [];
    const result = await checkConnection(pasted, { client: clientIn(world, requested) });

    expect(requested.filter((url) => ![A, B].includes(originOf(url)))).toEqual([]);
    const guesses = new Set(requested.filter((url) => url.includes('/.well-known/') && !(url in world)));
    expect(guesses.size).toBeLessThanOrEqual(12);
    expect(
      [...guesses].filter((guess) => originOf(guess) !== originOf(url) && !guess.includes('tenantid')),
    ).toEqual([]);
    if (guesses.size >= 10) seen.atTheLimit++;
    expect(result.findings.some(({ level }) => level === 'failure')).toBe(!result.ok);
    if (!result.ok) {
      expect(Object.keys(result)).toEqual(['ok', 'findings']);
      seen.failed++;
      return;
    }

    const { issuer, metadataUrl } = result.settings;
    const provider = await clientIn(world).discover(issuer, { metadataUrl, untrusted: true });
    expect([provider.issuer, provider.metadata]).toEqual([issuer, result.provider.metadata]);
    if (metadataUrl)
      expect(new Set([...hopsOf(world, metadataUrl), provider.endpoints.jwks].map(originOf))).toEqual(
        new Set([originOf(issuer)]),
      );
    seen[metadataUrl ? 'pair' : 'alone']++;

    // A host that serves a document under every path makes an endpoint an issuer of its own.
    if (!ENDPOINTS.includes(url) || world.otherDocuments.issuer || world.otherDocuments.location) return;
    expect(Object.values(provider.endpoints)).toContain(url.split('?')[0]);
    seen.byEndpoint++;
  });
  await fc.assert(property, { seed: 32, numRuns: 2 * modelRuns(30) });
  expect(Math.min(...Object.values(seen)), JSON.stringify(seen)).toBeGreaterThan(2);
});

test('junk gets one failure in plain words', async () => {
  const client = clientIn({ otherDocuments: { status: 404 } });
  const pieces = [...URL_PIECES, '/token', OAUTH, '?p=', '/realms/', '/console/#'];
  const joined = fc.array(fc.constantFrom(...pieces)).map((list) => list.join(''));
  const junk = fc.oneof(
    joined,
    joined.map((text) => `https://a.test${text}`),
    joined.map((text) => `a.test/${text}`),
    fc.string({ unit: 'binary' }),
    fc.jsonValue(),
  );
  const words = expect.stringMatching(/^[^\p{C}`]{10,1500}$/u);
  const property = fc.asyncProperty(junk, async (pasted) => {
    expect(await checkConnection(pasted, { client })).toEqual({
      ok: false,
      findings: [
        { check: 'discovery', level: 'failure', code: expect.any(String), message: words, fix: words },
      ],
    });
  });
  await fc.assert(property, { seed: 32, numRuns: 2 * modelRuns(30) });
});
