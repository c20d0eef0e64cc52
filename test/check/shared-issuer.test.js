// Tenants claim one issuer by its own metadata, a metadataUrl and typed endpoints. Only one of them owns it.
import fc from 'fast-check';
import { exportJWK, generateKeyPair, jwtVerify, SignJWT } from 'jose';
import { checkConnection } from 'oidc-discovery-client/check';
import { expect, test } from 'vitest';
import { createClient, createClock } from '../support/client.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { modelRuns } from '../support/model.js';

const ISSUER = 'https://owner.test';
const HOSTS = [ISSUER, 'https://b.test', 'https://c.test'];

// Every party's key has the same kid, so only the cache's separation of entries can tell them apart.
const parties = await Promise.all(
  HOSTS.map(async (host) => {
    const { publicKey, privateKey } = await generateKeyPair('ES256');
    const token = await new SignJWT({ iss: ISSUER })
      .setProtectedHeader({ alg: 'ES256', kid: 'k' })
      .sign(privateKey);
    return { host, token, key: { ...(await exportJWK(publicKey)), kid: 'k' } };
  }),
);

const documentOf = (host, jwks_uri = `${host}/jwks`) =>
  metadataFor(host, { issuer: ISSUER, jwks_uri, id_token_signing_alg_values_supported: ['ES256'] });
const viaRedirect = (url) => `${ISSUER}/out?to=${encodeURIComponent(url)}`;

/** The owner's origin has an open redirect, and serves uploads that name a JWKS behind it. */
async function fetch(text, { method }) {
  const { origin, pathname, searchParams } = new URL(text);
  if (method !== 'GET') return new Response(null, { status: 400 });
  if (pathname === '/out')
    return new Response(null, { status: 302, headers: { location: searchParams.get('to') } });
  if (pathname === '/upload.json')
    return Response.json(documentOf(ISSUER, viaRedirect(searchParams.get('keys'))));
  if (pathname === '/jwks') return Response.json({ keys: [parties.find(({ host }) => host === origin).key] });
  return [WELL_KNOWN, '/doc.json'].includes(pathname)
    ? Response.json(documentOf(origin))
    : new Response(null, { status: 404 });
}

/** Each gives settings that lead to the keys on `host`. */
const CLAIMS = [
  (host) => (host === ISSUER ? {} : { metadataUrl: host + WELL_KNOWN }),
  (host) => ({ metadataUrl: `${host}/doc.json` }),
  (host) => ({ metadataUrl: viaRedirect(`${host}/doc.json`) }),
  (host) => ({ metadataUrl: `${ISSUER}/upload.json?keys=${encodeURIComponent(`${host}/jwks`)}` }),
  (host) => ({ metadata: documentOf(host) }),
  (host) => ({ metadata: documentOf(ISSUER, `${host}/jwks`) }),
  (host) => ({ metadata: documentOf(ISSUER, viaRedirect(`${host}/jwks`)) }),
];

const steps = fc.record({
  party: fc.constantFrom(...parties),
  claim: fc.constantFrom(...CLAIMS),
  action: fc.constantFrom(
    'login',
    'login',
    'login',
    'check',
    'check',
    'paste',
    'restart',
    'wait',
    'invalidate',
  ),
  allowUnverifiedIssuer: fc.boolean(),
});

test("no token passes as another tenant's, and no foreign claim is ok unless that is allowed", async () => {
  const seen = { login: 0, owned: 0, allowed: 0, refused: 0, pasted: 0, stored: 0 };
  const property = fc.asyncProperty(
    fc.array(steps, { minLength: 4, maxLength: 10 }),
    fc.boolean(),
    async (list, hasStore) => {
      const [clock, store] = [createClock(), hasStore ? new Map() : undefined];
      const start = () =>
        createClient({ fetch, ca: undefined, untrusted: true, cache: { store } }, clock).client;
      let client = start();
      async function acceptedWith({ issuer, ...options }) {
        const keys = client.keysFor(issuer, options);
        const results = await Promise.allSettled(
          parties.map(({ token }) => jwtVerify(token, keys, { issuer })),
        );
        return HOSTS.filter((_, at) => results[at].status === 'fulfilled');
      }

      for (const { party, claim, action, allowUnverifiedIssuer } of list) {
        const settings = { issuer: ISSUER, ...claim(party.host) };
        if (action === 'restart') client = start();
        if (action === 'wait') clock.advance(700);
        if (action === 'invalidate') await client.invalidate(ISSUER);
        if (action === 'login') {
          expect(await acceptedWith(settings)).toEqual([party.host]);
          seen.login++;
        }
        if (action === 'check') {
          const result = await checkConnection(settings, { client, allowUnverifiedIssuer });
          expect(result.ok).toBe(party.host === ISSUER || allowUnverifiedIssuer);
          if (result.ok) expect(await acceptedWith(result.settings)).toEqual([party.host]);
          seen[party.host === ISSUER ? 'owned' : result.ok ? 'allowed' : 'refused']++;
        }
        if (action === 'paste') {
          // A foreign URL may lead to the owner's settings, which give its author nothing.
          const result = await checkConnection(settings.metadataUrl ?? party.host, { client });
          if (result.ok) expect(await acceptedWith(result.settings)).toEqual([ISSUER]);
          seen.pasted += result.ok;
        }
      }
      seen.stored += store?.size ?? 0;
    },
  );
  await fc.assert(property, { seed: 38, numRuns: modelRuns(25) });
  expect(Math.min(...Object.values(seen)), JSON.stringify(seen)).toBeGreaterThan(5);
});
