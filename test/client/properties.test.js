import { Readable } from 'node:stream';
import fc from 'fast-check';
import { createProvider, DiscoveryClient, DiscoveryError, normalizeIdentifier } from 'oidc-discovery-client';
import { expect, test } from 'vitest';
import { fakeFetch } from '../support/client.js';
import { ENDPOINT_MEMBERS, ISSUER_REL, jrdFor, metadataFor, WEBFINGER } from '../support/documents.js';
import { expectEachOutcome, propertyRuns } from '../support/model.js';

const ISSUER = 'https://op.example';

/** Strings glued from pieces that matter to a parser, since purely random ones rarely get far. */
const glued = (pieces) =>
  fc
    .array(
      fc.oneof(
        { arbitrary: fc.constantFrom(...pieces), weight: 9 },
        fc.string({ unit: 'binary', maxLength: 2 }),
      ),
      {
        maxLength: 6,
      },
    )
    .map((parts) => parts.join(''));

const debris = glued([
  ...'@:/?#&=%\\.[] \t\n\0\ud800\u202e＠／',
  'a',
  'a',
  'b.example',
  '8443',
  '%40',
  '..',
  '&rel=x',
]);
const around = (...starts) => fc.tuple(fc.constantFrom(...starts), debris).map((parts) => parts.join(''));
const identifiers = fc.oneof(
  around('', 'joe@a.example', 'acct:joe@a', 'https://a.example/', 'a.example'),
  debris.map((user) => `${user}@a.example`),
);
const urls = fc.oneof(
  around('https://a.example', 'https://a.example/', 'https://', 'http://a', ''),
  fc.webUrl(),
);
const values = fc.oneof(urls, fc.jsonValue({ maxDepth: 2 }));

/**
 * `attempt` must give a result that passes `check`, or a DiscoveryError with a printable message.
 * Enough runs must give a result, or `check` would prove nothing.
 */
async function holds(arbitrary, attempt, check) {
  let results = 0;
  const property = fc.asyncProperty(arbitrary, async (input) => {
    let result;
    try {
      result = await attempt(input);
    } catch (error) {
      expect(error).toBeInstanceOf(DiscoveryError);
      expect(error.message).not.toMatch(/\p{C}/u);
      return;
    }
    results++;
    check(result, input);
  });
  await fc.assert(property, { seed: 20_261_221, numRuns: propertyRuns(1000) });
  expectEachOutcome({ results }, 50);
}

function expectUsable(text) {
  expect(text).toMatch(/^https:\/\/[^/@]+([/?]|$)/i);
  expect(text).not.toMatch(/[\s\p{C}#\\]/u);
  expect(new URL(text)).toMatchObject({ protocol: 'https:', username: '', password: '', hash: '' });
}

const clientWith = (fetch, options) =>
  new DiscoveryClient({ fetch, allowPrivateNetwork: true, retries: 0, cache: { maxEntries: 1 }, ...options });

test('a normalised identifier normalises to itself', () =>
  holds(identifiers, normalizeIdentifier, (result) => {
    expect(normalizeIdentifier(result.resource)).toEqual(result);
  }));

test('an identifier adds no parameter and never changes the WebFinger path', () =>
  holds(
    identifiers,
    async (identifier) => {
      const fetch = fakeFetch(() => jrdFor(ISSUER));
      await clientWith(fetch).resolveIssuer(identifier);
      return new URL(fetch.urls[0]);
    },
    (url, identifier) => {
      const { resource, host } = normalizeIdentifier(identifier);
      expect(url).toMatchObject({
        origin: new URL(`https://${host}`).origin,
        pathname: WEBFINGER,
        username: '',
        hash: '',
      });
      expect([...url.searchParams]).toEqual([
        ['resource', resource],
        ['rel', ISSUER_REL],
      ]);
    },
  ));

test('any JRD gives a usable issuer or an error', () => {
  const jrds = fc.oneof(values, values.map(jrdFor), fc.record({ links: fc.oneof(values, fc.array(values)) }));
  return holds(jrds, (jrd) => clientWith(fakeFetch(() => jrd)).resolveIssuer('joe@a.example'), expectUsable);
});

test('any metadata gives only usable endpoints, or an error', () => {
  const endpoint = fc.constantFrom(...Object.values(ENDPOINT_MEMBERS));
  const member = fc.oneof(
    endpoint,
    fc.constantFrom('issuer', 'jwks', 'response_types_supported', '__proto__'),
  );
  const aliases = fc.oneof(values, fc.dictionary(endpoint, values, { maxKeys: 3 }));
  const documents = fc
    .tuple(fc.dictionary(member, values, { maxKeys: 4 }), aliases)
    .map(([members, mtls_endpoint_aliases]) => metadataFor(ISSUER, { ...members, mtls_endpoint_aliases }));
  return holds(fc.oneof(documents, values), createProvider, ({ endpoints, metadata, requireEndpoint }) => {
    expect(Object.values(endpoints)).toEqual(
      Object.values(ENDPOINT_MEMBERS).flatMap((name) => metadata[name] ?? []),
    );
    for (const url of Object.values({ ...endpoints, ...metadata.mtls_endpoint_aliases })) expectUsable(url);
    expect(requireEndpoint('jwks', { mtls: true }).protocol).toBe('https:');
  });
});

test('whatever is asked and published, only the issuer that was asked for comes back', () => {
  const pairs = fc.oneof(
    fc.tuple(urls, values),
    urls.map((url) => [url, url.trim()]),
  );
  return holds(
    pairs,
    ([asked, issuer]) => clientWith(fakeFetch(() => metadataFor(ISSUER, { issuer }))).discover(asked),
    ({ issuer }, [asked]) => expect(issuer).toBe(asked.trim()),
  );
});

test('any headers give a lifetime within the bounds, or an error', () => {
  const value = glued([
    ...', ;="\\-0',
    ...['max-age=', 'no-cache', 'stale-if-error=', '60', '9'.repeat(400), 'gzip', 'charset=', 'utf-16', '*'],
    'Sun, 06 Nov 2094 08:49:37 GMT',
  ]);
  const names =
    'cache-control age expires date vary etag content-type content-encoding content-length location';
  const answers = fc.record({
    statusCode: fc.constantFrom(200, 200, 200, 302, 304),
    headers: fc.dictionary(
      fc.constantFrom(...names.split(' ')),
      fc.oneof(value, fc.array(value, { maxLength: 2 })),
    ),
  });
  return holds(
    answers,
    async (answer) => {
      const events = [];
      const request = async () => ({
        ...answer,
        body: Readable.from([Buffer.from(JSON.stringify(metadataFor(ISSUER)))]),
      });
      await clientWith(undefined, {
        dispatcher: { request },
        onEvent: (event) => events.push(event),
      }).discover(ISSUER);
      return events[0].lifetimeMs;
    },
    (lifetimeMs) => expect(lifetimeMs).toSatisfy((ms) => ms >= 0 && ms <= 86_400_000),
  );
});

test('a damaged body gives an error, or endpoints that are still usable', () => {
  const body = Buffer.from(JSON.stringify(metadataFor(ISSUER)));
  const damages = fc.tuple(fc.nat(body.length), fc.uint8Array({ maxLength: 2 }));
  const damaged = ([at, bytes]) => Buffer.concat([body.subarray(0, at), bytes, body.subarray(at)]);
  return holds(
    damages,
    (damage) => clientWith(async () => new Response(damaged(damage))).discover(ISSUER),
    ({ endpoints }) => {
      for (const url of Object.values(endpoints)) expectUsable(url);
      expect(Object.values(endpoints).join()).not.toContain('\ufffd');
    },
  );
});
