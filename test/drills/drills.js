// What goes wrong in each drill, and what must hold for us. The benchmark plays these on loopback beside other
// libraries, and test/load/drills.test.js plays them on a fake clock.
//
// Times are seconds since the first token passed. The provider sends Keycloak's headers, so our JWKS first expires at
// 10 s, and outages begin just before that. Rotations come after 30 s, when jose's first cooldown is over.
//
//   seconds   how long tokens flow, at ten ticks a second
//   down      [from, to]: the provider's port is closed
//   fault     for a request: 'hang', 'reset', a response, or nothing
//   keys      the key IDs that a request for the JWKS gets; by default A
//   tokens    those of a tick; by default one good token of key A
//   runs      how often it is played, each time with another seed; by default once
//   right     upper limits for our results
import { checkProvider } from 'oidc-discovery-client/check';

export const TICKS_A_SECOND = 10;

const good = (kid, place) => ({ kind: 'good', kid, ...place });
/** A login asks for the metadata, a token and the JWKS, as a new openid-client configuration does. */
const login = (kid, place) => ({ ...good(kid, place), isLogin: true });
const many = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const tenants = (count, place) => many(count, (tenant) => good('A', { tenant, ...place }));
const between = (from, to, fault) => (request) => (request.at >= from && request.at < to ? fault : undefined);
const byTurns = ({ tick }) => [good(tick % 2 ? 'B' : 'A')];
const rotationAt = (seconds) => ({
  keys: ({ at }) => (at < seconds ? ['A'] : ['A', 'B']),
  tokens: ({ at }) => [good(at < seconds ? 'A' : 'B')],
});
const losesFirst = (lost) => (request) =>
  request.at >= 8 && request.document === lost && request.isFirstTime('lost') ? 'hang' : undefined;

const RATE_LIMITED = between(8, 12, { status: 429, headers: { 'retry-after': '60' } });
const NO_FAILURE = { refused: 0, longestWaitMs: 2000 };

/** One issuer, with tokens at a steady rate. */
export const STEADY_DRILLS = [
  { name: 'A restart of 8 s', seconds: 40, down: [8, 16], right: NO_FAILURE },
  { name: '20 s of resets', seconds: 40, fault: between(8, 28, 'reset'), right: NO_FAILURE },
  { name: 'A hang of 20 s', seconds: 50, fault: between(8, 28, 'hang'), right: NO_FAILURE },
  { name: 'A lost metadata request', seconds: 40, fault: losesFirst('metadata'), right: NO_FAILURE },
  { name: 'A lost JWKS request', seconds: 40, fault: losesFirst('jwks'), right: NO_FAILURE },
  {
    name: '4 s of 429 with Retry-After: 60',
    seconds: 80,
    fault: RATE_LIMITED,
    right: NO_FAILURE,
  },
  { name: '20 s of 404', seconds: 40, fault: between(8, 28, { status: 404 }), right: NO_FAILURE },
  { name: '20 s of 503', seconds: 40, fault: between(8, 28, { status: 503 }), right: NO_FAILURE },
  {
    name: 'Only the metadata fails, and the key rotates',
    seconds: 60,
    fault: ({ at, document }) => (at >= 8 && document === 'metadata' ? { status: 503 } : undefined),
    ...rotationAt(35),
    right: NO_FAILURE,
  },
  { name: 'A restart with a new key', seconds: 60, down: [18, 34], ...rotationAt(35), right: NO_FAILURE },
  { name: 'A rotation', seconds: 50, ...rotationAt(35), right: NO_FAILURE },
  {
    name: 'Two rotations within 10 s',
    seconds: 70,
    keys: ({ at }) => (at < 31 ? ['A'] : at < 34 ? ['A', 'B'] : ['B', 'C']),
    tokens: ({ at }) => [good(at < 31 ? 'A' : at < 34 ? 'B' : 'C')],
    right: NO_FAILURE,
  },
  {
    name: 'A rotation while a client retries an old token',
    seconds: 60,
    ...rotationAt(35),
    tokens: ({ at }) => [{ kind: 'made-up', kid: 'old' }, good(at < 35 ? 'A' : 'B')],
    right: NO_FAILURE,
  },
  {
    name: 'A login, and then a rotation at once',
    seconds: 50,
    ...rotationAt(35),
    tokens: ({ at, tick }) => (tick % 5 === 0 && at >= 34 ? [login(at < 35 ? 'A' : 'B')] : []),
    right: NO_FAILURE,
  },
  {
    name: 'A rotation during steady logins',
    seconds: 50,
    ...rotationAt(35),
    tokens: ({ at, tick }) => (tick % 2 === 0 ? [login(at < 35 ? 'A' : 'B')] : []),
    right: NO_FAILURE,
  },
  {
    name: 'A withdrawn key',
    seconds: 170,
    keys: ({ at }) => (at < 11 ? ['A', 'B'] : ['A']),
    tokens: ({ at }) => [good('A'), at < 11 ? good('B') : { kind: 'withdrawn', kid: 'B', since: 11 }],
    right: { ...NO_FAILURE, withdrawnMs: 10_000 },
  },
  {
    name: 'Half deployed: one of two replicas has the new key',
    seconds: 180,
    runs: 8,
    keys: ({ random }) => (random() < 0.5 ? ['A'] : ['A', 'B']),
    tokens: byTurns,
    right: { refusedShare: 0.03 },
  },

  // The known limits. jwks-rsa does better in each, since it caches by `kid` and heeds no cooldown or Retry-After.
  {
    name: 'Two replicas share no key, for a minute',
    seconds: 90,
    runs: 4,
    keys: ({ at, random }) => (at <= 0 ? ['A'] : at < 60 ? [random() < 0.5 ? 'A' : 'B'] : ['A', 'B']),
    tokens: byTurns,
    right: { lastRefusalMs: 70_000 },
  },
  {
    name: 'A rotation during a flood of made-up key IDs',
    seconds: 70,
    ...rotationAt(35),
    tokens: ({ at, tick }) => [{ kind: 'made-up', kid: `made-up-${tick}` }, good(at < 35 ? 'A' : 'B')],
    right: { lastRefusalMs: 38_400 },
  },
  {
    name: 'A rotation during a Retry-After of 60 s',
    seconds: 80,
    fault: RATE_LIMITED,
    ...rotationAt(35),
    right: { lastRefusalMs: 72_000 },
  },
  {
    // We take an empty JWKS at its word, because removing every key is how a provider withdraws its only key after
    // a leak. jwks-rsa goes on accepting the key that it has cached.
    name: 'The JWKS is empty for a minute',
    seconds: 90,
    keys: ({ at }) => (at >= 8 && at < 68 ? [] : ['A']),
    right: { lastRefusalMs: 78_000 },
  },
];

async function forEachAddress(origin, count, call) {
  const address = (number) => `acct:user${number}@${new URL(origin).host}`;
  for (let done = 0; done < count; done += 20)
    await Promise.all(many(20, (index) => call(address(done + index))));
}

/** WebFinger names another provider for each address. */
const visitProviders = (client, origin, count) =>
  forEachAddress(origin, count, (address) => client.discoverByIdentifier(address));

const afterAttemptedEviction = {
  seconds: 1,
  warmUp: tenants(20),
  down: [0, 5],
  tokens: ({ tick }) => (tick === 5 ? tenants(20) : []),
  right: { refused: 0 },
};

/**
 * Many issuers on two hosts, or on as many as `hosts` says, admitted by a predicate. `warmUp` has the tokens that pass first, and `visit` is what
 * visitors then make the same client do on the second host. Only we have WebFinger and checks.
 */
export const TENANT_DRILLS = [
  {
    name: '500 cold tenants at once',
    seconds: 1,
    warmUp: [],
    tokens: ({ tick }) => (tick === 1 ? tenants(500) : []),
    right: { refused: 0 },
  },
  {
    name: '300 tenants on a host that hangs, and 50 on another',
    seconds: 3,
    warmUp: [],
    fault: ({ host }) => (host === 1 ? 'hang' : undefined),
    tokens: ({ tick }) =>
      tick === 1 ? tenants(300, { host: 1, kind: 'unreachable' }) : tick === 20 ? tenants(50) : [],
    right: NO_FAILURE,
  },
  {
    name: 'A vendor of 200 warm tenants hangs, beside healthy tenants',
    seconds: 30,
    hosts: 201,
    warmUp: many(200, (index) => good('A', { host: index + 1 })),
    fault: ({ at, host }) => (at >= 0 && host > 0 ? 'hang' : undefined),
    tokens: ({ tick }) => [
      ...many(5, (index) => good('A', { host: 1 + ((tick * 5 + index) % 200) })),
      ...(tick % 3 === 0 ? [login('A', { tenant: tick })] : []),
    ],
    right: { refused: 0, longestWaitMs: 2500 },
  },
  {
    name: '300 cold tenants hang on 300 hosts, beside healthy tenants',
    seconds: 5,
    hosts: 301,
    warmUp: [],
    fault: ({ host }) => (host > 0 ? 'hang' : undefined),
    tokens: ({ tick }) => [
      ...(tick === 1 ? many(300, (index) => good('A', { host: index + 1, kind: 'unreachable' })) : []),
      (tick % 2 ? good : login)('A', { tenant: tick }),
    ],
    right: { refused: 0, longestWaitMs: 2500 },
  },
  {
    name: "1,000 visitors' providers, then an outage",
    ...afterAttemptedEviction,
    visit: (client, origin) => visitProviders(client, origin, 1000),
  },
  {
    name: "140 visitors' providers of 250 kB, then an outage",
    ...afterAttemptedEviction,
    padding: ({ host }) => (host === 1 ? 'x'.repeat(250_000) : undefined),
    visit: (client, origin) => visitProviders(client, origin, 140),
  },
  {
    name: '1,000 WebFinger addresses, then an outage',
    ...afterAttemptedEviction,
    visit: (client, origin) => forEachAddress(origin, 1000, (address) => client.resolveIssuer(address)),
  },
  {
    name: 'Four checks of 250 kB documents, then an outage',
    ...afterAttemptedEviction,
    padding: ({ host }) =>
      host === 1 ? JSON.parse(`[${many(4000, () => '['.repeat(30) + ']'.repeat(30))}]`) : undefined,
    async visit(client, origin) {
      for (const tenant of [0, 1, 2, 3])
        await checkProvider(`${origin}/realms/${tenant}`, { client, untrusted: true });
    },
  },
];
