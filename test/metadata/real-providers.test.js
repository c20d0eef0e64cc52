// Real providers' documents, 32 of them from UnitVectorY-Labs/jwks-observer (MIT). Expected results are
// model-labelled. They are served through `fetch`, so no address that they name is ever requested.
import { describe, expect, test } from 'vitest';
import { createClient, failure, fakeFetch, followHint } from '../support/client.js';
import { ENDPOINT_MEMBERS, ISSUER_REL, WEBFINGER } from '../support/documents.js';
import { readShared, sharedCases } from '../support/shared.js';

const calls = sharedCases('providers/index.json').flatMap((entry) =>
  entry.calls.map((call, index) => ({ ...entry, ...call, name: `${entry.slug} ${index + 1}` })),
);

function play({ slug, kind, url, ask, options, clientOptions }) {
  const document = JSON.parse(readShared(`providers/documents/${slug}.json`));
  const isServed = (asked) => (kind === 'jrd' ? asked.includes(WEBFINGER) : asked === new URL(url).href);
  const fetch = fakeFetch((asked) => (isServed(asked) ? document : undefined));
  const { client } = createClient({ fetch, ...clientOptions });
  return {
    client,
    document,
    result: kind === 'jrd' ? client.resolveIssuer(ask) : client.discover(ask, options),
  };
}

describe.skipIf(calls.length === 0)('real providers', () => {
  test('all 107 calls are read', () => expect(calls).toHaveLength(107));

  test.each(calls)('$name gives $expect', async (call) => {
    const { document, result } = play(call);
    if (call.expect !== 'ok') return failure(result, call.expect);
    if (call.kind === 'jrd') {
      return expect(await result).toBe(document.links.find(({ rel }) => rel === ISSUER_REL).href);
    }
    // Two documents put a remark or a URN where a URL belongs; those are not handed out.
    const published = Object.entries(ENDPOINT_MEMBERS).filter(([, member]) => /^http/.test(document[member]));
    const { issuer, endpoints } = await result;
    expect(issuer).toBe(document.issuer);
    expect(endpoints).toEqual(
      Object.fromEntries(published.map(([name, member]) => [name, document[member]])),
    );
  });

  test.each(calls.filter(({ kind }) => kind !== 'jrd'))(
    '$name gives the same when it is supplied as `metadata`',
    async (call) => {
      const outcomeOf = (result) =>
        result.then(
          ({ issuer, endpoints }) => ({ issuer, endpoints }),
          ({ code }) => code,
        );
      const { document, result } = play(call);
      const fetched = await outcomeOf(result);
      const fetch = fakeFetch(() => undefined);
      const { client } = createClient({ fetch, ...call.clientOptions });
      const options = { ...call.options, metadataUrl: undefined, metadata: document };
      expect(await outcomeOf(client.discover(call.ask, options))).toEqual(fetched);
      expect(fetch.urls).toEqual([]);
    },
  );

  test.each(calls.filter((call) => call.expect === 'issuer_mismatch'))('the hint of $name', async (call) => {
    const { client, document, result } = play(call);
    const error = await failure(result, 'issuer_mismatch');
    expect(error).toMatchObject({ expectedIssuer: call.ask, actualIssuer: document.issuer });
    if (!document.issuer.startsWith('https://')) {
      return expect(error.hint).toMatch(/createProvider|allowInsecureHttp/);
    }
    // Validation comes after the issuer check, so `invalid_metadata` is past it too.
    const outcome = await followHint(client, error).then(
      ({ issuer }) => issuer,
      ({ code }) => code,
    );
    expect([document.issuer, 'invalid_metadata']).toContain(outcome);
  });
});
