// Real servers' documents (ten from a crawl in Portkey-AI/hoot, MIT; the expected results are model-labelled),
// and failures that were reported against other clients. All are served through `fetch`.
import { describe, expect, test } from 'vitest';
import { createClient, failure, fakeFetch, followHint } from '../support/client.js';
import { metadataFor, OAUTH, RESOURCE, WELL_KNOWN } from '../support/documents.js';
import { sharedCases } from '../support/shared.js';

const cases = sharedCases('resources/cases.json');

describe.skipIf(cases.length === 0)('real resources', () => {
  test('all 18 are read', () => expect(cases).toHaveLength(18));

  test.each(cases)(
    '$name gives $expect',
    async ({ url, challenge, servedAt, document, expect: expected }) => {
      const { client } = createClient({
        fetch: fakeFetch((asked) => (asked === servedAt ? document : undefined)),
      });
      const call = client.resolveResource(url, { challenge });
      if (expected === 'ok') expect((await call).resource).toBe(document.resource);
      else await failure(call, expected);
    },
  );
});

const [API, AS] = ['https://mcp.example', 'https://as.example'];
const MCP = `${API}/mcp`;
const [AT_PATH, AT_ROOT] = [`${API}${RESOURCE}/mcp`, API + RESOURCE];
const named = (resource, servers = [AS]) => ({ resource, authorization_servers: servers });
const pointingTo = (url) => ({ challenge: `Bearer resource_metadata="${url}"` });
const codes = ({ warnings }) => warnings.map(({ code }) => code);

/** Each URL has a document, or a function that gives the whole response. */
function serving(documents, options) {
  const all = { [AS + OAUTH]: metadataFor(AS), ...documents };
  const plain = fakeFetch((url) => all[url]);
  const fetch = async (url) =>
    typeof all[url] === 'function' ? plain.urls.push(url) && all[url]() : plain(url);
  const { client } = createClient({ fetch, ...options });
  return { client, urls: plain.urls, find: (url = MCP, more) => client.discoverByResource(url, more) };
}

describe('reported failures', () => {
  test('Slack: the root document names the origin', async () => {
    const found = await serving({ [AT_ROOT]: named(API) }, { strict: true }).find();
    expect([found.resource, found.warnings]).toEqual([API, []]);
  });

  test('Front: the same through a challenge, which RFC 9728 does not allow', async () => {
    expect(codes(await serving({ [AT_ROOT]: named(API) }).find(MCP, pointingTo(AT_ROOT)))).toEqual([
      'resource_inexact',
    ]);
    await failure(
      serving({ [AT_ROOT]: named(API) }, { strict: true }).find(MCP, pointingTo(AT_ROOT)),
      'resource_mismatch',
    );
  });

  test('GitHub: another final slash, and a doubled media type', async () => {
    const headers = { 'content-type': 'application/json, application/json' };
    const { find } = serving({ [`${AT_PATH}/`]: () => Response.json(named(MCP), { headers }) });
    expect(codes(await find(`${MCP}/`))).toEqual(['resource_inexact']);
  });

  test('Fabric: the resource comes back without an added slash', async () => {
    expect((await serving({ [AT_ROOT]: named(API) }).find(`${API}/`)).resource).toBe(API);
  });

  test('the root and the path describe different APIs', async () => {
    const { find } = serving({ [AT_PATH]: named(MCP), [AT_ROOT]: named(API) });
    expect([(await find(`${API}/other`)).resource, (await find()).resource]).toEqual([API, MCP]);
  });

  test("Copilot: another origin's resource is refused, and the root is not tried", async () => {
    const { find, urls } = serving({ [AT_PATH]: named('https://other.example/mcp'), [AT_ROOT]: named(API) });
    const error = await failure(find(), 'resource_mismatch');
    expect(error).toMatchObject({ expectedResource: MCP, actualResource: 'https://other.example/mcp' });
    expect([error.message, urls]).toEqual([
      expect.stringMatching(/'https:\/\/mcp.example\/mcp'.*'https:\/\/other/),
      [AT_PATH],
    ]);
  });

  test('Google: the listed issuer has a slash too many', async () => {
    const documents = { [AT_PATH]: named(MCP, [`${AS}/`]) };
    const found = await serving(documents).find();
    expect([found.provider.issuer, codes(found)]).toEqual([AS, ['issuer_inexact']]);
    const { hint } = await failure(serving(documents, { strict: true }).find(), 'issuer_mismatch');
    expect(hint).not.toMatch(/ignoreTrailingSlash|WebFinger/);
  });

  test.each([
    ['Atlassian: the issuer lacks the listed path', `${AS}/id`, `${AS}${OAUTH}/id`, AS],
    ['Meta: the resource lists itself', MCP, `${API}${OAUTH}/mcp`, 'https://www.example'],
    ['Slack: the issuer is on the parent domain', API, API + OAUTH, 'https://example.com'],
    [
      "Entra: the issuer is the tenants' template",
      `${AS}/common/v2.0`,
      `${AS}/common/v2.0${WELL_KNOWN}`,
      `${AS}/{tenantid}/v2.0`,
    ],
  ])('%s; it is refused, and the hint works', async (_name, listed, url, issuer) => {
    const { client, find } = serving({ [AT_PATH]: named(MCP, [listed]), [url]: metadataFor(AS, { issuer }) });
    const error = await failure(find(), 'issuer_mismatch');
    expect(error.hint).toContain('untrusted: true');
    expect((await followHint(client, error)).issuer).toBe(issuer);
  });

  test('Entra: no PKCE method is listed, which the caller can see', async () => {
    const { provider } = await serving({ [AT_PATH]: named(MCP) }).find();
    expect(provider.supports('code_challenge_methods', 'S256')).toBe(false);
  });

  test("GitHub: RFC 8414's suffix is inserted, not appended", async () => {
    const issuer = `${AS}/login/oauth`;
    const { find, urls } = serving({
      [AT_PATH]: named(MCP, [issuer]),
      [`${AS}${OAUTH}/login/oauth`]: metadataFor(issuer),
    });
    expect([(await find()).provider.issuer, urls.length]).toEqual([issuer, 2]);
  });

  test.each([
    [
      'Sentry: of two URLs the last counts',
      `Bearer resource_metadata="${API}/404", resource_metadata="${API}/doc"`,
    ],
    ['Stripe: the URL is not quoted', `Bearer resource_metadata=${API}/doc`],
    ['Notion: the URL is fetched as it is', `Bearer resource_metadata="${API}/doc"`],
  ])('%s', async (_name, challenge) => {
    const { find, urls } = serving({ [`${API}/doc`]: named(MCP) });
    expect([codes(await find(MCP, { challenge })), urls[0]]).toEqual([[], `${API}/doc`]);
  });

  test.each([
    ['Carbon Voice: resource_metadata is no URL', pointingTo('mcp').challenge, ['pointer_ignored']],
    [
      'Octagon: the URL is a placeholder',
      pointingTo('https://mcp.example.com/x').challenge,
      ['pointer_ignored'],
    ],
    ['HubSpot: the header is a bare URL', `${API}${OAUTH}?scope=a`, []],
    ['Polar Signals: the header is prose', 'Please sign in, then try again.', []],
  ])('%s', async (_name, challenge, warnings) => {
    const found = await serving({ [AT_PATH]: named(MCP) }).find(MCP, { challenge });
    expect([codes(found), found.scopes]).toEqual([warnings, []]);
  });

  test('Retool: the path URL answers 401', async () => {
    const { find } = serving({ [AT_PATH]: () => new Response(null, { status: 401 }), [AT_ROOT]: named(API) });
    expect((await find()).resource).toBe(API);
  });

  test('n8n: an HTML page is a miss', async () => {
    const page = () => new Response('<html>');
    expect((await serving({ [AT_PATH]: page, [AT_ROOT]: named(API) }).find()).resource).toBe(API);
    await failure(serving({ [AT_ROOT]: page }).find(), 'resource_not_found');
  });

  test('GitLab: resource is a list', async () => {
    const found = await serving({ [AT_PATH]: named([MCP]) }).find();
    expect([found.resource, found.metadata.resource, codes(found)]).toEqual([MCP, MCP, ['member_repaired']]);
    await failure(serving({ [AT_PATH]: named([MCP, API]) }).find(), 'invalid_metadata');
  });

  test.each([
    ['Netlify: no server is listed', { resource: MCP }],
    ['Simplescraper: the servers are objects', named(MCP, [{ issuer: AS }])],
  ])('%s', async (_name, document) => {
    const { message } = await failure(serving({ [AT_PATH]: document }).find(), 'issuer_not_found');
    expect(message).toContain('authorization_servers');
  });

  test('Atlassian: nothing is published, and no server is guessed', async () => {
    const { find, urls } = serving({ [API + OAUTH]: metadataFor(API) });
    expect((await failure(find(), 'resource_not_found')).retryable).toBe(false);
    expect(urls).toEqual([AT_PATH, AT_ROOT]);
  });

  // The last report, of hops into a private network, is played on real servers in resource.test.js.
});
