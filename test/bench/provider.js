// The benchmark's provider, in a process of its own. /stats gives its counts and resets them.
import { createServer } from 'node:https';
import { jrdFor, WEBFINGER } from '../support/documents.js';
import { documentFor } from './documents.js';

const server = createServer({ ...JSON.parse(process.env.CERTIFICATE), keepAliveTimeout: 60_000 });
const stats = { requests: 0, sockets: 0, mostSockets: 0 };

server.on('connection', (socket) => {
  stats.mostSockets = Math.max(stats.mostSockets, ++stats.sockets);
  socket.on('close', () => stats.sockets--);
});

server.listen(0, '127.0.0.1', () => {
  const issuer = `https://127.0.0.1:${server.address().port}`;
  const [metadata, jrd] = [documentFor(issuer), jrdFor(issuer)].map((document) => JSON.stringify(document));
  const headers = { 'content-type': 'application/json', 'cache-control': 'max-age=3600' };

  server.on('request', ({ url }, response) => {
    if (url === '/stats') {
      response.setHeader('connection', 'close').end(JSON.stringify(stats));
      return Object.assign(stats, { requests: 0, mostSockets: 0 });
    }
    stats.requests++;
    const body = url.startsWith(WEBFINGER) ? jrd : metadata;
    response.writeHead(200, { ...headers, 'content-length': body.length }).end(body);
  });
  process.send(issuer);
});
process.on('disconnect', () => process.exit());
