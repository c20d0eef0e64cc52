// Warm tenants' origins stop answering, and each tenant still gets a token every 10 s. Healthy logins go on beside them.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { DiscoveryClient } from 'oidc-discovery-client';
import { seededRandom } from '../support/random.js';
import { heading, median, row, toLoopback } from './measure.js';

const SECONDS = 40;
const LOGINS_PER_SECOND = 3;
/** As docs/security.md states it for tenants: four open requests for each of 256 slots, and 64 idle connections. */
const SOCKET_BOUND = 4 * 256 + 64;
const many = (length, make) => Array.from({ length }, (_, n) => make(n));

/** Counts on our side, since the provider learns late that a socket has closed. */
const sockets = { all: new Set(), most: 0, opened: 0 };
const { connect } = Socket.prototype;
Socket.prototype.connect = function (...args) {
  for (const socket of sockets.all) if (socket.destroyed) sockets.all.delete(socket);
  sockets.most = Math.max(sockets.most, sockets.all.add(this).size);
  sockets.opened++;
  return connect.apply(this, args);
};

/** Blocks the event loop for `ms` at a time, with 10 ms between. Returns the function that stops it. */
function keepBlocking(ms) {
  let timer;
  const block = () => {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
    timer = setTimeout(block, 10);
  };
  if (ms > 0) block();
  return () => clearTimeout(timer);
}

async function play(tenants, blockMs) {
  const provider = fork('test/bench/hanging-provider.js');
  const [port] = await once(provider, 'message');
  let skippedMs = 0;
  const client = new DiscoveryClient({
    allowPrivateNetwork: ['127.0.0.1'],
    lookup: toLoopback,
    cache: { maxEntries: 2 * tenants, maxBytes: 2 ** 27 },
    now: () => Date.now() + skippedMs,
  });
  const keys = client.keysForAny(() => true);
  const issuerAt = (name) => `https://${name}.op.test:${port}`;
  const keyOf = (iss) => keys({ alg: 'ES256', kid: 'a' }, { payload: { iss } });

  /** A tenant that is not cached: its metadata, its token endpoint and its keys, one after the other. */
  async function logIn(issuer) {
    const start = performance.now();
    const { endpoints } = await client.discover(issuer, { untrusted: true });
    await client.fetchFor(issuer, { untrusted: true })(endpoints.token, { method: 'POST' });
    await keyOf(issuer);
    return performance.now() - start;
  }

  const hung = many(tenants, (n) => issuerAt(`hung${n}`));
  for (let from = 0; from < tenants; from += 100) await Promise.all(hung.slice(from, from + 100).map(keyOf));
  provider.send('hang');
  await once(provider, 'message');
  // Every cached response has now expired, and may be served stale.
  skippedMs = 601_000;
  Object.assign(sockets, { most: 0, opened: 0 });
  const cpuBefore = process.cpuUsage();

  const stopBlocking = keepBlocking(blockMs);
  const random = seededRandom('hung origins');
  const tokens = hung.flatMap((issuer) => {
    const firstAt = random() * 10_000;
    return many(SECONDS / 10, (round) => sleep(firstAt + round * 10_000).then(() => keyOf(issuer)));
  });
  const logins = many(SECONDS * LOGINS_PER_SECOND, (n) =>
    sleep(((n + random()) * 1000) / LOGINS_PER_SECOND).then(() => logIn(issuerAt(`healthy${n}`))),
  );
  const [ofTokens, ofLogins] = await Promise.all([Promise.allSettled(tokens), Promise.allSettled(logins)]);
  const { user, system } = process.cpuUsage(cpuBefore);
  stopBlocking();
  await client.close();
  provider.disconnect();

  const waits = ofLogins.flatMap(({ value }) => value ?? []);
  const blocking = blockMs ? `, in a process that blocks for ${blockMs} ms at a time` : '';
  heading(`${tenants.toLocaleString('en')} warm tenants' origins hang${blocking}`);
  row('healthy logins that failed', logins.length - waits.length, '', `of ${logins.length}`);
  row('healthy logins over 2.5 s', waits.filter((ms) => ms > 2500).length, '');
  row('a healthy login, median', median(waits) ?? NaN, 'ms');
  row('a healthy login, slowest', Math.max(...waits), 'ms');
  row(
    "hung tenants' tokens that got no key",
    ofTokens.filter(({ reason }) => reason).length,
    '',
    `of ${tokens.length}`,
  );
  row('connections', sockets.opened, '');
  row('CPU time', (user + system) / 1e6, 's', `in ${SECONDS} s`);
  row('most sockets at once', sockets.most, '', `exactly ${sockets.most}; the bound is ${SOCKET_BOUND}`);
}

const chosen = process.argv.slice(2).map(Number);
for (const [tenants, blockMs] of chosen.length > 0
  ? [chosen]
  : [
      [2000, 0],
      [1200, 100],
    ])
  await play(tenants, blockMs);
