import { expect, test, vi } from 'vitest';
import { createClient, failure, until } from '../support/client.js';
import { tempFile } from '../support/run.js';
import { startServer } from '../support/server.js';
import { freePort, startDaemon } from './daemon.js';

async function startTinyproxy(moreConfig = '') {
  const port = await freePort();
  const config = tempFile(`Port ${port}\nListen 127.0.0.1\nTimeout 30\nLogLevel Connect\n${moreConfig}\n`);
  const daemon = await startDaemon('tinyproxy', ['-d', '-c', config], port);
  return { daemon, url: `http://127.0.0.1:${port}` };
}

const startProvider = () => startServer({ name: '127.0.0.1' });

test("the main job runs through HTTPS_PROXY with proxy: 'env', and around it with NO_PROXY", async () => {
  const [op, { daemon, url }] = [await startProvider(), await startTinyproxy()];
  vi.stubEnv('https_proxy', url).stubEnv('no_proxy', 'other.example');
  const lookUp = () => createClient({ proxy: 'env' }).client.discoverByIdentifier(op.identifier);
  expect((await lookUp()).issuer).toBe(op.issuer);
  await until(() => daemon.output.includes(`CONNECT ${op.host}`));

  await daemon.kill();
  expect((await failure(lookUp(), 'network_error')).message).toContain(new URL(url).port);
  vi.stubEnv('no_proxy', '127.0.0.1');
  expect((await lookUp()).issuer).toBe(op.issuer);
});

test('a proxy that wants a password gets the one in its URL', async () => {
  const [op, { url }] = [await startProvider(), await startTinyproxy('BasicAuth me hunter2')];
  const through = (proxy) => createClient({ proxy }).client.discover(op.issuer);
  expect((await failure(through(url), 'network_error')).hint).toContain('password');
  expect((await through(url.replace('//', '//me:hunter2@'))).issuer).toBe(op.issuer);
});

test('a tunnel that the proxy refuses is named as the cause', async () => {
  const [op, { url }] = [await startProvider(), await startTinyproxy('ConnectPort 443')];
  const { client } = createClient({ proxy: url });
  expect((await failure(client.discover(op.issuer), 'network_error')).message).toMatch(
    /the proxy .* answered 403/,
  );
});

test('the guard holds behind it', async () => {
  const [op, { url }] = [await startServer({ name: 'localhost' }), await startTinyproxy()];
  const { client } = createClient({ proxy: url, allowPrivateNetwork: false });
  await failure(client.resolveIssuer(op.identifier), 'blocked_address');
  expect(op.connections).toBe(0);
});
