import { fork } from 'node:child_process';
import { once } from 'node:events';
import http from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { plainEnv } from '../support/run.js';
import { listen } from '../support/server.js';

const ISSUERS = 3000;
/** Long enough for a slow machine to send every request before the stall. */
const TIMEOUT_MS = 25_000;

test('3,000 cold trusted issuers use the responses that arrived during a stall, and ask only once', async () => {
  const held = [];
  const server = http.createServer((request, response) => {
    held.push(() => {
      const issuer = origin + request.url.replace(WELL_KNOWN, '');
      response.setHeader('content-type', 'application/json').end(JSON.stringify(metadataFor(issuer)));
    });
    // Trusted requests have no queue, so all of them are open at once.
    if (held.length === ISSUERS) app.send('all have arrived');
  });
  const origin = `http://127.0.0.1:${await listen(server)}`;
  const settings = JSON.stringify({ origin, issuers: ISSUERS, timeoutMs: TIMEOUT_MS });
  const app = fork('test/load/stall.js', [settings], { env: plainEnv, execArgv: [] });
  onTestFinished(() => app.kill());

  await once(app, 'message');
  for (const answer of held) answer();
  const [outcomes] = await once(app, 'message');
  expect([outcomes, held.length]).toEqual([{ ok: ISSUERS }, ISSUERS]);
});
