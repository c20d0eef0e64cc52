// Plays one drill for one library, on whatever clock is running: the provider's script, the tokens and the score.
import { jrdFor, metadataFor, WEBFINGER, WELL_KNOWN } from '../support/documents.js';
import { seededRandom } from '../support/random.js';
import { TICKS_A_SECOND } from './drills.js';
import { KEYCLOAK_CACHE_CONTROL } from './keycloak-headers.js';

/** After the last token. Longer than any library's timeout, where it has one. */
const PATIENCE_MS = 35_000;

/** The provider of a drill, without a transport. `jwks` has the public key for each key ID. */
export function createProvider(drill, jwks, seed) {
  const { fault, keys = () => ['A'], padding } = drill;
  const random = seededRandom(seed);
  const seen = new Set();
  const isFirstTime = (name) => !seen.has(name) && Boolean(seen.add(name));
  let startedAt;

  const provider = {
    requests: 0,
    jwksRequests: 0,
    start() {
      startedAt = performance.now();
    },
    /** Seconds since the start, and -1 during the warm-up. */
    now: () => (startedAt === undefined ? -1 : (performance.now() - startedAt) / 1000),
    /** Gives 'hang', 'reset' or `{ status, headers, body }`. */
    respond(host, { origin, pathname, search, searchParams }) {
      if (pathname === WEBFINGER) return json(jrdFor(`${origin}/realms/${/user(\d+)/.exec(search)[1]}`));
      // The token endpoint echoes the ID token that the drill has signed.
      if (pathname.endsWith('/token') && searchParams.has('id_token'))
        return json(Object.fromEntries(searchParams));
      provider.requests++;
      const [, realm, rest] = /^(\/realms\/\d+)(.*)/.exec(pathname) ?? [];
      const document = { [WELL_KNOWN]: 'metadata', '/jwks': 'jwks' }[rest];
      if (document === 'jwks') provider.jwksRequests++;
      const request = { at: provider.now(), host, document, random, isFirstTime };
      const failure = fault?.(request) ?? (document ? undefined : { status: 404 });
      if (failure) return failure;
      const more = { padding: padding?.(request) };
      return document === 'metadata'
        ? json(metadataFor(origin + realm, more), { 'cache-control': KEYCLOAK_CACHE_CONTROL.metadata })
        : json(
            { keys: keys(request).map((kid) => jwks[kid]), ...more },
            { 'cache-control': KEYCLOAK_CACHE_CONTROL.jwks },
          );
    },
  };
  return provider;
}

/**
 * `prepare({ issuer, kid, isLogin })` gives a function that sends such a token and tells whether it passed. `onStart` is called
 * when the drill's clock starts, and `client` is ours, if we are playing.
 */
export async function play(drill, { provider, origins, prepare, client, onStart }) {
  const { seconds, warmUp = [{ kid: 'A' }], tokens = () => [{ kind: 'good', kid: 'A' }] } = drill;
  const prepared = async ({ host = 0, tenant = 0, ...token }) => ({
    ...token,
    send: await prepare({
      issuer: `${origins[host]}/realms/${tenant}`,
      kid: token.kid,
      isLogin: token.isLogin,
    }),
  });
  const ticks = [];
  for (let tick = 1; tick <= seconds * TICKS_A_SECOND; tick++)
    ticks.push(await Promise.all(tokens({ tick, at: tick / TICKS_A_SECOND }).map(prepared)));
  for (const token of warmUp)
    if (!(await (await prepared(token)).send()))
      throw new Error(`${drill.name}: the first token was refused.`);
  if (client) await drill.visit?.(client, origins[1]);

  const score = {
    good: 0,
    logins: 0,
    refused: 0,
    lastRefusalMs: 0,
    longestWaitMs: 0,
    withdrawnMs: 0,
    stillWorks: 0,
    madeUpPassed: 0,
  };
  const nowMs = () => Math.round(provider.now() * 1000);
  const raise = (name, value) => (score[name] = Math.max(score[name], value));
  const giveUp = timer(seconds * 1000 + PATIENCE_MS);
  async function send({ kind, since, isLogin, send }, isLast) {
    // No library can serve these, and each takes its own time to say so.
    if (kind === 'unreachable') return void send();
    const sentAt = nowMs();
    const hasPassed = await Promise.race([send(), giveUp]);
    if (kind === 'made-up' && hasPassed) score.madeUpPassed++;
    if (kind === 'withdrawn' && hasPassed) raise('withdrawnMs', sentAt - since * 1000);
    if (kind === 'withdrawn' && hasPassed && isLast) score.stillWorks++;
    if (kind !== 'good') return;
    score.good++;
    if (isLogin) score.logins++;
    raise('longestWaitMs', nowMs() - sentAt);
    if (hasPassed) return;
    score.refused++;
    raise('lastRefusalMs', sentAt);
  }

  provider.start();
  onStart?.();
  const sent = [];
  for (const [index, tokens] of ticks.entries()) {
    // A timer may fire a little early, and no token may come before its key is published.
    const dueAt = (index + 1) / TICKS_A_SECOND;
    while (provider.now() < dueAt) await timer(Math.max(dueAt * 1000 - nowMs(), 1));
    sent.push(...tokens.map((token) => send(token, index === ticks.length - 1)));
  }
  await Promise.all(sent);
  giveUp.cancel();
  return { ...score, requests: provider.requests, jwksRequests: provider.jwksRequests };
}

/** What a login library asks of `fetch` before it checks an ID token: the metadata and the token. */
export async function beginLogin(fetch, issuer, idToken) {
  const metadata = await (await fetch(issuer + WELL_KNOWN)).json();
  await (await fetch(`${metadata.token_endpoint}?id_token=${idToken}`, { method: 'POST' })).json();
  return metadata;
}

/** Plays each run of a drill side by side, and gives the sums of the counts and the longest of the times. */
export async function playRuns({ runs = 1 }, playRun) {
  const scores = await Promise.all(Array.from({ length: runs }, (_, run) => playRun(run + 1)));
  const total = {};
  for (const [name, value] of scores.flatMap(Object.entries))
    total[name] = name.endsWith('Ms') ? Math.max(total[name] ?? 0, value) : (total[name] ?? 0) + value;
  return { ...total, refusedShare: total.refused / total.good };
}

export function timer(ms) {
  let id;
  const ended = new Promise((resolve) => (id = setTimeout(resolve, ms)));
  return Object.assign(ended, { cancel: () => clearTimeout(id) });
}

function json(document, headers) {
  return {
    status: 200,
    headers: { 'content-type': 'application/json', ...headers },
    body: JSON.stringify(document),
  };
}
