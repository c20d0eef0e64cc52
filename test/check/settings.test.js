import fc from 'fast-check';
import { checkProvider } from 'oidc-discovery-client/check';
import { describe, expect, test } from 'vitest';
import { createClient } from '../support/client.js';
import { metadataFor, OAUTH, WELL_KNOWN } from '../support/documents.js';
import { redirectTo } from '../support/server.js';
import { KEY, OPEN, startHealthy, URL_PIECES } from './support.js';

const GUID = '11111111-2222-4333-8444-555555555555';
const POLICY = '/shop.onmicrosoft.com/b2c_1_signin/v2.0';

const check = (pasted, options, clientOptions) =>
  checkProvider(pasted, { client: createClient(clientOptions).client, ...options });
const discoverWith = ({ issuer, metadataUrl }, client = createClient().client) =>
  client.discover(issuer, { metadataUrl, untrusted: true });

/** Serves a document that names `issuer` at `path`, and gives its URL. */
function publishAt(op, path, issuer) {
  op.route(path + WELL_KNOWN, { json: metadataFor(op.issuer, { issuer }), headers: OPEN });
  return op.issuer + path + WELL_KNOWN;
}

describe('what to save', () => {
  test.each([
    ['the issuer', (op) => op.issuer],
    ['the issuer in white space', (op) => ` ${op.issuer}\n`],
    ['its well-known URL', (op) => op.metadataUrl],
  ])('of %s is the issuer alone', async (_name, paste) => {
    const op = await startHealthy();
    expect((await check(paste(op))).settings).toStrictEqual({ issuer: op.issuer });
  });

  test('is spelled as the provider spells it', async () => {
    const op = await startHealthy();
    op.publish({ issuer: `${op.issuer}/` }, OPEN);
    const results = [await check(op.metadataUrl), await check(op.issuer, { ignoreTrailingSlash: true })];
    for (const { settings } of results) expect(settings).toStrictEqual({ issuer: `${op.issuer}/` });
  });

  test("keeps Entra's ?appid=, which chooses the keys", async () => {
    const op = await startHealthy();
    op.reply(({ url }) => ({
      json: metadataFor(op.issuer, { jwks_uri: `${op.issuer}/jwks${url.slice(WELL_KNOWN.length)}` }),
    }));
    const { ok, settings } = await check(`${op.metadataUrl}?appid=1`, { untrusted: true });
    expect([ok, settings]).toEqual([true, { issuer: op.issuer, metadataUrl: `${op.metadataUrl}?appid=1` }]);
    expect((await discoverWith(settings)).endpoints.jwks).toBe(`${op.issuer}/jwks?appid=1`);
  });

  test('is absent where discovery fails', async () => {
    const op = await startHealthy();
    op.reply({ status: 503 });
    expect(await check(op.issuer)).not.toHaveProperty('settings');
  });
});

describe.each([false, true])('after a mismatch (untrusted: %s)', (untrusted) => {
  test.each([POLICY, POLICY + WELL_KNOWN])("B2C's %s is suggested as a pair that passes", async (path) => {
    const op = await startHealthy();
    const issuer = `${op.issuer}/${GUID}/v2.0/`;
    const metadataUrl = publishAt(op, POLICY, issuer);
    const { ok, settings, findings } = await check(op.issuer + path, { untrusted });
    expect([ok, settings]).toEqual([false, { issuer, metadataUrl }]);
    expect(findings).toMatchObject([{ code: 'issuer_mismatch', fix: expect.stringContaining(metadataUrl) }]);
    expect(findings[0]).not.toHaveProperty('suggestedIssuer');
    expect((await check(issuer, { metadataUrl, untrusted })).findings).toEqual([]);
  });

  test("another origin's issuer is suggested alone, and gets none of the app's headers", async () => {
    const [op, other] = [await startHealthy(), await startHealthy()];
    op.publish({ issuer: other.issuer });
    const { ok, settings } = await check(
      op.issuer,
      { untrusted },
      { headers: { authorization: 'Bearer a' } },
    );
    expect([ok, settings]).toStrictEqual([false, { issuer: other.issuer }]);
    expect(other.requests.map(({ headers }) => headers.authorization)).toEqual([undefined]);
  });

  test("nothing is suggested for another origin's issuer that has no document", async () => {
    const [op, other] = [await startHealthy(), await startHealthy()];
    op.publish({ issuer: `${other.issuer}/victim` });
    expect(await check(op.issuer, { untrusted })).not.toHaveProperty('settings');
  });

  test('nothing is suggested for a document that came through a redirect to another origin', async () => {
    const [op, other] = [await startHealthy(), await startHealthy()];
    other.publish({ issuer: `${op.issuer}/victim` });
    op.route(`/open${WELL_KNOWN}`, redirectTo(other.metadataUrl));
    const { settings, findings } = await check(`${op.issuer}/open`, { untrusted });
    expect([settings, findings[0].code]).toEqual([undefined, 'issuer_mismatch']);
  });

  test('a connection that fails while the pair is confirmed ends the search for settings, not the check', async () => {
    const op = await startHealthy();
    const json = metadataFor(op.issuer, { issuer: `${op.issuer}/${GUID}/v2.0/` });
    op.route(POLICY + WELL_KNOWN, (_request, response) => {
      if (op.requests.length === 1) return { json };
      response.destroy();
    });
    const { settings, findings } = await check(op.issuer + POLICY, { untrusted });
    expect([settings, findings[0].code]).toEqual([undefined, 'issuer_mismatch']);
  });
});

describe('a pair that leaves the origin of its issuer is not in the settings:', () => {
  const leaving = {
    'a redirect that comes back': (op, other, document) => {
      other.route('/hop', redirectTo(`${op.issuer}/back`));
      op.route('/back', { json: document });
      return redirectTo(`${other.issuer}/hop`);
    },
    'a jwks_uri': (_op, other, document) => ({ json: { ...document, jwks_uri: `${other.issuer}/jwks` } }),
  };

  test("the URL, for a customer. The developer's own is kept", async () => {
    const [op, other] = [await startHealthy(), await startHealthy()];
    other.reply({ json: metadataFor(op.issuer), headers: OPEN });
    const { metadataUrl } = other;
    expect(await check(op.issuer, { metadataUrl, untrusted: true })).toEqual({
      ok: false,
      settings: { issuer: op.issuer },
      findings: [expect.objectContaining({ message: expect.stringContaining('cannot speak for') })],
    });
    op.reply({ status: 404 });
    expect(await check(op.issuer, { metadataUrl }, { untrusted: true })).not.toHaveProperty('settings');
    expect((await check(op.issuer, { metadataUrl })).settings).toEqual({ issuer: op.issuer, metadataUrl });
  });

  test.each(Object.entries(leaving))('%s', async (_name, reply) => {
    const [op, other] = [await startHealthy(), await startHealthy()];
    const victim = `${op.issuer}/victim`;
    for (const path of [`/evil${WELL_KNOWN}`, `${OAUTH}/victim`])
      op.route(path, reply(op, other, metadataFor(op.issuer, { issuer: victim })));
    const results = [
      await check(`${op.issuer}/evil`),
      await check(`${op.issuer}/evil`, { untrusted: true }),
      await check(`${op.issuer}${OAUTH}/victim`),
      await check(victim, { metadataUrl: `${op.issuer}/evil${WELL_KNOWN}`, untrusted: true }),
    ];
    expect(results.map(({ ok, settings }) => [ok, settings])).toEqual(Array(4).fill([false, undefined]));
  });
});

test('the fix says how to keep a query that the suggested settings leave out', async () => {
  const op = await startHealthy();
  const { settings, findings } = await check(`${publishAt(op, '/by-name', op.issuer)}?appid=1`);
  expect(settings).toStrictEqual({ issuer: op.issuer });
  expect(findings[0].fix).toContain(`'${op.metadataUrl}?appid=1'`);
});

describe('whatever is pasted, and whatever the hosts answer', () => {
  const ISSUERS = [
    'https://a.test',
    'https://a.test/',
    'https://a.test/t',
    'https://a.test/u',
    'https://b.test/t',
  ];
  const ownUrl = (issuer) => issuer.replace(/\/$/, '') + WELL_KNOWN;
  const URLS = [
    ...new Set(ISSUERS.map(ownUrl)),
    `${ownUrl('https://a.test/t')}?p=1`,
    `https://a.test${OAUTH}/t`,
  ];
  const ODD = ['https://a.test/{tenantid}', 'http://a.test/t', 'urn:a', ownUrl('https://a.test/t')];
  const answer = fc.oneof(
    { weight: 6, arbitrary: fc.record({ issuer: fc.constantFrom(...ISSUERS, ...ISSUERS, ...ODD) }) },
    { weight: 3, arbitrary: fc.record({ status: fc.constantFrom(404, 410) }) },
    { weight: 2, arbitrary: fc.record({ status: fc.constantFrom(200, 400, 403, 429, 503, 'reset') }) },
    { weight: 1, arbitrary: fc.record({ location: fc.constantFrom(...URLS) }) },
  );
  const worlds = fc.record(Object.fromEntries(URLS.map((url) => [url, answer])));

  const fetchOf = (world) => async (url) => {
    if (url.endsWith('/jwks')) return Response.json({ keys: [KEY] });
    const {
      issuer,
      location,
      status = 302,
    } = world[url] ?? { status: url.includes('well-known') ? 404 : 400 };
    if (status === 'reset') throw new TypeError('fetch failed');
    if (issuer) return Response.json(metadataFor('https://a.test', { issuer }));
    return new Response('<html>', { status, headers: location && { location } });
  };

  /** The URLs that a request passes, and its last answer. */
  function follow(world, url, urls = []) {
    const { location, ...last } = world[url] ?? { status: 404 };
    return location && urls.length < 8
      ? follow(world, location, [...urls, url])
      : { ...last, urls: [...urls, url] };
  }

  test('discover passes with the settings, and only an origin speaks for its own issuers', async () => {
    const seen = { passed: 0, alone: 0, pair: 0, nothing: 0 };
    const property = fc.asyncProperty(worlds, fc.constantFrom(...ISSUERS, ...URLS), async (world, pasted) => {
      const newClient = () => createClient({ fetch: fetchOf(world), ca: undefined }).client;
      const { ok, provider, settings, findings } = await checkProvider(pasted, {
        client: newClient(),
        untrusted: true,
      });
      if (settings) expect((await discoverWith(settings, newClient())).issuer).toBe(settings.issuer);
      if (provider) {
        seen.passed++;
        expect((await discoverWith(settings, newClient())).metadata).toEqual(provider.metadata);
        return;
      }

      expect(ok).toBe(false);
      const pastedUrl = URLS.includes(pasted) ? pasted : ownUrl(pasted);
      const { issuer, urls } = follow(world, pastedUrl);
      const own = ISSUERS.includes(issuer) ? follow(world, ownUrl(issuer)) : {};
      const isOneOrigin = () => urls.every((url) => new URL(url).origin === new URL(issuer).origin);
      let expected;
      if (issuer && own.issuer === issuer) expected = { issuer };
      if ([404, 410].includes(own.status) && isOneOrigin()) expected = { issuer, metadataUrl: pastedUrl };
      expect(settings, findings[0].message).toStrictEqual(expected);
      seen[expected ? (expected.metadataUrl ? 'pair' : 'alone') : 'nothing']++;
    });
    await fc.assert(property, { seed: 26, numRuns: 300 });
    expect(Math.min(...Object.values(seen))).toBeGreaterThan(5);
  });

  test('junk gets one finding that names the cause, and no settings', async () => {
    const { client } = createClient({ fetch: fetchOf({}), ca: undefined });
    const junk = fc.oneof(
      fc.array(fc.constantFrom(...URL_PIECES)).map((list) => `https://${list.join('')}`),
      fc.string({ unit: 'binary' }),
      fc.jsonValue(),
    );
    const property = fc.asyncProperty(junk, fc.boolean(), async (pasted, untrusted) => {
      const words = expect.stringMatching(/^\P{C}{10,1500}$/u);
      expect(await checkProvider(pasted, { client, untrusted })).toEqual({
        ok: false,
        findings: [
          { check: 'discovery', level: 'failure', code: expect.any(String), message: words, fix: words },
        ],
      });
    });
    await fc.assert(property, { seed: 26, numRuns: 300 });
  });
});
