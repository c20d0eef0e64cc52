import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { A, holdAt, setOf } from '../keys/support.js';
import { freePort, startDaemon } from '../services/daemon.js';
import { until } from '../support/client.js';
import { metadataFor } from '../support/documents.js';
import { authority, startServer } from '../support/server.js';
import { createSigner } from '../support/tokens.js';
import { bundle, installed } from './installed.js';
import { startProvider } from './provider.js';

/** No Node compatibility. Whatever the worker asks for, it gets the provider on loopback. */
async function startWorker(op) {
  const port = await freePort();
  const config = join(
    dirname(await bundle('worker.js', ['workerd', 'worker', 'browser'], 'esm')),
    'config.capnp',
  );
  writeFileSync(
    config,
    `using Workerd = import "/workerd/workerd.capnp";
     const config :Workerd.Config = (
       services = [
         (name = "main", worker = (modules = [(name = "main", esModule = embed "bundle.js")],
           compatibilityDate = "2025-09-01", globalOutbound = "provider")),
         (name = "provider", external = (address = "127.0.0.1:${op.port}",
           https = (certificateHost = "op.test", tlsOptions = (trustedCertificates = [${JSON.stringify(authority.ca)}])))),
       ],
       sockets = [(name = "http", address = "127.0.0.1:${port}", http = (), service = "main")],
     );`,
  );
  await startDaemon(installed('@cloudflare/workerd-linux-64/bin/workerd'), ['serve', config], port);
  return async (path, skip = 0, patience = 20, headers = {}) => {
    const query = new URLSearchParams({ issuer: op.issuer, skip, patience });
    return (
      await fetch(`http://127.0.0.1:${port}${path}?${query}`, {
        headers,
        signal: AbortSignal.timeout(15_000),
      })
    ).json();
  };
}

test('the behaviours', async () => {
  const { op, expected } = await startProvider('op.test');
  expect(await (await startWorker(op))('/behaviours')).toEqual(expected);
});

test.each([
  ['/leave', 'left'],
  ['/abort', 'TimeoutError'],
])('a fetch outlives the request that began it (%s)', async (path, answer) => {
  const op = await startServer();
  op.publish({ version: 1 });
  const release = op.hold();
  const ask = await startWorker(op);
  expect(await ask(path)).toBe(answer);
  const joined = [ask('/wait'), ask('/wait')];
  await ask('/abort');
  release();
  expect([...(await Promise.all(joined)), await ask('/wait'), op.requests.length]).toEqual([1, 1, 1, 1]);
});

test('a background refresh finishes, and so does one that its callers gave up on', async () => {
  const op = await startServer();
  const publish = (version) =>
    op.publish({ version }, { 'cache-control': 'max-age=60, stale-while-revalidate=60' });
  publish(1);
  const ask = await startWorker(op);
  await ask('/wait');
  for (const [version, skip] of [
    [2, 61_000],
    [3, 121_000],
  ]) {
    publish(version);
    const release = op.hold();
    expect([await ask('/wait', skip), await ask('/wait')]).toEqual([version - 1, version - 1]);
    release();
    await until(async () => (await ask('/wait')) === version);
  }
  expect(op.requests).toHaveLength(3);
});

// workerd's timers cannot be faked.
function publishSlowly(op, version, ms) {
  const headers = { 'cache-control': 'max-age=1, stale-while-revalidate=1' };
  op.reply(() => setTimeout(ms, { json: metadataFor(op.issuer, { version }), headers }));
}

test('the first caller to wait for a background refresh leaves, and the next gets its answer', async () => {
  const op = await startServer();
  publishSlowly(op, 1, 0);
  const ask = await startWorker(op);
  await ask('/wait');
  publishSlowly(op, 2, 1500);
  expect([await ask('/wait', 1100), await ask('/abort', 1000)]).toEqual([1, 'TimeoutError']);
  expect([await ask('/wait'), op.requests.length]).toEqual([2, 2]);
});

test('of many callers who leave at random, each one who stays gets an answer', async () => {
  const op = await startServer();
  publishSlowly(op, 1, 150);
  const ask = await startWorker(op);
  const caller = fc.record({
    path: fc.constantFrom('/wait', '/abort', '/abort', '/leave'),
    skip: fc.constantFrom(0, 0, 0, 0, 600, 1100, 4_000_000),
    patience: fc.integer({ min: 1, max: 100 }),
    pause: fc.nat(40),
  });
  const calls = [];
  for (const { path, skip, patience, pause } of fc.sample(caller, { seed: 16, numRuns: 200 })) {
    calls.push(ask(path, skip, patience).then((answer) => `${path} ${answer}`));
    await setTimeout(pause);
  }
  const outcomes = [...new Set(await Promise.all(calls))].sort();
  expect(outcomes).toEqual(['/abort 1', '/abort TimeoutError', '/leave left', '/wait 1']);
});

test('callers who leave the queue of key look-ups strand nobody', async () => {
  const op = await startServer();
  const release = holdAt(op, setOf([A]));
  const ask = await startWorker(op);
  const askFor = (path, tenant) => ask(path, 0, 20, { tenant });
  const left = [await askFor('/leave', 'a'), await askFor('/abort', 'b'), await askFor('/leave', 'c')];
  const stayed = Promise.all(['b', 'c', 'd'].map((tenant) => askFor('/wait', tenant)));
  await askFor('/abort', 'e');
  expect([left, op.requests.length]).toEqual([['left', 'TimeoutError', 'left'], 1]);
  release();
  expect([await stayed, await askFor('/wait', 'f')]).toEqual([[1, 1, 1], 1]);
});

test('Hono takes good tokens and a rotation, and answers the rest with 401 or 503', async () => {
  const op = await startServer();
  const [rsa, ec, forger] = [
    await createSigner('RS256'),
    await createSigner('ES256', 'k'),
    await createSigner('ES256', 'k'),
  ];
  const ask = await startWorker(op);
  const send = async (token, skip) => ask('/hono', skip, 0, { authorization: `Bearer ${await token}` });
  const claims = { iss: op.issuer };
  op.route('/jwks', setOf([rsa]));
  expect([await send(rsa.sign(claims)), await send(rsa.sign(claims))]).toEqual([200, 200]);
  op.route('/jwks', setOf([ec]));
  expect(await send(ec.sign(claims))).toBe(200);
  for (const token of [rsa.sign(claims), forger.sign(claims), ec.sign({ ...claims, exp: 1 }), 'junk'])
    expect(await send(token)).toBe(401);
  op.route('/jwks', { status: 503 });
  expect([await send(ec.sign(claims), 601_000), await send(ec.sign(claims), 7_200_000)]).toEqual([200, 503]);
});

test('checkProvider imports keys and checks signatures', async () => {
  const op = await startServer();
  const [rsa, forger] = [await createSigner('RS256', 'k'), await createSigner('RS256', 'k')];
  op.route('/jwks', setOf([rsa]))
    .set('/token', { status: 400 })
    .set('/authorize', { status: 400 });
  const ask = await startWorker(op);
  const check = async (signer) =>
    ask('/check', 0, 0, { authorization: await signer.sign({ iss: op.issuer }) });
  expect([await check(rsa), await check(forger)]).toEqual([['token_verified'], ['bad_signature']]);
});
