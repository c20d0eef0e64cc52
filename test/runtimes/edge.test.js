import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { freePort, startDaemon } from '../services/daemon.js';
import { runNode } from '../support/run.js';
import { app, bundle, installed, jsonFrom, trusting } from './installed.js';
import { startProvider } from './provider.js';

const onEdge = async (expression) =>
  jsonFrom(process.execPath, [
    'edge.mjs',
    await bundle('page.js', ['edge-light', 'browser'], 'iife'),
    expression,
  ]);

test('the behaviours on the edge runtime', async () => {
  const { op, expected } = await startProvider();
  expect(await onEdge(`playBehaviours('${op.issuer}')`)).toEqual(expected);
});

test('there, the guard fails closed on a name', async () => {
  // Were the request made, this fetch would keep it in the process.
  const { code, message } = await onEdge(
    `discoverOnce('https://op.test', { fetch: () => Promise.reject() }, { untrusted: true })`,
  );
  expect([code, message]).toEqual(['blocked_address', expect.stringContaining('cannot resolve names')]);
});

test("the behaviours in a Next app's edge middleware, and in its route on Node", async () => {
  const [next, folder, env] = [installed('next/dist/bin/next'), join(app, 'next'), trusting()];
  const built = await runNode([next, 'build', folder], { env, cwd: app, timeout: 300_000 });
  expect(built.status, built.stdout + built.stderr).toBe(0);
  expect(built.stdout + built.stderr).not.toMatch(/not supported in the Edge Runtime/);

  const port = await freePort();
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  await startDaemon(process.execPath, [next, 'start', folder, '-H', '127.0.0.1', '-p', `${port}`], port);
  for (const [path, runtime] of [
    ['/middleware', 'string'],
    ['/route', 'undefined'],
  ]) {
    const { op, expected } = await startProvider();
    const response = await fetch(`http://127.0.0.1:${port}${path}`, { headers: { 'x-issuer': op.issuer } });
    expect(await response.json()).toEqual({ runtime, results: expected });
  }
});
