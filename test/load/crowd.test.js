import https from 'node:https';
import { expect, test } from 'vitest';
import { jwk } from '../keys/fake-provider.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { runNode } from '../support/run.js';
import { authority, listen } from '../support/server.js';

test('of 5,000 cold tenants, those on healthy hosts are served, on bounded sockets and heap', {
  timeout: 120_000,
}, async () => {
  const server = https.createServer(authority.issue(), ({ url, headers: { host } }, response) => {
    if (host.startsWith('hung')) return;
    const issuer = `https://${host}${url.replace(WELL_KNOWN, '')}`;
    response.setHeader('content-type', 'application/json');
    response.end(JSON.stringify(url.endsWith(WELL_KNOWN) ? metadataFor(issuer) : { keys: [jwk('a')] }));
  });
  let [open, most] = [0, 0];
  server.on('connection', (socket) => {
    most = Math.max(most, ++open);
    socket.on('close', () => open--);
  });
  const settings = JSON.stringify({ port: await listen(server), ca: authority.ca });
  const args = ['--max-old-space-size=192', 'test/load/crowd.js', settings];
  const { status, stdout, stderr } = await runNode(args, { timeout: 110_000 });
  expect(status, stderr).toBe(0);
  expect(JSON.parse(stdout)).toEqual({ ok: 4000 });
  // As docs/security.md states it: four for each of 256 slots, and 64 idle.
  expect(most).toBeLessThan(4 * 256 + 64);
});
