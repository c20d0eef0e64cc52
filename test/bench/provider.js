// The benchmark's provider, in a process of its own. /stats gives its counts and resets them.
import { createServer } from 'node:https';
import { text } from 'node:stream/consumers';
import { KEYCLOAK_CACHE_CONTROL } from '../drills/keycloak-headers.js';
import { jrdFor, RESOURCE, WEBFINGER, WELL_KNOWN } from '../support/documents.js';
import { createSigner } from '../support/tokens.js';
import { documentFor } from './documents.js';

const server = createServer({ ...JSON.parse(process.env.CERTIFICATE), keepAliveTimeout: 60_000 });
const signers = await Promise.all([1, 2, 3].map(() => createSigner('RS256')));
const stats = { requests: 0, connections: 0, sockets: 0, mostSockets: 0 };

server.on('connection', (socket) => {
  stats.connections++;
  stats.mostSockets = Math.max(stats.mostSockets, ++stats.sockets);
  socket.on('close', () => stats.sockets--);
});

server.listen({ port: 0, host: '127.0.0.1', backlog: 4096 }, async () => {
  const issuer = `https://127.0.0.1:${server.address().port}`;
  const metadata = JSON.stringify(documentFor(issuer));
  const slow = JSON.stringify(documentFor(`${issuer}/slow`));
  const jwks = JSON.stringify({ keys: signers.map(({ jwk }) => ({ ...jwk, use: 'sig', alg: 'RS256' })) });
  const others = Object.entries({
    [WEBFINGER]: JSON.stringify(jrdFor(issuer)),
    [RESOURCE]: JSON.stringify({ resource: issuer, authorization_servers: [issuer] }),
    '/jwks': jwks,
    '/token': await signers[1].sign({
      sub: 'joe',
      iss: issuer,
      aud: 'api',
      exp: Math.floor(Date.now() / 1000) + 86_400,
    }),
  });
  const headers = { 'content-type': 'application/json', 'cache-control': 'max-age=3600' };

  server.on('request', async (request, response) => {
    const { url } = request;
    if (url === '/tokens') {
      const issuers = (await text(request)).split(' ');
      const tokens = issuers.map((iss) => signers[1].sign({ sub: 'joe', iss, aud: 'api' }));
      return response.end(JSON.stringify(await Promise.all(tokens)));
    }
    if (url === '/stats') {
      response.setHeader('connection', 'close').end(JSON.stringify(stats));
      return Object.assign(stats, { requests: 0, connections: 0, mostSockets: 0 });
    }
    stats.requests++;
    if (url.startsWith('/slow/'))
      return setTimeout(
        () => response.writeHead(200, { ...headers, 'cache-control': 'max-age=2' }).end(slow),
        100,
      );
    const [, realm, rest] = /^(\/realms\/\d+)(.*)/.exec(url) ?? [];
    if (realm && rest === '/jwks')
      return response.writeHead(200, { ...headers, 'cache-control': KEYCLOAK_CACHE_CONTROL.jwks }).end(jwks);
    if (realm)
      return response
        .writeHead(200, { ...headers, 'cache-control': KEYCLOAK_CACHE_CONTROL.metadata })
        .end(metadata.replaceAll(issuer, issuer + realm));
    if (url === WELL_KNOWN && request.headers.host.includes('.op.test'))
      return response
        .writeHead(200, headers)
        .end(metadata.replaceAll(issuer, `https://${request.headers.host}`));
    const tenant = /^(\/tenant-\d+)\/\.well-known/.exec(url)?.[1];
    if (tenant)
      return response.writeHead(200, headers).end(metadata.replace(`"${issuer}"`, `"${issuer}${tenant}"`));
    const body = others.find(([path]) => url.startsWith(path))?.[1] ?? metadata;
    response.writeHead(200, { ...headers, 'content-length': body.length }).end(body);
  });
  process.send(issuer);
});
process.on('disconnect', () => process.exit());
