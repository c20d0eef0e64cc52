// The drills of test/drills in real time, over TLS on loopback. Each library gets its own provider with the same script.
import { once } from 'node:events';
import { createServer } from 'node:https';
import { createRemoteJWKSet, customFetch } from 'jose';
import { DiscoveryClient } from 'oidc-discovery-client';
import { expressJwtSecret } from 'oidc-discovery-client/adapters';
import { STEADY_DRILLS, TENANT_DRILLS } from '../drills/drills.js';
import { beginLogin, createProvider, play, playRuns } from '../drills/play.js';
import { createSigner } from '../support/tokens.js';
import { PEERS, throughExpressJwt, throughJose } from './libraries.js';
import { heading } from './measure.js';

const OURS = 'oidc-discovery-client';
const LIBRARIES = [OURS, ...Object.keys(PEERS)];
const signers = {};
for (const kid of ['A', 'B', 'C']) signers[kid] = await createSigner('RS256', kid);
const JWKS = Object.fromEntries(
  Object.entries(signers).map(([kid, { jwk }]) => [kid, { ...jwk, use: 'sig', alg: 'RS256' }]),
);

function memoize(make) {
  const made = new Map();
  return (key) => made.get(key) ?? made.set(key, make(key)).get(key);
}

const signedFor = memoize((iss) =>
  memoize((kid) =>
    signers[kid].sign({ iss, sub: 'joe', aud: 'api', exp: Math.floor(Date.now() / 1000) + 3600 }),
  ),
);

async function tokenFor(issuer, kid) {
  if (signers[kid]) return signedFor(issuer)(kid);
  const header = Buffer.from(JSON.stringify({ alg: 'RS256', kid })).toString('base64url');
  return (await signedFor(issuer)('A')).replace(/^[^.]+/, header);
}

async function startHost(provider, host) {
  const sockets = new Set();
  // Idle connections stay open, so that no request meets a reset that the drill did not ask for.
  const server = createServer(
    { ...JSON.parse(process.env.CERTIFICATE), keepAliveTimeout: 0 },
    (request, response) => {
      const reply = provider.respond(host, new URL(request.url, origin));
      if (reply === 'reset')
        [...sockets].find(({ remotePort }) => remotePort === request.socket.remotePort)?.resetAndDestroy();
      else if (reply !== 'hang') response.writeHead(reply.status, reply.headers).end(reply.body);
    },
  );
  server.on('connection', (socket) => sockets.add(socket.on('close', () => sockets.delete(socket))));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  const origin = `https://127.0.0.1:${port}`;
  return {
    origin,
    restart: () => server.listen(port, '127.0.0.1'),
    stop() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

/** A peer gets one instance for each tenant, which also checks the ID tokens of logins. */
function setUpPeer(library) {
  const checkFor = memoize(PEERS[library]);
  return {
    checkFor,
    logIn: (issuer, token) => beginLogin(fetch, issuer, token).then(() => checkFor(issuer)(token)),
  };
}

/** Our tenants are untrusted, so the SSRF guard must admit loopback. */
function setUpOurs(drill) {
  const untrusted = TENANT_DRILLS.includes(drill);
  const client = new DiscoveryClient(untrusted ? { allowPrivateNetwork: ['127.0.0.1'] } : {});
  const anyTenant = untrusted && client.keysForAny((issuer) => issuer.startsWith('https://127.0.0.1:'));
  const checkFor = (issuer) =>
    throughExpressJwt(issuer, expressJwtSecret(anyTenant || client.keysFor(issuer)));
  async function logIn(issuer, token) {
    const fetch = client.fetchFor(issuer, { untrusted });
    const { jwks_uri } = await beginLogin(fetch, issuer, token);
    return throughJose(issuer, createRemoteJWKSet(new URL(jwks_uri), { [customFetch]: fetch }))(token);
  }
  return { client, checkFor: memoize(checkFor), logIn };
}

async function playRun(library, drill, seed) {
  const provider = createProvider(drill, JWKS, seed);
  const hosts = await Promise.all(
    Array.from({ length: drill.hosts ?? 2 }, (_, host) => startHost(provider, host)),
  );
  const { client, checkFor, logIn } = library === OURS ? setUpOurs(drill) : setUpPeer(library);
  async function prepare({ issuer, kid, isLogin }) {
    const [check, token] = [checkFor(issuer), await tokenFor(issuer, kid)];
    return isLogin ? () => logIn(issuer, token).catch(() => false) : () => check(token);
  }
  const timers = [];
  function onStart() {
    const [from, to] = drill.down ?? [];
    if (drill.down)
      timers.push(setTimeout(hosts[0].stop, from * 1000), setTimeout(hosts[0].restart, to * 1000));
  }
  try {
    return await play(drill, {
      provider,
      origins: hosts.map(({ origin }) => origin),
      prepare,
      client,
      onStart,
    });
  } finally {
    timers.forEach(clearTimeout);
    await client?.close();
    for (const { stop } of hosts) stop();
  }
}

const scoreOf = (library, drill) => playRuns(drill, (seed) => playRun(library, drill, seed));
const count = (number) => number.toLocaleString('en');
const seconds = (ms) => `${(ms / 1000).toFixed(1)} s`;

function print(drill, scores) {
  const line = (label, ...cells) =>
    console.log(`  ${label.padEnd(26)}${cells.map((cell) => cell.padStart(21)).join('')}`);
  const hasWithdrawal = 'withdrawnMs' in drill.right;
  heading(
    `${drill.name} (${count(scores[0].good)} good tokens${drill.runs ? ` in ${drill.runs} runs` : ''})`,
  );
  line(
    '',
    'good tokens refused',
    'longest wait',
    'requests',
    ...(hasWithdrawal ? ['withdrawn key worked'] : []),
  );
  for (const [
    index,
    { refused, refusedShare, longestWaitMs, requests, withdrawnMs, stillWorks },
  ] of scores.entries())
    line(
      LIBRARIES[index],
      refused ? `${count(refused)} (${(refusedShare * 100).toFixed(1)}%)` : '0',
      seconds(longestWaitMs),
      count(requests),
      ...(hasWithdrawal ? [seconds(withdrawnMs) + (stillWorks ? ', to the end' : '')] : []),
    );
}

console.log(
  `\nThe drills run side by side, for ${Math.max(...STEADY_DRILLS.map((drill) => drill.seconds))} s.`,
);
const steady = await Promise.all(
  STEADY_DRILLS.map((drill) => Promise.all(LIBRARIES.map((library) => scoreOf(library, drill)))),
);
for (const [index, drill] of STEADY_DRILLS.entries()) print(drill, steady[index]);

// One at a time, since hundreds of TLS handshakes would add to the waits of any other drill.
for (const drill of TENANT_DRILLS) {
  const scores = [];
  for (const library of LIBRARIES) scores.push(await scoreOf(library, drill));
  print(drill, scores);
}
