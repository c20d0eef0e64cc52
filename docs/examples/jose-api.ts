// An API that verifies bearer tokens with jose, and follows the provider when its jwks_uri changes.
//
//   ISSUER=https://op.example AUDIENCE=https://api.example npx tsx docs/examples/jose-api.ts
import { createRemoteJWKSet, customFetch, errors, type JWTVerifyGetKey, jwtVerify } from 'jose';
import { DiscoveryClient, type Provider } from 'oidc-discovery-client';
import { serve, setting } from './serve.js';

const issuer = setting('ISSUER');
const audience = setting('AUDIENCE');
const discovery = new DiscoveryClient();

// A provider is the same object until its document changes, so a new one brings a new key set.
const keySets = new WeakMap<Provider, JWTVerifyGetKey>();

function keysOf(provider: Provider): JWTVerifyGetKey {
  const keys =
    keySets.get(provider) ??
    createRemoteJWKSet(provider.requireEndpoint('jwks'), { [customFetch]: discovery.fetchFor(issuer) });
  keySets.set(provider, keys);
  return keys;
}

function isAboutTheToken(error: unknown): boolean {
  return error instanceof errors.JOSEError && !/^ERR_(JOSE_GENERIC|JWKS_(TIMEOUT|INVALID))$/.test(error.code);
}

serve(async (request) => {
  const token = /^Bearer (.+)$/i.exec(request.headers.get('authorization') ?? '')?.[1] ?? '';
  try {
    // On every request: nearly always a cache hit, and so a change is seen when the copy expires.
    const provider = await discovery.discover(issuer);
    const { payload } = await jwtVerify(token, keysOf(provider), { issuer: provider.issuer, audience });
    return Response.json({ subject: payload.sub });
  } catch (error) {
    if (isAboutTheToken(error)) {
      return new Response(null, {
        status: 401,
        headers: { 'www-authenticate': 'Bearer error="invalid_token"' },
      });
    }
    // Discovery or the key request failed. A 401 would make the caller throw a good token away.
    console.error(error);
    return new Response(null, { status: 503 });
  }
});
