import { createClient } from '../support/client.js';
import { RESOURCE } from '../support/documents.js';
import { startServer } from '../support/server.js';

/** A resource at /mcp that is its own authorization server. */
export async function startResource(options, server) {
  const op = await startServer(server);
  const url = `${op.issuer}/mcp`;
  const describeAs = (members, path = `${RESOURCE}/mcp`) =>
    op.route(path, { json: { resource: url, authorization_servers: [op.issuer], ...members } });
  describeAs();
  const paths = () => op.requests.map((request) => request.url);
  return { op, url, describeAs, paths, ...createClient(options) };
}

export const pointingTo = (url) => ({ challenge: `Bearer resource_metadata="${url}"` });
