// A scriptable provider on loopback that stops when the test ends.
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { onTestFinished } from 'vitest';
import { createAuthority } from './certificates.js';
import { jrdFor, metadataFor, WEBFINGER, WELL_KNOWN } from './documents.js';

export const authority = createAuthority();
const usualCertificate = authority.issue();

/**
 * A reply is `{ status, headers, json, body }`, or a function of the request and response that returns
 * one or answers by itself. A path with no route gets a 404.
 */
export async function startServer({
  scheme = 'https',
  name = 'op.test',
  certificate = usualCertificate,
} = {}) {
  const routes = new Map();
  const sockets = new Set();
  const requests = [];

  async function handle(request, response) {
    const { url, method, headers } = request;
    const seen = { url, method, headers, path: url.split('?')[0], body: '' };
    requests.push(seen);
    for await (const chunk of request) seen.body += chunk;
    const route = routes.get(seen.path) ?? { status: 404 };
    const reply = typeof route === 'function' ? await route(seen, response) : route;
    if (!reply || response.headersSent) return;
    const label = 'json' in reply ? { 'content-type': 'application/json' } : {};
    response.writeHead(reply.status ?? 200, { ...label, ...reply.headers });
    response.end(reply.body ?? JSON.stringify(reply.json));
  }

  const server = scheme === 'https' ? https.createServer(certificate, handle) : http.createServer(handle);
  server.on('connection', (socket) => {
    op.connections++;
    sockets.add(socket.on('close', () => sockets.delete(socket)));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const { port } = server.address();
  const host = `${name}:${port}`;
  const issuer = `${scheme}://${host}`;
  const op = {
    port,
    host,
    issuer,
    requests,
    sockets,
    connections: 0,
    identifier: `acct:joe@${host}`,
    metadataUrl: issuer + WELL_KNOWN,
    route: (path, reply) => routes.set(path, reply),
    /** Sets the reply at the metadata URL. */
    reply: (reply) => routes.set(WELL_KNOWN, reply),
    /** Serves a valid document with these members and headers. */
    publish: (members, headers) => op.reply({ json: metadataFor(issuer, members), headers }),
    /** Holds the next replies at the metadata URL back until the returned function is called. */
    hold() {
      const reply = routes.get(WELL_KNOWN);
      let release;
      const released = new Promise((resolve) => {
        release = () => resolve(reply);
      });
      op.reply(() => released);
      return release;
    },
    useCertificate(next) {
      server.setSecureContext(next);
      op.dropConnections();
    },
    dropConnections() {
      for (const socket of sockets) socket.destroy();
    },
    async stop() {
      op.dropConnections();
      if (server.listening) await once(server.close(), 'close');
    },
    restart: () => once(server.listen(port, '127.0.0.1'), 'listening'),
  };
  op.publish();
  op.route(WEBFINGER, { json: jrdFor(issuer), headers: { 'content-type': 'application/jrd+json' } });
  onTestFinished(op.stop);
  return op;
}

/** A reply that never comes. */
export const hang = () => {};

export const redirectTo = (location, status = 302, headers = {}) => ({
  status,
  headers: { location, ...headers },
});

/** Gives each reply once, and the last one from then on. */
export const inTurn =
  (...replies) =>
  (request, response) => {
    const reply = replies.length > 1 ? replies.shift() : replies[0];
    return typeof reply === 'function' ? reply(request, response) : reply;
  };

/** Starts any server on loopback, and gives its port. */
export async function listen(server) {
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket.on('error', () => {})));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return server.address().port;
}
