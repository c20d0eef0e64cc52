// The provider that app/behaviours.js plays against, and what each behaviour must give.
import { gzipSync } from 'node:zlib';
import { DiscoveryClient } from 'oidc-discovery-client';
import { fakeFetch } from '../support/client.js';
import { jrdFor, metadataFor, RESOURCE, WEBFINGER, WELL_KNOWN } from '../support/documents.js';
import { hang, inTurn, redirectTo, startServer } from '../support/server.js';

export const CORS = { 'access-control-allow-origin': '*' };

export async function startProvider(name = '127.0.0.1') {
  const [op, plain] = [await startServer({ name }), await startServer({ name: '127.0.0.1', scheme: 'http' })];
  const open = (reply) => ({
    ...reply,
    headers: { ...CORS, 'cache-control': 'max-age=60', etag: '"1"', ...reply.headers },
  });
  const route = (path, ...replies) => op.route(path, inTurn(...replies.map(open)));
  const document = (tenant, members) => ({ json: metadataFor(`${op.issuer}/${tenant}`, members) });
  const keys = (...kids) => ({
    json: { keys: kids.map((kid) => ({ kty: 'EC', crv: 'P-256', x: kid, y: kid, kid })) },
  });

  route(`/plain${WELL_KNOWN}`, document('plain'));
  route(WEBFINGER, { json: jrdFor(`${op.issuer}/plain`) });
  route(`/impostor${WELL_KNOWN}`, document('plain'));
  route(`/moved${WELL_KNOWN}`, redirectTo('/elsewhere'));
  route('/elsewhere', document('moved'));
  route(`/downgraded${WELL_KNOWN}`, redirectTo(plain.metadataUrl));
  plain.reply(open(document('downgraded')));
  route(`/zipped${WELL_KNOWN}`, {
    body: gzipSync(JSON.stringify(document('zipped').json)),
    headers: { 'content-encoding': 'gzip' },
  });
  route(`/large${WELL_KNOWN}`, document('large', { padding: 'x'.repeat(300_000) }));
  op.route(`/hung${WELL_KNOWN}`, hang);
  for (const tenant of ['once', 'flaky', 'stored'])
    route(`/${tenant}${WELL_KNOWN}`, document(tenant), { status: 503 });
  route('/plain/jwks', keys('1'), keys('1', '2'));
  // The URLs before these answer 404 without CORS headers, as most servers do.
  route(RESOURCE, { json: { resource: op.issuer, authorization_servers: [`${op.issuer}/plain`] } });
  op.route('/echo', ({ body }) => ({ body, headers: CORS }));

  const store = new Map();
  const fetch = fakeFetch(() => document('stored').json);
  await new DiscoveryClient({ fetch, cache: { store } }).discover(`${op.issuer}/stored`);
  const expected = {
    discovery: '/plain/token',
    webfinger: '/plain',
    mismatch: 'issuer_mismatch',
    redirect: '/moved/token',
    redirectToHttp: 'insecure_url',
    gzip: '/zipped/token',
    sizeLimit: 'response_too_large',
    timeout: 'timeout',
    guard: 'blocked_address',
    cacheHit: true,
    outage: ['/flaky/token', 503],
    // Under the key that the Node build uses.
    store: ['/stored/token', ...store.keys()],
    keys: ['1', '2'],
    resource: ['', ['a'], '/plain'],
    testKit: [503, true, true, ['wrongAudience', 'expired', 'notYetValid']],
    testKitAlgorithms: [8, 8, 8, 8],
    fetchFor: 'a=1',
  };
  return { op, expected };
}
