// express-jwt with our keys and with jwks-rsa's, side by side in front of one real Keycloak, in real time.
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expressjwt } from 'express-jwt';
import jwksRsa from 'jwks-rsa';
import { DiscoveryClient } from 'oidc-discovery-client';
import { expressJwtSecret } from 'oidc-discovery-client/adapters';
import { hasKeycloak, startKeycloak } from '../services/keycloak.js';
import { API } from '../services/keycloak-realm.js';
import { throughMiddleware } from './libraries.js';
import { heading } from './measure.js';

const TOKEN_INTERVAL_MS = 100;
/** How long tokens go on after an incident. Our cached JWKS expires within that time. */
const AFTERMATH_MS = 15_000;
/** jwks-rsa keeps a key for ten minutes, so it will still accept the disabled key when this time is over. */
const DISABLED_KEY_MS = 60_000;

const seconds = (ms) => `${(ms / 1000).toFixed(1)} s`;
const line = (label, text) => console.log(`  ${label.padEnd(26)}${text}`);

/** While `incident` runs, sends each library the tokens of `tokens` in turn. Gives each library's answers. */
async function sendDuring(checks, tokens, incident) {
  const answers = Object.keys(checks).map((library) => [library, []]);
  const startedAt = performance.now();
  let count = 0;
  const timer = setInterval(() => {
    const [token, sentAt] = [tokens[count++ % tokens.length], performance.now()];
    const answer = (isAccepted) => ({
      isAccepted,
      atMs: sentAt - startedAt,
      waitMs: performance.now() - sentAt,
    });
    for (const [library, list] of answers) list.push(checks[library](token).then(answer));
  }, TOKEN_INTERVAL_MS);
  await incident().finally(() => clearInterval(timer));
  return Promise.all(answers.map(async ([library, list]) => [library, await Promise.all(list)]));
}

function printRefusals(title, results) {
  heading(title);
  for (const [library, answers] of results) {
    const refused = answers.filter(({ isAccepted }) => !isAccepted).length;
    const longestWait = seconds(Math.max(...answers.map(({ waitMs }) => waitMs)));
    line(library, `${refused} of ${answers.length} good tokens refused, longest wait ${longestWait}`);
  }
}

async function measure(keycloak, client) {
  const realm = await keycloak.createRealm();
  const { issuer } = realm;
  const checkWith = (secret) =>
    throughMiddleware(expressjwt({ secret, issuer, audience: API, algorithms: ['RS256'] }));
  const checks = {
    'oidc-discovery-client': checkWith(expressJwtSecret(client.keysFor(issuer))),
    'jwks-rsa': checkWith(jwksRsa.expressJwtSecret({ jwksUri: `${issuer}/protocol/openid-connect/certs` })),
  };
  const [oldKid, oldToken] = [await realm.activeKid(), await realm.token()];
  for (const [library, check] of Object.entries(checks))
    if (!(await check(oldToken))) throw new Error(`${library} refuses a good token before any incident.`);

  let restartMs;
  const restart = await sendDuring(checks, [oldToken], async () => {
    const stoppedAt = performance.now();
    await keycloak.stop();
    await keycloak.start();
    restartMs = performance.now() - stoppedAt;
    await sleep(AFTERMATH_MS);
  });
  printRefusals(`A real Keycloak restarts, which takes ${seconds(restartMs)}`, restart);

  const tokens = [oldToken];
  const rotation = await sendDuring(checks, tokens, async () => {
    await realm.rotate();
    tokens.push(await realm.token());
    await sleep(AFTERMATH_MS);
  });
  printRefusals('It gets a key with a higher priority, and tokens of both keys arrive', rotation);

  // The worst moment for us: the JWKS has only just been fetched.
  await client.refreshKeys(issuer);
  await realm.disableKey(oldKid);
  heading(`Its old key is disabled, and that key's tokens arrive for ${seconds(DISABLED_KEY_MS)}`);
  for (const [library, answers] of await sendDuring(checks, [oldToken], () => sleep(DISABLED_KEY_MS))) {
    const workedMs = answers.findLast(({ isAccepted }) => isAccepted)?.atMs ?? 0;
    line(
      library,
      `the key worked for ${seconds(workedMs)}${answers.at(-1).isAccepted ? ', to the end' : ''}`,
    );
  }
}

if (hasKeycloak()) {
  const ca = readFileSync(process.env.NODE_EXTRA_CA_CERTS, 'utf8');
  const keycloak = await startKeycloak({ ca, certificate: JSON.parse(process.env.CERTIFICATE) });
  const client = new DiscoveryClient();
  await measure(keycloak, client).finally(() => Promise.all([client.close(), keycloak.close()]));
}
