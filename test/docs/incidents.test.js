// Plays each incident of guides/incidents.md against the Express recipe, and follows the page's actions.
// A test ends by checking that each log line under its heading is one that the code has written.
import { EventEmitter } from 'node:events';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { keysFor, setDefaultClient } from 'oidc-discovery-client';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { claimsOf, startApi } from '../adapters/apis.js';
import { KEYCLOAK_CACHE_CONTROL } from '../drills/keycloak-headers.js';
import { setOf } from '../keys/support.js';
import { createClient, createClock, until } from '../support/client.js';
import { createStore } from '../support/fleet.js';
import { recipe } from '../support/recipes.js';
import { tempFile } from '../support/run.js';
import { authority, startServer } from '../support/server.js';
import { createSigner } from '../support/tokens.js';

const PAGE = 'guides/incidents.md';
const PRINTED_ISSUER = 'https://sso.example.com/realms/main';
const NEW_ISSUER = 'https://login.example.com/realms/main';
const [OLD, NEW, LEAKED, OTHER] = await Promise.all(
  ['old-key', 'new-key', 'leaked-key', 'other-key'].map((kid) => createSigner('ES256', kid)),
);

/** The text under each heading of the page. */
const SECTIONS = Object.fromEntries(
  readFileSync(`docs/${PAGE}`, 'utf8')
    .split(/^#+ /m)
    .map((section) => [section.split('\n', 1)[0], section]),
);

const linesQuotedIn = (heading) =>
  [...SECTIONS[heading].matchAll(/```text\n(.*?)```/gs)].map(([, line]) => line.trim().replace(/\s+/g, ' '));

function expectQuotedLines(heading, { log }) {
  const literal = (text) => text.replace(/[.*+?^${}()|[\]\\]/g, '\\$&');
  const quoted = linesQuotedIn(heading);
  expect(quoted).not.toEqual([]);
  for (const line of quoted)
    expect(log()).toContainEqual(expect.stringMatching(`^${line.split('…').map(literal).join('.*')}$`));
}

/** A provider with Keycloak's headers, unless `cacheControl` gives its JWKS others. */
async function startProvider(signers, cacheControl = KEYCLOAK_CACHE_CONTROL.jwks) {
  const [op, clock] = [await startServer(), createClock()];
  const nameIssuer = (issuer) => op.publish({ issuer }, { 'cache-control': KEYCLOAK_CACHE_CONTROL.metadata });
  const publishKeys = (...published) => op.route('/jwks', setOf(published, cacheControl));
  nameIssuer(op.issuer);
  publishKeys(...signers);

  /** `resolverFor` gives the resolver that the API's adapter gets. */
  async function startPod({ cache, issuer = op.issuer, options, resolverFor = (keys) => keys } = {}) {
    const { client, events } = createClient({ cache }, clock);
    const keys = client.keysFor(issuer, options);
    const send = await startApi('Express', await resolverFor(keys, client), issuer);
    return {
      keys,
      send,
      statusOf: async (signer, iss = op.issuer) => (await send(await signer.sign(claimsOf(iss)))).status,
      log: () =>
        events
          .filter(({ level }) => level !== 'debug')
          .map(({ message }) => message.replaceAll(op.issuer, PRINTED_ISSUER)),
    };
  }

  /** Sends a token every minute, and gives the statuses. */
  async function statusesByMinute(pod, signer, minutes) {
    const statuses = [];
    for (let minute = 0; minute < minutes; minute++, clock.advance(60)) {
      statuses.push(await pod.statusOf(signer));
      // A refresh may go on behind the token. This shares it, so that the clock does not move meanwhile.
      await pod.keys.refresh().catch(() => {});
    }
    return statuses;
  }
  return { op, clock, nameIssuer, publishKeys, startPod, statusesByMinute };
}

/** A pod whose cached keys have just expired. */
async function startIncident() {
  const provider = await startProvider([OLD]);
  const pod = await provider.startPod();
  expect(await pod.statusOf(OLD)).toBe(200);
  provider.clock.advance(10);
  return { ...provider, pod };
}

const TEN_MINUTES_THEN_503 = [...Array(10).fill(200), 503];

test('the table of log lines quotes only what the page shows in full', () => {
  const phrases = [...SECTIONS.Incidents.matchAll(/^\| `(.+?)`/gm)].map(([, phrase]) => phrase);
  const quoted = Object.keys(SECTIONS).flatMap(linesQuotedIn).join('\n');
  expect(phrases).toHaveLength(5);
  for (const phrase of phrases) expect(quoted).toContain(phrase);
});

describe('the provider is down', () => {
  test('tokens pass for ten minutes, and again within half a minute of its return', async () => {
    const { op, clock, pod, statusesByMinute } = await startIncident();
    await op.stop();
    expect(await statusesByMinute(pod, OLD, 11)).toEqual(TEN_MINUTES_THEN_503);
    expect(await pod.statusOf(OLD)).toBe(503);
    await op.restart();
    clock.advance(30);
    expect(await pod.statusOf(OLD)).toBe(200);
    expectQuotedLines('The provider is down', pod);
  });

  test('a new pod has no keys even with graceMs, until it is given a copy of the JWKS', async () => {
    const [{ op, startPod }, ownServer] = [await startIncident(), await startServer()];
    ownServer.route('/jwks.json', setOf([OLD]));
    await op.stop();
    const withGrace = await startPod({ cache: { graceMs: 3_600_000 } });
    const withCopy = await startPod({ options: { jwksUri: `${ownServer.issuer}/jwks.json` } });
    expect([await withGrace.statusOf(OLD), await withCopy.statusOf(OLD)]).toEqual([503, 200]);
  });
});

test('after a certificate has expired, tokens pass for ten minutes, and again once it is renewed', async () => {
  const { op, pod, statusesByMinute } = await startIncident();
  op.useCertificate(authority.issue({ expired: true }));
  expect(await statusesByMinute(pod, OLD, 11)).toEqual(TEN_MINUTES_THEN_503);
  op.useCertificate(authority.issue());
  expect(await pod.statusOf(OLD)).toBe(200);
  expectQuotedLines("The provider's certificate has expired", pod);
});

test.each([
  ['the old key again', OLD, [200, 401]],
  ['a new key', NEW, [401, 200]],
])('a JWKS with no signing key gives 503 at once, until it has %s', async (_name, signer, statuses) => {
  const { clock, pod, publishKeys } = await startIncident();
  publishKeys();
  expect([await pod.statusOf(OLD), await pod.keys.ready()]).toEqual([503, false]);
  publishKeys(signer);
  clock.advance(10);
  expect([await pod.statusOf(OLD), await pod.statusOf(NEW)]).toEqual(statuses);
  expectQuotedLines('The JWKS has no signing key', pod);
});

describe('the issuer has changed', () => {
  test('new tokens fail at once and old ones after ten minutes, until the old issuer is restored', async () => {
    const { op, pod, nameIssuer, statusesByMinute } = await startIncident();
    nameIssuer(NEW_ISSUER);
    expect(await pod.statusOf(OLD, NEW_ISSUER)).toBe(401);
    expect(await statusesByMinute(pod, OLD, 11)).toEqual(TEN_MINUTES_THEN_503);
    nameIssuer(op.issuer);
    expect(await pod.statusOf(OLD)).toBe(200);
    expectQuotedLines('The issuer has changed', pod);
  });

  test('a deployment with the new issuer takes the new tokens, and refuses the old ones', async () => {
    const { op, nameIssuer, startPod } = await startIncident();
    const issuer = `https://login.${op.host}`;
    nameIssuer(issuer);
    const pod = await startPod({ issuer });
    expect([await pod.statusOf(OLD, issuer), await pod.statusOf(OLD)]).toEqual([200, 401]);
  });
});

/** Installs the page's signal handler. The result sends the signal, and waits for the refresh to end. */
async function installHandler({ keys }, swaps) {
  const [process, warn] = [new EventEmitter(), vi.fn()];
  const controls = { refresh: vi.fn(keys.refresh), invalidate: vi.fn(keys.invalidate) };
  await recipe(PAGE, 'Refresh the keys in every pod', { keys: controls, process, console: { warn } }, swaps);
  return async () => {
    process.emit('SIGHUP');
    await until(() =>
      Object.values(controls).some(({ mock }) => mock.settledResults.at(-1)?.type.endsWith('ed')),
    );
    return warn.mock.calls.join();
  };
}

describe('the provider rotates its keys', () => {
  test('the first token of a new key passes', async () => {
    const { publishKeys, startPod } = await startProvider([OLD]);
    const pod = await startPod();
    await pod.statusOf(OLD);
    publishKeys(NEW, OLD);
    expect([await pod.statusOf(NEW), await pod.statusOf(OLD)]).toEqual([200, 200]);
    expectQuotedLines('The provider rotates its keys', pod);
  });

  test('a new key under the old ID fails until a refresh', async () => {
    const { op, publishKeys, startPod } = await startProvider([OLD], 'max-age=3600');
    const [pod, sameKid] = [await startPod(), await createSigner('ES256', 'old-key')];
    await pod.statusOf(OLD);
    publishKeys(sameKid);
    expect(await pod.send(await sameKid.sign(claimsOf(op.issuer)))).toMatchObject({
      status: 401,
      log: expect.stringContaining('invalid signature'),
    });
    await (await installHandler(pod))();
    expect(await pod.statusOf(sameKid)).toBe(200);
  });
});

describe('a key has leaked, and two pods share a store', () => {
  async function startFleet(signers, cacheControl, resolverFor) {
    const provider = await startProvider(signers, cacheControl);
    const cache = { store: createStore() };
    const addPod = () => provider.startPod({ cache, resolverFor });
    const pods = [await addPod(), await addPod()];
    async function statusesOf(signer) {
      const statuses = [];
      for (const pod of pods) statuses.push(await pod.statusOf(signer));
      return statuses;
    }
    expect(await statusesOf(LEAKED)).toEqual([200, 200]);
    return { ...provider, pods, addPod, statusesOf };
  }

  test.each([
    [KEYCLOAK_CACHE_CONTROL.jwks, 10],
    ['max-age=86400', 3600],
  ])('under %s, each pod drops a removed key after %i s', async (cacheControl, seconds) => {
    const { clock, pods, publishKeys, statusesOf } = await startFleet([LEAKED], cacheControl);
    publishKeys(NEW);
    clock.advance(seconds - 1);
    expect(await statusesOf(LEAKED)).toEqual([200, 200]);
    clock.advance(1);
    expect(await statusesOf(LEAKED)).toEqual([401, 401]);
    for (const pod of pods) expectQuotedLines('A key has leaked', pod);
  });

  test('the signal ends the key in the pod that gets it, and in pods that start later', async () => {
    const { clock, pods, addPod, publishKeys, statusesOf } = await startFleet([LEAKED], 'max-age=3600');
    publishKeys(NEW);
    clock.advance(1);
    await (await installHandler(pods[0]))();
    expect(await statusesOf(LEAKED)).toEqual([401, 200]);
    await (await installHandler(pods[1]))();
    pods.push(await addPod());
    expect([await statusesOf(LEAKED), await statusesOf(NEW)]).toEqual([
      [401, 401, 401],
      [200, 200, 200],
    ]);
  });

  test.each(['an issuer', 'keysForAny'])(
    'the signal also reaches an adapter that was given %s',
    async (given) => {
      const { op, publishKeys, startPod } = await startProvider([LEAKED], 'max-age=3600');
      onTestFinished(() => setDefaultClient());
      let keys;
      const resolverFor = (_keys, client) => {
        setDefaultClient(client);
        keys = given === 'an issuer' ? keysFor(op.issuer) : client.keysForAny([op.issuer]);
        return given === 'an issuer' ? op.issuer : keys;
      };
      const pod = await startPod({ resolverFor });
      expect(await pod.statusOf(LEAKED)).toBe(200);
      publishKeys(NEW);
      const swaps = given === 'keysForAny' && { 'keys.refresh()': `keys.refresh('${op.issuer}')` };
      await (await installHandler({ ...pod, keys }, swaps || {}))();
      expect(await pod.statusOf(LEAKED)).toBe(401);
    },
  );

  test('while the provider is down, a refresh keeps the key, and invalidate ends all keys', async () => {
    const { op, clock, pods, addPod, publishKeys, statusesOf } = await startFleet([LEAKED, OTHER]);
    await op.stop();
    expect(await (await installHandler(pods[0]))()).toContain('The keys were not refreshed');
    expect(await statusesOf(LEAKED)).toEqual([200, 200]);

    for (const pod of pods) await (await installHandler(pod, { 'keys.refresh()': 'keys.invalidate()' }))();
    for (const pod of pods) expectQuotedLines('Refresh the keys in every pod', pod);
    pods.push(await addPod());
    expect([await statusesOf(LEAKED), await statusesOf(OTHER)]).toEqual(Array(2).fill([503, 503, 503]));

    publishKeys(OTHER);
    await op.restart();
    clock.advance(30);
    expect([await statusesOf(OTHER), await statusesOf(LEAKED)]).toEqual([
      [200, 200, 200],
      [401, 401, 401],
    ]);
  });

  /** The page's resolver, whose timer the test runs. */
  function denyList(keysOf = (keys) => keys, swaps = {}) {
    const [file, warn] = [tempFile(''), vi.fn()];
    vi.useFakeTimers({ toFake: ['setInterval'] });
    onTestFinished(() => vi.useRealTimers());
    const changes = { '/etc/oidc/denied-kids': file, ...swaps };
    return {
      file,
      warn,
      resolverFor: async (...made) =>
        (await recipe(PAGE, 'Deny a key', { keys: keysOf(...made), console: { warn } }, changes)).allowedKeys,
      write(text) {
        writeFileSync(file, text);
        vi.advanceTimersByTime(5000);
      },
    };
  }

  test('a denied key gets 401 during an outage, also in a new pod and after the file is lost', async () => {
    const { file, warn, resolverFor, write } = denyList();
    const { op, pods, addPod, statusesOf } = await startFleet([LEAKED, OTHER], 'max-age=3600', resolverFor);
    await op.stop();
    write('an-older-key\r\nleaked-key\r\n');
    pods.push(await addPod());
    rmSync(file);
    vi.advanceTimersByTime(5000);
    expect([await statusesOf(LEAKED), await statusesOf(OTHER)]).toEqual([
      [401, 401, 401],
      [200, 200, 200],
    ]);
    expect(warn).toHaveBeenCalledTimes(3);
  });

  test.each(['keysFor', 'keysForAny'])('with %s, a denied key fails without its kid too', async (call) => {
    const forger = await createSigner('ES256', null);
    const { op, startPod } = await startProvider([{ jwk: { ...forger.jwk, kid: 'leaked-key' } }]);
    const { resolverFor, write } =
      call === 'keysFor'
        ? denyList()
        : denyList((_keys, client) => client.keysForAny([op.issuer]), { '(header)': '(header, token)' });
    const pod = await startPod({ resolverFor });
    const token = await forger.sign(claimsOf(op.issuer));
    expect((await pod.send(token)).status).toBe(200);
    write('leaked-key');
    expect(await pod.send(token)).toMatchObject({ status: 401, log: expect.stringContaining('is denied') });
  });
});
