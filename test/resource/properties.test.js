import fc from 'fast-check';
import { expect, test } from 'vitest';
import { createClient, fakeFetch } from '../support/client.js';
import { RESOURCE } from '../support/documents.js';

const SEEDED = { seed: 20_261_221, numRuns: 400 };
const API = 'https://mcp.example';

/** The URL and the scopes that a challenge leads to. */
async function read(challenge) {
  const fetch = fakeFetch(() => ({ resource: API }));
  const { scopes } = await createClient({ fetch, ca: undefined }).client.resolveResource(API, { challenge });
  return { metadataUrl: fetch.urls[0] === API + RESOURCE ? undefined : fetch.urls[0], scopes };
}

const inAnyCase = (word) => fc.mixedCase(fc.constant(word));
const space = fc.constantFrom('', ' ', '\t ');
const comma = fc.constantFrom(',', ', ', ' , ,');
const tricky = fc.string({
  unit: fc.constantFrom(
    'a',
    ' ',
    ',',
    '"',
    '\\',
    '=',
    'scope=x',
    ' Bearer ',
    'resource_metadata="https://evil.example"',
  ),
});
const quoted = (text, escapesAll) => `"${text.replace(escapesAll ? /./g : /["\\]/g, '\\$&')}"`;
const parameter = (name, value) =>
  fc
    .tuple(inAnyCase(name), space, space, value, fc.boolean())
    .map(([word, before, after, text, all]) => `${word}${before}=${after}${quoted(text, all)}`);
const noise = fc
  .constantFrom('realm', 'error_description', 'x-scope', 'resource_metadata_uri')
  .chain((name) => parameter(name, tricky));
const otherChallenge = fc.oneof(
  fc.constantFrom(
    'Negotiate',
    'Negotiate abc==',
    'Negotiate scope=',
    'NTLM Bearer',
    'Negotiate a/b+c',
    'Basic scope="no"',
  ),
  noise.map((text) => `Basic ${text}`),
);

test('the URL and the scope are found in every legal spelling, among other challenges', async () => {
  const metadataUrl = `${API}/doc?a=1,2`;
  const parameters = fc
    .tuple(
      parameter('resource_metadata', fc.constant(metadataUrl)),
      parameter('scope', fc.constant('a b,c')),
      noise,
    )
    .chain((all) => fc.shuffledSubarray(all, { minLength: 3 }));
  const scheme = fc.constantFrom('Bearer', 'DPoP').chain(inAnyCase);
  const others = fc.array(otherChallenge, { maxLength: 2 });
  const property = fc.asyncProperty(
    others,
    scheme,
    parameters,
    others,
    comma,
    async (before, name, list, after, separator) => {
      const field = [...before, `${name} ${list.join(separator)}`, ...after].join(separator);
      expect(await read(field), field).toEqual({ metadataUrl, scopes: ['a', 'b,c'] });
    },
  );
  await fc.assert(property, SEEDED);
});

test('quoted text and other schemes give neither', async () => {
  const property = fc.asyncProperty(
    fc.array(otherChallenge),
    noise,
    comma,
    async (others, text, separator) => {
      expect(await read([`Bearer ${text}`, ...others].join(separator))).toEqual({
        metadataUrl: undefined,
        scopes: [],
      });
    },
  );
  await fc.assert(property, SEEDED);
});

test('no text fails the call', async () => {
  const property = fc.asyncProperty(fc.oneof(tricky, fc.string({ unit: 'binary' })), async (text) => {
    expect((await read(text)).scopes).toBeInstanceOf(Array);
  });
  await fc.assert(property, SEEDED);
});

// In quadratic time, each of these would take minutes.
test.each(['"', '\\"', 'a ', ' ', 'a=', 'a="\\', ','])('300,000 times %j are read', async (unit) => {
  expect((await read(`Bearer scope="a", x${unit.repeat(300_000)}`)).scopes).toEqual(['a']);
});

test('a resource passes exactly if it is on the same origin, with whole leading segments and no other query', async () => {
  const parts = fc.record({
    origin: fc.constantFrom(
      API,
      API,
      API,
      API,
      `${API}:8443`,
      `${API}.evil.example`,
      'https://other.example',
    ),
    segments: fc.array(fc.constantFrom('a', 'ab', 'A', 'a%2Fb'), { maxLength: 2 }),
    slash: fc.constantFrom('', '/'),
    query: fc.constantFrom('', '', '?t=1', '?t=2'),
  });
  const spell = ({ origin, segments, slash, query }) => [origin, ...segments].join('/') + slash + query;
  const seen = { exact: 0, resource_inexact: 0, resource_mismatch: 0 };

  const property = fc.asyncProperty(
    parts,
    parts,
    fc.integer({ min: 0, max: 9 }),
    async (asked, other, dice) => {
      const published = dice === 0 ? asked : other;
      const fetch = fakeFetch(() => ({ resource: spell(published) }));
      const call = createClient({ fetch, ca: undefined }).client.resolveResource(spell(asked), {
        challenge: `Bearer resource_metadata=${API}/doc`,
      });
      const outcome = await call.then(
        ({ warnings }) => warnings[0]?.code ?? 'exact',
        ({ code }) => code,
      );
      const covers =
        published.origin === asked.origin &&
        published.segments.every((segment, index) => segment === asked.segments[index]) &&
        ['', asked.query].includes(published.query);
      expect(outcome).toBe(
        spell(published) === spell(asked) ? 'exact' : covers ? 'resource_inexact' : 'resource_mismatch',
      );
      seen[outcome]++;
    },
  );
  await fc.assert(property, SEEDED);
  expect(Math.min(...Object.values(seen))).toBeGreaterThan(15);
});

test.each([
  `${API}/x/../mcp`,
  `${API}/x/%2E%2e`,
  `${API}/mcp#x`,
  `https://joe@mcp.example/mcp`,
  ` ${API}/mcp`,
  `http://mcp.example/mcp`,
  'urn:mcp',
])('%s is no near match', async (resource) => {
  const { client } = createClient({ fetch: fakeFetch(() => ({ resource })) });
  await expect(client.resolveResource(`${API}/mcp`)).rejects.toHaveProperty('code', 'resource_mismatch');
});
