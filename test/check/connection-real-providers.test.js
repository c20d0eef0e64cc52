// Real providers' documents, served through `fetch`, so no address that they name is ever requested.
import { checkConnection } from 'oidc-discovery-client/check';
import { expect, test } from 'vitest';
import { createClient } from '../support/client.js';
import { readShared, sharedCases } from '../support/shared.js';
import { KEY } from './support.js';

const providers = sharedCases('providers/index.json')
  .filter(({ kind }) => kind === 'oidc')
  .map((entry) => ({ ...entry, document: JSON.parse(readShared(`providers/documents/${entry.slug}.json`)) }))
  .filter(canDoCodeLogin);

// Entra's template for many tenants is no issuer that a customer could save.
function canDoCodeLogin({ document, calls }) {
  const { issuer, token_endpoint, response_types_supported: types = ['code'] } = document;
  const isValid = calls.some(({ expect }) => expect === 'ok');
  return (
    isValid &&
    /^https:[^{]+$/.test(issuer) &&
    document.authorization_endpoint &&
    token_endpoint &&
    types.includes('code')
  );
}

/** The document is only at the URL where it was found. Its keys and its token endpoint answer too. */
function clientFor({ url, document }) {
  const isAt = (asked, known) => new URL(known).href === asked;
  const algorithms = { id_token_signing_alg_values_supported: ['RS256'] };
  async function fetch(asked) {
    if (isAt(asked, url)) return Response.json({ ...document, ...algorithms });
    if (isAt(asked, document.jwks_uri)) return Response.json({ keys: [KEY] });
    return new Response(null, { status: isAt(asked, document.token_endpoint) ? 400 : 404 });
  }
  return createClient({ fetch, ca: undefined }).client;
}

test.skipIf(providers.length === 0)(
  "each of a real provider's five URLs leads to its issuer, or to advice",
  async () => {
    const onOrigin = { right: [], missed: [] };
    for (const provider of providers) {
      const { slug, url, document } = provider;
      const { issuer, authorization_endpoint, token_endpoint, jwks_uri } = document;
      for (const pasted of [issuer, url, authorization_endpoint, token_endpoint, jwks_uri]) {
        const client = clientFor(provider);
        const result = await checkConnection(pasted, { client });
        if (result.ok) {
          const { metadataUrl } = result.settings;
          expect(result.settings.issuer, pasted).toBe(issuer);
          expect((await client.discover(issuer, { metadataUrl, untrusted: true })).endpoints.token).toBe(
            token_endpoint,
          );
        } else {
          const advice = expect.stringMatching(/Paste the issuer|administrator/);
          expect(result.findings, pasted).toMatchObject([{ check: 'discovery', fix: advice }]);
        }
        if (new URL(pasted).origin === new URL(issuer).origin)
          onOrigin[result.ok ? 'right' : 'missed'].push(`${slug} ${pasted}`);
      }
    }
    const { right, missed } = onOrigin;
    expect(right.length / (right.length + missed.length), missed.join('\n')).toBeGreaterThanOrEqual(0.9);
  },
);
